"""Thousands of tiny linear programs with one matrix, solved side by side. A solver would spend longer on each call."""

import numpy as np

from counterflow import FloatArray, IntArray

_FEASIBLE_MW = 2e-8
_MOST_PIVOTS = 100


class TooHard(Exception):
    """The search gives way to the mixed-integer program."""


def minimise(cost: FloatArray, matrix: FloatArray, lower: FloatArray, cutoff: FloatArray) -> FloatArray:
    """(program, column): the x ≥ 0 of least `cost`·x with `matrix` @ x ≥ `lower`, by the dual simplex method.

    `cost` (program, column) is never negative, and `lower` is (program, row). A program that is infeasible,
    or cannot beat its `cutoff`, gets NaN.
    """
    programs, columns = cost.shape
    matrix, lower = np.vstack([matrix, np.eye(columns)]), np.hstack([lower, np.zeros(cost.shape)])
    answer, x, dual = np.full(cost.shape, np.nan), np.zeros(cost.shape), cost.copy()
    edges = np.tile(np.eye(columns), (programs, 1, 1))  # (program, tight row, column)
    number: IntArray = np.arange(programs)  # those still being solved
    value: FloatArray = np.zeros(programs)
    for _ in range(_MOST_PIVOTS):
        lacking = lower - x @ matrix.T
        row, each = lacking.argmax(axis=1), np.arange(len(x))
        gap = lacking[each, row]
        answer[number[gap <= _FEASIBLE_MW]] = x[gap <= _FEASIBLE_MW]
        gain = np.einsum("pec,pc->pe", edges, matrix[row])
        ratio = np.divide(dual, gain, out=np.full(gain.shape, np.inf), where=gain > 1e-9)
        edge = ratio.argmin(axis=1)
        step = ratio[each, edge]
        value = value + step * np.maximum(gap, _FEASIBLE_MW)
        going = np.flatnonzero((gap > _FEASIBLE_MW) & (value < cutoff[number]))
        if not len(going):
            return answer
        number, value, lower, x = number[going], value[going], lower[going], x[going]
        dual, edges, gain = dual[going], edges[going], gain[going]
        gap, edge, step = gap[going], edge[going], step[going]
        pivot = np.arange(len(going)), edge
        direction = edges[pivot] / gain[pivot][:, None]
        x += gap[:, None] * direction
        edges -= gain[:, :, None] * direction[:, None]
        dual -= step[:, None] * gain
        edges[pivot], dual[pivot] = direction, step
    raise TooHard
