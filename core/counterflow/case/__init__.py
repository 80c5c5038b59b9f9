"""The case: its tables, their checks, and the arrays that methods read."""
