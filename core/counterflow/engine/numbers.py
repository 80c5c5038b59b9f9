"""Finds NaN and infinity in what a method gives. A comparison with NaN is false, so it slips through any test."""

from collections.abc import Iterator

import numpy as np

from counterflow.arrays import BoolArray, NameArray
from counterflow.case.model import Case
from counterflow.curves import Curves
from counterflow.errors import AuditError
from counterflow.facts.base import Fact
from counterflow.facts.mitigation import Designations, Floor
from counterflow.facts.offers import Offers, ReferenceOffers
from counterflow.history import Event
from counterflow.rules.stages import Stage

NO_COUNTERFLOW = "no counterflow"  # the basis that says why a constraint has no index


def missing_numbers(fact: Fact, stage: Stage, case: Case, event: Event) -> Iterator[tuple[str, str]]:
    """Warnings, each with its topic. Offers that no market could clear raise `AuditError`."""

    def first(bad: BoolArray, names: NameArray) -> str:
        interval, item = np.argwhere(bad)[0]
        return f"{names[item]} in interval {case.horizon.label(interval)}"

    gave, topic = f"stage {stage.name} gave", f"no number in {stage.name}"
    if isinstance(fact, Designations):
        constraints = fact.constraints
        explained = (constraints.competitive == 1) | (np.asarray(fact.basis) == NO_COUNTERFLOW)
        passed = fact.competitive & ~np.isfinite(fact.index) & (constraints.interval < event.binding)
        for k in np.flatnonzero(passed & ~explained):
            where = f"{constraints.name[k]} in interval {case.horizon.label(constraints.interval[k])}"
            yield f"{gave} {where} an index that is not a number, yet passed it as competitive", topic
    elif isinstance(fact, Floor):
        # A method that reads no fact, and gives NaN throughout, means that there is no floor.
        reads = any(issubclass(kind, Fact) for kind in stage.wiring.needs.values())
        missing = np.isnan(fact.price) if reads or not np.isnan(fact.price).all() else np.isposinf(fact.price)
        if (bad := missing[: event.binding]).any():
            where = first(bad, case.buses.names)
            yield f"{gave} a floor that is not a number at bus {where}, so no floor holds there", topic
        if (bad := np.isposinf(fact.price)[: event.binding]).any():
            where = first(bad, case.buses.names)
            yield (
                f"{gave} an infinite floor at bus {where}, so no offer is lowered there",
                f"{topic}, infinite",
            )
    elif isinstance(fact, Offers) and (bad := _unpriced(fact, case)).any():
        raise AuditError(f"{gave} an offer that is not a number for {first(bad, case.resources.names)}")
    elif isinstance(fact, ReferenceOffers) and (bad := _unpriced(fact, case)[: event.binding]).any():
        where = first(bad, case.resources.names)
        yield f"{gave} a reference that is not a number for {where}, so it cannot be mitigated to it", topic


def _unpriced(offers: Offers | ReferenceOffers, case: Case) -> BoolArray:
    """(interval, resource)"""

    def faulty(curves: Curves) -> BoolArray:
        bad = curves.used & ~(np.isfinite(curves.price) & np.isfinite(curves.price_end))
        return curves.total(bad.astype(float)) > 0

    reserves = faulty(offers.reserves).reshape(*case.available.shape, len(case.products)).any(axis=2)
    return (
        faulty(offers.energy)
        | reserves
        | ~np.isfinite(offers.startup_cost)
        | ~np.isfinite(offers.no_load_cost)
    )
