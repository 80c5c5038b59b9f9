"""Arrays of linear expressions, so that a part states a whole block of constraints in one line."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from counterflow.arrays import FloatArray, IntArray, ranges

_NO_TERMS = np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp), np.empty(0)


@attrs.frozen(eq=False)
class Expression:
    """An array whose entries are each a constant plus a weighted sum of a program's columns.

    It adds, scales, broadcasts and indexes as a NumPy array does, and holds no object per entry.
    """

    __array_ufunc__ = None  # so that `array * expression` comes here

    constant: FloatArray
    entry: IntArray  # (term,): the flat position of the entry that the term belongs to
    column: IntArray  # (term,)
    weight: FloatArray  # (term,)

    @classmethod
    def of(cls, value: "Expression | FloatArray | float") -> "Expression":
        return value if isinstance(value, Expression) else cls(np.asarray(value, dtype=float), *_NO_TERMS)

    @classmethod
    def concatenate(cls, parts: Sequence["Expression | FloatArray"]) -> "Expression":
        """Join along the first axis."""
        blocks = [cls.of(part) for part in parts]
        offsets = np.cumsum([0, *(block.constant.size for block in blocks)])
        return cls(
            np.concatenate([block.constant for block in blocks]),
            np.concatenate([block.entry + offset for block, offset in zip(blocks, offsets, strict=False)]),
            np.concatenate([block.column for block in blocks]),
            np.concatenate([block.weight for block in blocks]),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    def __add__(self, other: "Expression | FloatArray | float") -> "Expression":
        other = Expression.of(other)
        constant = self.constant + other.constant
        left, right = self._spread(constant.shape), other._spread(constant.shape)
        if not len(right.entry):
            return Expression(constant, left.entry, left.column, left.weight)
        return Expression(
            constant,
            np.concatenate([left.entry, right.entry]),
            np.concatenate([left.column, right.column]),
            np.concatenate([left.weight, right.weight]),
        )

    def __mul__(self, factor: Any) -> "Expression":
        constant = self.constant * factor
        if not len(self.entry):
            return Expression(constant, *_NO_TERMS)
        spread = self._spread(constant.shape)
        weight = spread.weight * np.broadcast_to(factor, constant.shape).ravel()[spread.entry]
        kept = weight != 0
        return Expression(constant, spread.entry[kept], spread.column[kept], weight[kept])

    def __neg__(self) -> "Expression":
        return Expression(-self.constant, self.entry, self.column, -self.weight)

    def __sub__(self, other: "Expression | FloatArray | float") -> "Expression":
        return self + -other

    def __rsub__(self, other: FloatArray | float) -> "Expression":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def __getitem__(self, key: Any) -> "Expression":
        return self._take(self._positions()[key])

    def sum_by(self, group: IntArray, count: int) -> "Expression":
        """Add up the last axis into `count` groups. `group` is (item,), or shaped like the expression."""
        rows = math.prod(self.shape[:-1])
        target = (np.arange(rows).reshape(*self.shape[:-1], 1) * count + group).ravel()
        constant = np.bincount(target, self.constant.ravel(), rows * count).astype(float, copy=False)
        return Expression(
            constant.reshape(*self.shape[:-1], count), target[self.entry], self.column, self.weight
        )

    def sum(self) -> "Expression":
        """Add up the last axis."""
        return Expression(
            self.constant.sum(axis=-1), self.entry // max(self.shape[-1], 1), self.column, self.weight
        )

    def shifted(self, by: int) -> "Expression":
        """Each interval's entries from `by` intervals earlier, or later if negative. 0 beyond the ends."""
        constant = np.zeros(self.shape)
        if count := max(len(constant) - abs(by), 0):
            constant[max(by, 0) :][:count] = self.constant[max(-by, 0) :][:count]
        entry = self.entry + by * constant[0].size
        kept = (entry >= 0) & (entry < constant.size)
        return Expression(constant, entry[kept], self.column[kept], self.weight[kept])

    def previous(self, first: FloatArray | float = 0.0) -> "Expression":
        """Each interval's entries from the interval before, with `first` before the first."""
        earlier = self.shifted(1)
        earlier.constant[0] = first
        return earlier

    def rows(self) -> list["Expression"]:
        """`self[0]`, `self[1]` and so on, in one pass."""
        if len(self.constant) == 1:
            return [Expression(self.constant[0], self.entry, self.column, self.weight)]
        row, entry = np.divmod(self.entry, self.constant[0].size)
        terms = np.split(
            np.argsort(row, kind="stable"), np.cumsum(np.bincount(row, minlength=len(self.constant)))[:-1]
        )
        return [
            Expression(c, entry[t], self.column[t], self.weight[t])
            for c, t in zip(self.constant, terms, strict=True)
        ]

    def value(self, columns: FloatArray) -> FloatArray:
        if not len(self.entry):
            return self.constant.copy()
        total = np.bincount(self.entry, self.weight * columns[self.column], self.constant.size)
        return self.constant + total.reshape(self.shape)

    def _positions(self) -> IntArray:
        return np.arange(self.constant.size).reshape(self.shape)

    def _spread(self, shape: tuple[int, ...]) -> "Expression":
        if shape == self.shape or not len(self.entry):
            return self
        return self._take(np.broadcast_to(self._positions(), shape))

    def _take(self, positions: IntArray) -> "Expression":
        wanted = np.ravel(positions)
        count = np.bincount(self.entry, minlength=self.constant.size)
        first = np.cumsum(count) - count
        term = np.argsort(self.entry, kind="stable")[ranges(first[wanted], count[wanted])]
        entry = np.repeat(np.arange(len(wanted)), count[wanted])
        return Expression(
            np.asarray(self.constant.ravel()[positions]), entry, self.column[term], self.weight[term]
        )
