"""Econometric screens for withholding and collusion (Perekhodtsev 2004, section 1.5)."""
