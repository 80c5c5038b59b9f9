"""Facts: the typed, immutable results that stages hand to one another."""
