"""Market clearing: a sparse program that parts assemble, and the way to its one canonical optimum."""
