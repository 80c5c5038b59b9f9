"""Several rulesets, or variants of one, run on one case and set side by side."""
