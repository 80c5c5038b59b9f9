"""How invariants compare numbers, and whole runs."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from counterflow.facts.base import Fact
from counterflow.facts.clearing import Clearing
from counterflow.facts.mitigation import Designations
from counterflow.testing.trial import Trial

TOLERANCE = 1e-5  # in MW, $/MWh or points of an index; a hundredth of mitigation's usual adder

Figures = dict[str, float]


def at_most(value: ArrayLike, bound: ArrayLike, what: str) -> None:
    """Fail at the first place where `value` is above `bound` by more than rounding, or is not a number."""
    value, bound = np.broadcast_arrays(np.asarray(value, float), np.asarray(bound, float))
    for place in np.argwhere(~(value <= bound + TOLERANCE + 1e-8 * np.minimum(abs(bound), 1e12))):
        where = f" at {place.tolist()}" if place.size else ""
        raise AssertionError(f"{what}{where}: {value[*place]:.9g} is above {bound[*place]:.9g}")


def equal(one: ArrayLike, other: ArrayLike, what: str) -> None:
    at_most(one, other, what)
    at_most(other, one, what)


def agree(one: Figures, other: Figures) -> None:
    """Both have the same figures, with the same values or the same lack of one."""
    for name in sorted(one.keys() ^ other.keys()):
        raise AssertionError(f"only one of the runs has the {name}")
    for name, value in one.items():
        if abs(value - other[name]) > TOLERANCE + 1e-8 * abs(value) or np.isnan(value) != np.isnan(
            other[name]
        ):
            raise AssertionError(f"the {name} goes from {value:.9g} to {other[name]:.9g}")


def figures(trial: Trial, kinds: Iterable[str], *, before: type[Fact] | None = None) -> Figures:
    """A run's figures of some kinds, by a name that says where each is. They stop at a fact of type `before`."""
    found: Figures = {}
    for fact, given in trial.each(Fact):
        if before and isinstance(fact, before):
            break
        case, where = given.case, str(given)
        if isinstance(fact, Clearing):
            listed = _of_clearing(fact, case.buses.names, case.resources.names)
        elif isinstance(fact, Designations):
            listed = _of_designations(fact)
        else:
            continue
        found |= {
            f"{kind} of {name} in interval {interval + 1} of {where}": float(value)
            for kind, interval, name, value in listed
            if kind in kinds
        }
    return found


_Listed = Iterator[tuple[str, int, str, float]]


def _of_clearing(clearing: Clearing, buses: Iterable[str], resources: Iterable[str]) -> _Listed:
    for kind, values, names in (("LMP", clearing.lmp, buses), ("dispatch", clearing.dispatch_mw, resources)):
        for interval, (item, name) in product(range(len(values)), enumerate(names)):
            yield kind, interval, name, values[interval, item]
    binding = clearing.constraints[clearing.constraints.binding]
    for interval, name, price in zip(binding.interval, binding.name, binding.shadow_price, strict=True):
        yield "shadow price", interval, name, price


def _of_designations(designations: Designations) -> _Listed:
    tested = designations.constraints
    for k, (interval, name) in enumerate(zip(tested.interval, tested.name, strict=True)):
        yield "index", interval, name, designations.index[k]
        yield "designation", interval, name, designations.competitive[k]
