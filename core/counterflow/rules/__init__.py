"""Rulesets: TOML files of cited, dated settings, layered and then bound to methods."""
