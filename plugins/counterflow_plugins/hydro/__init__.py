"""Hydro: water values, operating rules and the yearly market simulation."""
