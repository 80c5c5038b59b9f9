"""PGLib-UC files, read with the conventions of the library's own model."""

from counterflow_plugins.readers.pglib_uc.reader import PglibUc

__all__ = ["PglibUc"]
