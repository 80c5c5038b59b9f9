"""The event loop, which runs each market's stages at its decision time."""
