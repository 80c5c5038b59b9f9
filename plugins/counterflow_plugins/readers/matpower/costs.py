"""Turns MATPOWER's total cost functions into offer curves and no-load costs that add up to the same."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import attrs
import numpy as np
import polars as pl

from counterflow import RawTable
from counterflow_plugins.readers.matpower.columns import COST_MODELS, GENCOST
from counterflow_plugins.readers.matpower.expressions import Array
from counterflow_plugins.readers.matpower.matrix import Matrix

_ROUNDING = 1e-4 + 1e-9  # $/MWh: a slope that dips by no more is taken as level


@attrs.frozen
class _Curve:
    no_load_cost: float
    steps: Sequence[tuple[float, float, float]]  # mw, price, price_end (NaN where flat)


class _CostError(Exception):
    """What is wrong with a unit's cost, and the fix."""


def offer_curves(gencost: Matrix, min_mw: Array, max_mw: Array) -> tuple[RawTable, Array]:
    """The units' offers, and their no-load costs.

    Cost is counted from 0 MW, so each curve spans 0 even where the unit's range does not.
    """
    names, curves = gencost.names("G"), []
    columns = gencost["MODEL"], gencost["NCOST"], gencost.values[:, GENCOST["COST"] - 1 :]
    units = zip(*(a.tolist() for a in (*columns, np.minimum(min_mw, 0), np.maximum(max_mw, 0))), strict=True)
    for index, unit in enumerate(units):
        try:
            curves.append(_curve(*unit))
        except _CostError as error:
            problem, fix = error.args
            raise gencost.error(index, None, f"the cost of {names[index]} {problem}", fix) from None
    unit_of_step = np.repeat(np.arange(len(curves)), [len(curve.steps) for curve in curves])
    mw, price, price_end = np.array([step for curve in curves for step in curve.steps]).reshape(-1, 3).T
    resource: pl.Series = names.gather(unit_of_step)
    offers = gencost.where(unit_of_step).table(resource=resource, mw=mw, price=price, price_end=price_end)
    return offers, np.array([curve.no_load_cost for curve in curves])


def _curve(model: float, count: float, cells: list[float], start_mw: float, end_mw: float) -> _Curve:
    if model not in COST_MODELS.values():
        raise _CostError(f"has MODEL {model:g}", "use 1 for piecewise linear or 2 for polynomial")
    piecewise = model == COST_MODELS["PW_LINEAR"]
    needed = int(count) * (2 if piecewise else 1)
    if count != int(count) or not 0 <= needed <= len(cells):
        raise _CostError(f"has NCOST {count:g}, but {len(cells)} values follow it", "make them agree")
    if not all(map(math.isfinite, cells[:needed])):
        raise _CostError("holds Inf or NaN", "give finite numbers")
    return (_piecewise if piecewise else _polynomial)(cells[:needed], start_mw, end_mw)


def _polynomial(coefficients: list[float], start_mw: float, end_mw: float) -> _Curve:
    constant, linear, quadratic, *higher = [*reversed(coefficients), 0.0, 0.0, 0.0]
    if any(higher):
        degree = max(power for power, coefficient in enumerate(higher, 3) if coefficient)
        problem = f"is a polynomial of degree {degree}, and an offer's steps are straight"
        raise _CostError(problem, "give a quadratic or piecewise linear cost")
    price, price_end = linear + 2 * quadratic * start_mw, linear + 2 * quadratic * end_mw
    if price_end < price - _ROUNDING:
        problem = f"is concave, so its offer would fall from {price:g} to {price_end:g} $/MWh"
        raise _CostError(problem, "make the quadratic coefficient zero or more")
    return _Curve(constant, [(end_mw, price, price_end if price_end > price else math.nan)])


def _piecewise(cells: list[float], start_mw: float, end_mw: float) -> _Curve:
    points = list(dict.fromkeys(zip(cells[::2], cells[1::2], strict=True)))
    if len(points) == 1 and start_mw == end_mw == points[0][0]:
        return _Curve(points[0][1], [(0.0, 0.0, math.nan)])
    if len(points) < 2 or any(right <= left for (left, _), (right, _) in pairwise(points)):
        raise _CostError("needs two or more points, in rising order of MW", "correct the points")
    given = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(points)]
    slopes = list(accumulate(given, max))
    for (mw, _), slope, level in zip(points, given, slopes, strict=False):
        if slope < level - _ROUNDING:
            problem = f"is not convex, so its offer would fall from {level:g} to {slope:g} $/MWh at {mw:g} MW"
            raise _CostError(problem, "give points whose slopes do not fall")

    # As in MATPOWER, the first and last segments run on beyond their points.
    edges = [-math.inf, *(mw for mw, _ in points[1:-1]), math.inf]
    segments = list(zip(pairwise(edges), slopes, points, strict=False))
    no_load_cost = next(cost - slope * mw for (_, high), slope, (mw, cost) in segments if high >= 0)
    steps = []
    for (_, high), slope, _ in segments:
        if high > start_mw:
            steps.append((min(high, end_mw), slope, math.nan))
            if high >= end_mw:
                break
    return _Curve(no_load_cost, steps)
