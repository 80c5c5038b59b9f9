"""Stands for the curves by their tangent planes, and adds more until the prices are on the curves."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import sparse

from counterflow import Expression, FloatArray, IntArray, Model, Solution, SolverError
from counterflow_plugins.scarcity.curves import Curve

# How near a price must come to the curve: a share of it, or else in $/MWh.
_SHARE, _DOLLARS = 0.003, 0.002
_FLAT = 1e-8  # $/MWh: a solver drops slopes below this
_UNIT = 10.0  # $/h: values are counted in this, which keeps them near the size of the MW beside them
_ROUNDING = 1e-13  # of the value at stake


@attrs.define(eq=False)
class _Term:
    """One curve in one interval, and its planes: `value ≥ level − price · mw`."""

    curve: Curve
    key: tuple[object, ...]
    interval: int
    axes: slice
    columns: IntArray  # the value's, then each axis's
    mw: FloatArray  # (plane, axis): where each touches
    level: FloatArray  # (plane,)
    price: FloatArray  # (plane, axis)
    rows: IntArray  # (plane,)
    missed: bool = False  # whether the last solution was off the curve


_Points = tuple[FloatArray, FloatArray, FloatArray]  # as `Curve.seeds`


class Planes:
    """Charges for the value of expected unserved energy at `mw` (interval, axis), one column each."""

    def __init__(self, model: Model, curves: Sequence[Sequence[Curve]], mw: Expression, rounds: int) -> None:
        self._model, self._most_rounds, self._rounds = model, rounds, 0
        self._terms: list[_Term] = []
        values = model.program.add_columns(
            (len(curves), len(curves[0])), cost=_UNIT, penalty=True, curved=True
        )
        value, axis = values.column.reshape(values.shape), mw.column.reshape(mw.shape)
        for (t, number), column in np.ndenumerate(value):
            width = mw.shape[1] // value.shape[1]
            axes, none = slice(number * width, (number + 1) * width), np.empty((0, width))
            key = "planes", model.window.start + t, number
            columns = np.append(column, axis[t, axes])
            self._terms.append(
                _Term(curves[t][number], key, t, axes, columns, none, none[:, 0], none, columns[:0])
            )
        # A later clearing of the event starts from the earlier one's planes, so that the two compare.
        self._add([(term, model.event_memory.get(term.key, term.curve.seeds)) for term in self._terms])

    def refine(self, solution: Solution, mw: FloatArray, price: FloatArray) -> bool:
        """Add planes wherever `price` is off the curve at `mw`. Both are (interval, axis)."""
        found = [(term, self._wanted(term, solution, mw, price)) for term in self._terms]
        wanted = [(term, points) for term, points in found if points is not None]
        self._rounds = self._rounds + 1 if wanted else 0
        if self._rounds > self._most_rounds:
            term, (_, _, exact) = wanted[0]
            error = abs(exact[0] - price[term.interval, term.axes]).max()
            interval = self._model.case.horizon.label(self._model.window.start + term.interval)
            raise SolverError(
                f"the reserve demand curves did not converge in {self._most_rounds} rounds: a price in interval"
                f" {interval} is still ${error:,.3g} off its curve. Raise ordc.rounds"
            )
        if wanted:
            self._add(wanted)
        return bool(wanted)

    def _wanted(self, term: _Term, solution: Solution, mw: FloatArray, price: FloatArray) -> _Points | None:
        here, price = mw[term.interval, term.axes][None], price[term.interval, term.axes]
        pricing = solution.bound == -np.inf  # a commitment has no prices, and only its cost need be near
        # After a round that missed, the next is likely to, and more points cost less now than apart.
        points = _around(term, solution, here) if pricing and term.missed else here
        value, exact = term.curve.at(points)
        rounding = _ROUNDING * (value[0] + term.level.max())
        enough = 0 if pricing else 1e-5 * abs(solution.bound) / len(self._terms)
        on_curve = pricing and (abs(price - exact[0]) <= np.maximum(_SHARE * exact[0], _DOLLARS)).all()
        term.missed = not on_curve and value[0] - _outline(term, here)[0] > rounding + enough
        if not term.missed:
            return None
        if pricing and len(points) == 1:
            value, exact = term.curve.at(points := _around(term, solution, here))
        kept = value - _outline(term, points) > rounding
        return points[kept], value[kept], exact[kept]

    def _add(self, additions: Sequence[tuple[_Term, _Points]]) -> None:
        program, weights, columns, levels = self._model.program, [], [], []
        first = program.rows.count
        for term, (mw, value, price) in additions:
            price = price * (price > _FLAT)
            levels.append(value + (price * mw).sum(axis=1))
            weights.append(np.column_stack([np.full(len(mw), _UNIT), price]))
            columns.append(np.tile(term.columns, len(mw)))
            term.mw, term.price = np.vstack([term.mw, mw]), np.vstack([term.price, price])
            term.level = np.append(term.level, levels[-1])
            term.rows, first = np.append(term.rows, first + np.arange(len(mw))), first + len(mw)
            touches = term.level - (term.price * term.mw).sum(axis=1)
            self._model.event_memory[term.key] = term.mw, touches, term.price
        weight = np.vstack(weights)
        divisor = _divisor(weight[:, 1:])
        weight /= divisor[:, None]
        starts = np.arange(len(weight) + 1) * weight.shape[1]
        matrix = sparse.csr_array(
            (weight.ravel(), np.concatenate(columns), starts), (len(weight), program.columns.count)
        )
        matrix.eliminate_zeros()
        program.add_matrix(matrix, np.concatenate(levels) / divisor, np.inf)


def _divisor(price: FloatArray) -> FloatArray:
    """(plane,): a row in dollars is too steep for sloped offers to converge, and one in MW too loose for cents."""
    return np.sqrt(np.maximum(price.max(axis=1), 1))


def _outline(term: _Term, mw: FloatArray) -> FloatArray:
    """(point,): the value as the planes have it."""
    return (term.level - mw @ term.price.T).max(axis=1, initial=0)


def _around(term: _Term, solution: Solution, here: FloatArray) -> FloatArray:
    """`here`, and points towards where the curve has the solution's prices. The optimum lies between."""
    weight = solution.y[term.rows].clip(0) / _divisor(term.price)
    touching = term.mw[weight > 1e-9]
    aim = weight @ term.mw + (1 - weight.sum()) * here
    return np.vstack([here, aim, (aim + here) / 2, (touching + 3 * aim) / 4, (touching + 3 * here) / 4])
