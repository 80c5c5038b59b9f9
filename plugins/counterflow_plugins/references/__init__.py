"""Methods that work out reference offers."""
