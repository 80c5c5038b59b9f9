"""How invariants compare numbers, and whole runs."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from counterflow.case.model import Case
from counterflow.facts.base import Fact
from counterflow.facts.clearing import Clearing, Dispatch, Earnings, Reserves
from counterflow.facts.mitigation import Designations, Mitigation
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


def require_exact_prices(trial: Trial) -> None:
    """A demand curve is met only to a tolerance, at planes that depend on the commitments tried on the way."""
    curves = any(clearing.get(Earnings) for clearing, _ in trial.each(Clearing))
    trial.require(not (curves and trial.has_commitment), "demand curves with commitment")


def runs_agree(one: Trial, other: Trial, kinds: Iterable[str]) -> None:
    """Two runs have the same figures of some kinds, up to any clearing whose integer choices tie in cost.

    Dispatch and prices follow those choices, so from there on the runs may differ, and it counts as a skip.
    """
    ties = (
        (mine, theirs)
        for (mine, here), (theirs, there) in zip(one.each(Clearing), other.each(Clearing), strict=False)
        if _choices(mine, here.case) != _choices(theirs, there.case)
        and np.isclose(_objective(mine), _objective(theirs), rtol=1e-7)
    )
    mine, theirs = next(ties, (None, None))
    agree(figures(one, kinds, until=mine), figures(other, kinds, until=theirs))
    one.require(mine is None, "integer choices tie")


def _objective(clearing: Clearing) -> float:
    return float((clearing.cost + clearing[Dispatch].penalty).sum())


def _choices(clearing: Clearing, case: Case) -> set[tuple[int, str, str]]:
    """The integer choices in each interval: which units run, and which way each store with losses goes."""
    names, lossy = case.resources.names, np.zeros(len(case.resources), dtype=bool)
    if stores := case.tables.get("storage"):
        lossy[stores.index("resource")] = stores["efficiency"] < 1
    chosen = {
        "runs": clearing.online & case.resources.switchable,
        "charges": (clearing.dispatch_mw < -TOLERANCE) & lossy,
        "discharges": (clearing.dispatch_mw > TOLERANCE) & lossy,
    }
    return {(t, names[unit], what) for what, made in chosen.items() for t, unit in np.argwhere(made).tolist()}


def tables_agree(one: pl.DataFrame, other: pl.DataFrame, name: str) -> None:
    if one.shape != other.shape:
        raise AssertionError(f"the table {name} goes from {one.height} rows to {other.height}")
    for mine, theirs in zip(one, other, strict=True):
        if mine.dtype.is_float() and theirs.dtype.is_float():
            same = np.isclose(mine.to_numpy(), theirs.to_numpy(), 1e-8, TOLERANCE, equal_nan=True)
        else:
            same = mine.eq_missing(theirs).to_numpy()
        for row in np.flatnonzero(~same).tolist():
            raise AssertionError(f"in the table {name} {mine.name} goes from {mine[row]} to {theirs[row]}")


def figures(
    trial: Trial, kinds: Iterable[str], *, before: type[Fact] | None = None, until: Fact | None = None
) -> Figures:
    """A run's figures of some kinds in its binding intervals, by a name that says where each is.

    They stop at a fact of type `before`, or at the fact `until`.
    """
    found: Figures = {}
    for fact, given in trial.each(Fact):
        if fact is until or (before and isinstance(fact, before)):
            break
        case, where = given.case, str(given)
        if isinstance(fact, Clearing):
            listed = _of_clearing(fact, case.buses.names, case.resources.names)
        elif isinstance(fact, Designations):
            listed = _of_designations(fact)
        elif isinstance(fact, Mitigation):
            listed = _of_mitigation(fact, case)
        elif isinstance(fact, Reserves):
            listed = _of_reserves(fact, case)
        else:
            continue
        found |= {
            f"{kind} of {name} in interval {interval + 1} of {where}": float(value)
            for kind, interval, name, value in listed
            if kind in kinds and interval < given.record.event.binding
        }
    return found


_Listed = Iterator[tuple[str, int, str, float]]


def _of_clearing(clearing: Clearing, buses: Iterable[str], resources: Iterable[str]) -> _Listed:
    for kind, values, names in (("LMP", clearing.lmp, buses), ("dispatch", clearing.dispatch_mw, resources)):
        for interval, (item, name) in product(range(len(values)), enumerate(names)):
            yield kind, interval, name, values[interval, item]
    binding = clearing.constraints[clearing.constraints.binding]
    for interval, name, price in zip(binding.interval, binding.name, binding.shadow_price, strict=True):
        yield "shadow price", interval, name, float(price)


def _of_designations(designations: Designations) -> _Listed:
    tested = designations.constraints
    for k, (interval, name) in enumerate(zip(tested.interval, tested.name, strict=True)):
        yield "index", interval, name, designations.index[k]
        yield "designation", interval, name, designations.competitive[k]


def _of_mitigation(mitigation: Mitigation, case: Case) -> _Listed:
    steps = mitigation.mitigated
    dollars = (steps.price + steps.price_end) / 2 * (steps.to_mw - steps.from_mw)
    cost = np.bincount(steps.curve, dollars, mitigation.subject.size).reshape(mitigation.subject.shape)
    for interval, (resource, name) in product(range(len(cost)), enumerate(case.resources.names)):
        yield "subject", interval, name, float(mitigation.subject[interval, resource])
        yield "mitigated offer", interval, name, float(cost[interval, resource])


def _of_reserves(reserves: Reserves, case: Case) -> _Listed:
    for (interval, need), price in np.ndenumerate(reserves.price):
        name = f"{case.products.names[reserves.product[need]]} in {reserves.zone[need] or 'the system'}"
        yield "reserve price", interval, name, float(price)
