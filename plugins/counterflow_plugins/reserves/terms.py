"""The terms on which reserves are bought, whatever the method."""

from collections.abc import Iterable

import attrs
import numpy as np

from counterflow import Case, Clearing, ClearingSettings, FloatArray, History, InputError, suggest, within
from counterflow_plugins.reserves.carried import Carried, check_self_provision
from counterflow_plugins.reserves.needs import Key, Needs


@attrs.frozen
class Terms:
    """The settings that every method of procurement has.

    Attributes:
        price_cap: The highest price of reserves, in $/MWh. A shortage price is not capped.
        day_ahead_share: The part of each requirement that the first market buys. A market that follows it
            buys what is still lacking. Unset, every market buys the whole requirement afresh.
        operating_products: The products that share the operating reserve requirement equally, on top of what
            the case states for the system.
        hydro_load_share: That requirement, as a share of the load that hydroelectric resources serve.
        other_load_share: The same for the rest of the load.
    """

    price_cap: float | None = attrs.field(default=None, validator=within(0))
    day_ahead_share: float | None = attrs.field(default=None, validator=within(0, 1))
    operating_products: tuple[str, ...] = ()
    hydro_load_share: float = attrs.field(default=0.05, validator=within(0, 1))
    other_load_share: float = attrs.field(default=0.07, validator=within(0, 1))

    @property
    def optional_inputs(self) -> tuple[str, ...]:
        reserves = (
            "reserve_offers",
            "reserve_requirements",
            "reserve_self_provision",
            "reserve_zones.parent",
        )
        return (*reserves, "schedules") if self.operating_products else reserves

    @property
    def cap(self) -> float:
        return np.inf if self.price_cap is None else self.price_cap

    def check(self, case: Case) -> None:
        check_self_provision(case)
        upward = case.products.names[case.products.up]
        for name in sorted(set(self.operating_products) - set(upward)):
            problem = f"operating_products names {name!r}, which is not an upward product of reserve_products"
            raise InputError(problem, fix=suggest(name, upward) if len(upward) else "add it there")
        if self.operating_products and not any(len(case.tables[name]) for name in ("demand", "demand_bids")):
            problem = "operating_products sets requirements from load, but the case has no demand"
            raise InputError(problem, file="demand", fix="add the table, or state the requirements")

    def share(self, case: Case) -> float:
        return 1.0 if self.day_ahead_share is None or case.horizon.follows else self.day_ahead_share

    def carried(self, case: Case, history: History) -> Carried:
        return Carried.of(case, history, tops_up=self.day_ahead_share is not None)

    def required(
        self, case: Case, settings: ClearingSettings, clearing: Clearing | None, further: Iterable[Key] = ()
    ) -> Needs:
        """The whole requirements: those stated, and operating reserve. `further` are as for `Needs.of`."""
        operating = np.flatnonzero(np.isin(case.products.names, self.operating_products))
        needs = Needs.of(case, settings, [*further, *((int(product), None) for product in operating)])
        if not len(operating):
            return needs
        load = load_mw(case, clearing).sum(axis=1)
        output = case.series("schedules", "mw", clearing.dispatch_mw if clearing else 0.0)
        hydro = np.minimum(np.maximum(output, 0) @ case.tables["resources"]["hydroelectric"], load)
        each = (self.hydro_load_share * hydro + self.other_load_share * (load - hydro)) / len(operating)
        return attrs.evolve(
            needs, mw=needs.mw + np.outer(each, np.isin(needs.product, operating) & ~needs.zonal)
        )

    def outstanding(self, needs: Needs, carried: Carried, case: Case, substitutes: bool) -> Needs:
        """What this market is to buy of them."""
        left = needs.less(carried.mw, case, substitutes)
        return attrs.evolve(left, mw=left.mw * self.share(case))


def load_mw(case: Case, clearing: Clearing | None) -> FloatArray:
    """(interval, bus): the load served, or before any clearing the fixed demand. Negative demand is not load."""
    return np.maximum(clearing.served_mw(case) if clearing else case.demand_mw, 0)
