"""The forms in which ERCOT's methods keep the invariants. Each takes a `counterflow.testing.Trial`."""

from typing import Any

import numpy as np

from counterflow import Designations, Floor, Offers

_ROUNDING = 1e-5


def merging_never_lowers_the_eci(trial: Any) -> None:
    """The ECI measures concentration, so a merger may raise it, and never makes a constraint competitive."""
    suppliers = trial.result.case.resources.suppliers
    trial.require(len(suppliers) > 1)
    merged = trial.again(trial.market.merged(suppliers[-1], suppliers[0]))
    old, new = (next(run.each(Designations))[0] for run in (trial, merged))
    if (new.index < old.index - _ROUNDING).any() or (new.competitive & ~old.competitive).any():
        raise AssertionError(f"a constraint looks more competitive once {suppliers[0]} buys {suppliers[-1]}")


def offers_rise_to_their_floors_at_most(trial: Any) -> None:
    """Only an offer floor raises a price, and never past that floor or the reference LMP."""
    methods = {stage.name: stage.method for market in trial.result.ruleset.markets for stage in market.stages}
    for offers, given in trial.each(Offers):
        method, case, old = methods[given.stage], given.case, given.before[Offers]
        form = getattr(method, "weakens", {}).get("offers_never_rise")
        bound = np.full(case.max_mw.shape, -np.inf)
        if form is offers_rise_to_their_floors_at_most:
            bound = np.fmin(method.levels(case), given.before[Floor].price[:, case.resources.bus])
        elif form:  # that stage's own form covers it
            continue
        new, was = offers.energy.steps().cut(old.energy.steps())
        most = bound.ravel()[new.curve]
        rises = (
            new.price - np.maximum(was.price, most),
            new.price_end - np.maximum(was.price_end, most),
            old.energy.top_mw - offers.energy.top_mw,
            offers.startup_cost - old.startup_cost,
            offers.no_load_cost - old.no_load_cost,
        )
        if any((rise > _ROUNDING).any() for rise in rises):
            raise AssertionError(f"{given} raises an offer past its floor")
