"""Which zones lie within which, as the `parent` column of `reserve_zones` says. None is the system."""

from collections.abc import Sequence

import numpy as np

from counterflow import BoolArray, Case, FloatArray, IntArray


def enclosing(case: Case, zones: Sequence[str | None]) -> BoolArray:
    """(zone, zone): whether the second lies within the first, and is not the same."""
    around = [_around(case, zone) for zone in zones]
    found = np.array([outer in each for outer in zones for each in around], dtype=bool)
    return found.reshape(len(zones), len(zones))


def net_mw(mw: FloatArray, product: IntArray, encloses: BoolArray) -> FloatArray:
    """(..., need): what each requires beyond the needs for its product within it. These add up to the whole."""
    net, inner = np.zeros(mw.shape), encloses & (product[:, None] == product)
    for need in np.argsort(-encloses.sum(axis=0)):
        net[..., need] = np.maximum(mw[..., need] - net @ inner[need], 0)
    return net


def _around(case: Case, zone: str | None) -> list[str | None]:
    table = case.tables.get("reserve_zones")
    parent = dict(zip(table["zone"], table["parent"], strict=True)) if table else {}
    around = []
    while zone is not None:
        around.append(zone := parent.get(zone))
    return around
