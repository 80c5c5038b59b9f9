"""Checks of operating reserves, worked out from the tables again and by other means than the clearing's."""
