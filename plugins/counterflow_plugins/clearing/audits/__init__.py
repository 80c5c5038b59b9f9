"""Checks on the additions to the network. They read the case and the results, and no code of the parts."""
