"""Best responses under a ruleset."""
