"""Paths, which are AC lines, DC lines and interfaces, and the designations that a case fixes for them."""

from collections.abc import Mapping

import numpy as np

from counterflow import Case, FloatArray, NameArray


def fixed_designations(case: Case) -> dict[str, float]:
    """Each path's `competitive` cell: 1, 0 or NaN."""
    return {
        name: cell
        for table in (case.tables[name] for name in ("lines", "dc_lines", "interfaces"))
        for name, cell in zip(table[table.schema.key[0]], table["competitive"], strict=True)
    }


def designations_of(constraints: NameArray, paths: Mapping[str, float], case: Case) -> FloatArray:
    """(constraint,): the designation of each one's path, or NaN."""
    return np.array([paths.get(case.path_of(name), np.nan) for name in constraints], dtype=float)
