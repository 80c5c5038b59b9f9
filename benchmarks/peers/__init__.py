"""Other tools, each run as its own process, printing one line of JSON."""
