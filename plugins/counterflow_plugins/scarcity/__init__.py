"""Scarcity pricing: demand curves for operating reserves."""
