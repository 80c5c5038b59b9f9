"""An expression must do to its value whatever NumPy does to an array."""

import numpy as np
import pytest

from counterflow import Expression
from counterflow.clearing.program import Program

RNG = np.random.default_rng(0)
GRID, ROW = RNG.normal(size=(4, 3)), RNG.normal(size=3)


def drawn():
    program = Program(4, {})
    first, second = program.add_columns((4, 3)), program.add_columns((4, 3), where=GRID > 0)
    return program, first * GRID + second * 2 + ROW, RNG.normal(size=program.columns.count)


@pytest.mark.parametrize(
    "operation",
    [
        lambda a: a + GRID,
        lambda a: ROW - a,
        lambda a: ROW * a - a,
        lambda a: a[1:] - a[:-1],
        lambda a: a[:, [2, 2, 0]],
        lambda a: a[GRID > 0],
        lambda a: a[0] + a,
        lambda a: a[:, :1] * GRID,
    ],
)
def test_arithmetic_and_indexing_follow_numpy(operation):
    _, expression, x = drawn()
    assert operation(expression).value(x) == pytest.approx(operation(expression.value(x)))


def test_sums_shifts_and_rows():
    _, expression, x = drawn()
    value, zero = expression.value(x), np.zeros((1, 3))
    assert expression.sum().value(x) == pytest.approx(value.sum(axis=1))
    assert expression.sum_by(np.array([1, 0, 1]), 2).value(x) == pytest.approx(
        value @ [[0, 1], [1, 0], [0, 1]]
    )
    assert expression.previous(ROW).value(x) == pytest.approx(np.vstack([ROW, value[:-1]]))
    assert expression.shifted(-2).value(x) == pytest.approx(np.vstack([value[2:], zero, zero]))
    assert not expression.shifted(9).value(x).any()
    assert np.array([row.value(x) for row in expression.rows()]) == pytest.approx(value)
    assert Expression.concatenate([zero, expression]).value(x) == pytest.approx(np.vstack([zero, value]))


def test_rows_are_the_expression_less_its_constant():
    program, expression, x = drawn()
    numbers = program.add_rows(expression, upper=5.0, where=GRID < 0.5)
    problem = program.problem()
    assert (numbers >= 0).tolist() == (GRID < 0.5).tolist()
    assert problem.row_upper - problem.matrix @ x == pytest.approx(5 - expression.value(x)[GRID < 0.5])
