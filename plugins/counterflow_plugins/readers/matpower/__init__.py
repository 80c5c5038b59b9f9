"""MATPOWER case files, read with the conventions of its DC optimal power flow."""

from counterflow_plugins.readers.matpower.reader import Matpower

__all__ = ["Matpower"]
