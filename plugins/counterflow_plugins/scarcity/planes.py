"""Stands for the curves by their tangent planes, and adds more until the prices are on the curves."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import sparse

from counterflow import Expression, FloatArray, IntArray, Model, Solution, SolverError
from counterflow_plugins.scarcity.curves import Curve

# How near a price must come to the curve: a share of it, or else in $/MWh.
_SHARE, _DOLLARS = 0.002, 0.001
_FLAT = 1e-8  # $/MWh: a solver drops slopes below this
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


_Points = tuple[FloatArray, FloatArray, FloatArray]  # as `Curve.seeds`


class Planes:
    """Charges for the value of expected unserved energy at `mw` (interval, axis), one column each."""

    def __init__(self, model: Model, curves: Sequence[Sequence[Curve]], mw: Expression, rounds: int) -> None:
        self._model, self._most_rounds, self._rounds = model, rounds, 0
        self._terms: list[_Term] = []
        values = model.program.add_columns((len(curves), len(curves[0])), cost=1.0, penalty=True)
        value, axis = values.column.reshape(values.shape), mw.column.reshape(mw.shape)
        for (t, number), column in np.ndenumerate(value):
            width = mw.shape[1] // value.shape[1]
            axes, none = slice(number * width, (number + 1) * width), np.empty((0, width))
            key = "planes", model.window.start + t, number
            columns = np.append(column, axis[t, axes])
            self._terms.append(_Term(curves[t][number], key, t, axes, columns, none, none[:, 0], none, columns[:0]))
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
        value, exact = term.curve.at(here)
        gap, rounding = value[0] - _outline(term, here)[0], _ROUNDING * (value[0] + term.level.max())
        if solution.bound > -np.inf:  # a commitment has no prices, and only its cost need be near
            return (here, value, exact) if gap > 1e-5 * abs(solution.bound) / len(self._terms) + rounding else None
        if gap <= rounding or (abs(price - exact) <= np.maximum(_SHARE * exact, _DOLLARS)).all():
            return None
        # The optimum lies between here and where the curve has these prices, which the duals point to.
        weight = solution.y[term.rows].clip(0)
        touching = term.mw[weight > 1e-9]
        aim = weight @ term.mw + (1 - weight.sum()) * here
        more = np.vstack([aim, (aim + here) / 2, (touching + aim) / 2, (touching + 3 * here) / 4])
        values, prices = term.curve.at(more)
        kept = values - _outline(term, more) > rounding
        return np.vstack([here, more[kept]]), np.append(value, values[kept]), np.vstack([exact, prices[kept]])

    def _add(self, additions: Sequence[tuple[_Term, _Points]]) -> None:
        program, weights, columns, levels = self._model.program, [], [], []
        first = program.rows.count
        for term, (mw, value, price) in additions:
            price = price * (price > _FLAT)
            levels.append(value + (price * mw).sum(axis=1))
            weights.append(np.column_stack([np.ones(len(mw)), price]))
            columns.append(np.tile(term.columns, len(mw)))
            term.mw, term.price = np.vstack([term.mw, mw]), np.vstack([term.price, price])
            term.level = np.append(term.level, levels[-1])
            term.rows, first = np.append(term.rows, first + np.arange(len(mw))), first + len(mw)
            touches = term.level - (term.price * term.mw).sum(axis=1)
            self._model.event_memory[term.key] = term.mw, touches, term.price
        weight = np.vstack(weights)
        starts = np.arange(len(weight) + 1) * weight.shape[1]
        matrix = sparse.csr_array(
            (weight.ravel(), np.concatenate(columns), starts), (len(weight), program.columns.count)
        )
        matrix.eliminate_zeros()
        program.add_matrix(matrix, np.concatenate(levels), np.inf)


def _outline(term: _Term, mw: FloatArray) -> FloatArray:
    """(point,): the value as the planes have it."""
    return (term.level - mw @ term.price.T).max(axis=1, initial=0)
