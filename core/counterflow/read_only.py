"""Makes what stages share read-only, so that no method can alter what another reads or what a result reports."""

import dataclasses
from collections.abc import Callable
from functools import cache, cached_property, wraps
from typing import Any, NoReturn, TypeVar

import attrs
import numpy as np
from scipy import sparse

K = TypeVar("K")
T = TypeVar("T")
_SPARSE_FIELDS = ("data", "coords", "indices", "indptr")


class ReadOnlyDict(dict[K, T]):
    """Unlike a `MappingProxyType`, it can be pickled. Its `copy()` is a plain dict."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("this mapping is read-only")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return read_only, (dict(self), False)


class KeepsReadOnly:
    """The base of a class that sees to its own arrays, and which `read_only` passes over."""

    __slots__ = ()


def read_only(value: T, copy: bool = True) -> T:
    """`value`, with every array and mapping in it read-only. Fields whose names start with `_` are left alone.

    A record keeps its identity, and gets copies of its writable arrays, so whoever made those may go on writing
    to them. Without `copy`, the arrays themselves are locked.
    """
    return _treatment(type(value))(value, copy)  # type: ignore[arg-type]


def cached_read_only(work: Callable[[Any], T]) -> "cached_property[T]":
    """A `cached_property` whose value all its readers share."""
    return cached_property(wraps(work)(lambda self: read_only(work(self), copy=False)))


def is_refused_change(error: BaseException) -> bool:
    """Whether `error` came of writing to something read-only. NumPy has no class for that."""
    if isinstance(error, attrs.exceptions.FrozenError):
        return True
    return isinstance(error, ValueError | TypeError) and "read-only" in str(error)


@cache
def _treatment(kind: type) -> Callable[[Any, bool], Any]:
    if issubclass(kind, np.ndarray):
        return _array
    if issubclass(kind, ReadOnlyDict | KeepsReadOnly):
        return _unchanged
    if issubclass(kind, dict):
        return lambda items, copy: ReadOnlyDict({key: read_only(item, copy) for key, item in items.items()})
    if issubclass(kind, tuple | list):
        return _sequence
    if issubclass(kind, sparse.sparray | sparse.spmatrix):
        return _sparse
    if attrs.has(kind):
        return _record([field.name for field in attrs.fields(kind)])
    if dataclasses.is_dataclass(kind):
        return _record([field.name for field in dataclasses.fields(kind)])
    return _unchanged


def _unchanged(value: T, _: bool) -> T:
    return value


def _array(array: np.ndarray[Any, Any], copy: bool) -> np.ndarray[Any, Any]:
    if array.flags.writeable:
        array = array.copy(order="K") if copy else array
        array.setflags(write=False)
    return array


def _sequence(items: Any, copy: bool) -> Any:
    locked = [read_only(item, copy) for item in items]
    if all(new is old for new, old in zip(locked, items, strict=True)):
        return items
    return getattr(items, "_make", type(items))(locked)


def _sparse(matrix: Any, copy: bool) -> Any:
    if matrix.format not in ("coo", "csr", "csc") or not matrix.data.flags.writeable:
        return matrix
    matrix = matrix.copy() if copy else matrix
    if matrix.format != "coo":
        matrix.sum_duplicates()  # or SciPy would do it later, in place
    for name in _SPARSE_FIELDS:
        read_only(getattr(matrix, name, None), copy=False)
    return matrix


def _record(fields: list[str]) -> Callable[[Any, bool], Any]:
    public = [name for name in fields if not name.startswith("_")]

    def lock(record: T, copy: bool) -> T:
        for name in public:
            value = getattr(record, name, None)
            if (locked := read_only(value, copy)) is not value:
                object.__setattr__(record, name, locked)
        return record

    return lock
