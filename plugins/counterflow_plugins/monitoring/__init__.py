"""Measures of market power."""
