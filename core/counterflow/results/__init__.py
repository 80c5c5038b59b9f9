"""Results: tables made from a run's facts, a summary, and folders that appear whole or not at all."""
