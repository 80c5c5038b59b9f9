"""The RTS-GMLC test system, read from its folder as published."""

from counterflow_plugins.readers.rts_gmlc.folder import source_data
from counterflow_plugins.readers.rts_gmlc.reader import RtsGmlc

__all__ = ["RtsGmlc", "source_data"]
