"""Offers, and the reference offers that mitigation holds them against."""

from typing import Self

import attrs
import numpy as np

from counterflow.arrays import BoolArray, FloatArray
from counterflow.case.model import Case
from counterflow.curves import Curves, Steps
from counterflow.errors import some
from counterflow.facts.base import Fact


@attrs.frozen(eq=False)
class Offers(Fact):
    """Everything that resources ask to be paid. A run starts from those submitted."""

    energy: Curves  # by resource
    startup_cost: FloatArray  # (interval, resource), $
    no_load_cost: FloatArray  # (interval, resource), $/h
    reserves: Curves  # by resource * len(case.products) + product

    @classmethod
    def of(cls, case: Case) -> Self:
        table, shape = case.tables["resources"], case.available.shape
        startup, no_load = (np.broadcast_to(table[name], shape) for name in ("startup_cost", "no_load_cost"))
        return cls(case.offers, startup, no_load, case.reserve_curves("reserve_offers"))

    def same(self, other: "Offers", interval: int) -> bool:
        return (
            self.energy.same(other.energy, interval)
            and self.reserves.same(other.reserves, interval)
            and np.array_equal(self.startup_cost[interval], other.startup_cost[interval])
            and np.array_equal(self.no_load_cost[interval], other.no_load_cost[interval])
        )


@attrs.frozen(eq=False)
class ReferenceOffers(Fact):
    """What a competitive offer would be: in CAISO's words, default energy bids. Laid out like `Offers`."""

    energy: Curves
    startup_cost: FloatArray
    no_load_cost: FloatArray
    reserves: Curves
    caveats: tuple[str, ...] = ()

    @staticmethod
    def needed(case: Case) -> BoolArray:
        """(interval, resource): it has physical supply on offer."""
        return case.available & (case.max_mw > 0) & ~case.resources.virtual

    @classmethod
    def of(cls, case: Case, computed: Steps | None = None) -> Self:
        """The curves that a method has `computed`, else the case's `reference_offers`, else its `costs`."""
        names, table = case.resources.names, case.tables["resources"]
        sells = cls.needed(case)
        energy, caveats = case.curves("reference_offers"), []
        if computed:
            energy = energy.replace(computed)
        if len(case.tables["costs"]) and len(costs := case.curves("costs").steps(sells & ~energy.given)):
            energy = energy.replace(costs)
            fallen = names[np.unique(costs.curve % len(names))]
            caveats.append(f"no reference offer is given for {some(fallen)}: costs are used instead")
        given = energy.given
        if (lacking := (sells & ~given).any(axis=0)).any():
            caveats.append(f"no reference offer or cost is given for {some(names[lacking])}: not mitigated")
        if (short := (sells & given & (energy.top_mw < case.max_mw - 1e-6)).any(axis=0)).any():
            caveats.append(
                f"the reference offer of {some(names[short])} ends early: its last price is extended"
            )
        startup, no_load = (
            np.broadcast_to(
                np.where(np.isnan(own := table[f"reference_{name}"]), table[name], own), sells.shape
            )
            for name in ("startup_cost", "no_load_cost")
        )
        return cls(energy, startup, no_load, case.reserve_curves("reference_reserve_offers"), tuple(caveats))
