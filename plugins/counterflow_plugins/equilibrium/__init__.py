"""Models of what prices should be."""
