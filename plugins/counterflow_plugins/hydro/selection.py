"""Picking out resources and stretches of time from a case."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from itertools import pairwise

import numpy as np

from counterflow import BoolArray, Case, FloatArray, IntArray, NameArray


def matching(names: NameArray, patterns: Sequence[str]) -> BoolArray:
    """Which names fit any of the shell-style patterns, in either case."""
    return np.array(
        [any(fnmatchcase(name.lower(), p.lower()) for p in patterns) for name in names], dtype=bool
    )


def listed(case: Case, table: str) -> BoolArray:
    """(resource,): it has a row in that table."""
    return np.isin(np.arange(len(case.resources)), case.tables[table].index("resource"))


def with_reservoir(case: Case) -> BoolArray:
    """(resource,): it stores energy, or has a daily limit that is not a permit to burn fuel."""
    limited = listed(case, "energy_limits") & ~listed(case, "heat_rates")
    return (limited | listed(case, "storage")) & ~case.resources.virtual


def efficiencies(case: Case) -> FloatArray:
    """(resource,): of the round trip, and 1 for those that store nothing."""
    efficiency, storage = np.ones(len(case.resources)), case.tables["storage"]
    efficiency[storage.index("resource")] = storage["efficiency"]
    return efficiency


def spans(labels: IntArray) -> list[slice]:
    """The runs of equal labels."""
    ends = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(labels)]
    return [slice(start, stop) for start, stop in pairwise(ends)]
