"""From a case to the paper's market: one node, one cost for each unit, and two reserve products."""

from collections.abc import Iterator

import attrs
import numpy as np

from counterflow import BoolArray, Case, FloatArray, NameArray, some, within
from counterflow_plugins.hydro.fleet import Budget, Fleet
from counterflow_plugins.hydro.market import Market
from counterflow_plugins.hydro.selection import efficiencies, listed, matching, spans, with_reservoir

_MONTH_DAYS = 30  # where intervals are numbered


@attrs.frozen(eq=False)
class Month:
    """Months are independent, since no cycle of water runs across the end of one."""

    case: Case
    market: Market  # its units are the case's resources
    energy_cost: FloatArray  # (interval,), $/h: of serving the load in merit order, with no reserves
    standing_cost: FloatArray  # (interval, resource), $/h: what an always-on unit costs beyond output x cost
    unbalanced: BoolArray  # (interval,): the merit order cannot match the load
    water_rule: NameArray  # (resource,): where a dam's budget came from, and "" for the others


@attrs.frozen
class Assumptions:
    """The settings that turn a case into the paper's market. The study documents them."""

    dams: tuple[str, ...] = ("*hydro*",)
    stores: tuple[str, ...] = ("*",)
    regulation: tuple[str, ...] = ("reg*",)
    spinning: tuple[str, ...] = ("spin*",)
    capacity_factor: float = attrs.field(default=0.4, validator=within(0, 1))
    regulation_share: float = attrs.field(default=0.13, validator=within(0, 0.5))
    storage_days: int = attrs.field(default=3, validator=within(1, 31))
    always_on_h: float = attrs.field(default=24.0, validator=within(0))
    shortage_price: float = attrs.field(default=1000.0, validator=within(1, 1e5))

    def hydro(self, case: Case) -> tuple[BoolArray, BoolArray]:
        """(resource,): the dams, and the stores."""
        names, storage = case.resources.names, listed(case, "storage")
        dams = matching(names, self.dams) | with_reservoir(case)
        return dams & ~storage & _physical(case), storage & matching(names, self.stores)

    def products(self, case: Case) -> BoolArray:
        """(2, product): those that count as regulation, and as spinning reserve."""
        products = case.products
        regulation = matching(products.names, self.regulation) & products.up
        return np.array([regulation, matching(products.names, self.spinning) & products.up & ~regulation])

    def months(self, case: Case) -> Iterator[Month]:
        days = case.horizon.days
        month = (
            days.astype("datetime64[D]").astype("datetime64[M]")
            if case.horizon.clock.dated
            else days // _MONTH_DAYS
        )
        for span in spans(month):
            yield self._month(case.during(case.horizon[span]))

    def _month(self, case: Case) -> Month:
        resources, (dams, stores) = case.resources, self.hydro(case)
        hydro = dams | stores
        others = _physical(case) & ~dams & ~listed(case, "storage")
        may_stop = others & resources.switchable & (case.tables["resources"]["min_up_h"] < self.always_on_h)
        dam_mw, water_mw, water_rule = self._water(case, dams)
        max_mw = np.where(dams, dam_mw, case.max_mw * (others | stores))
        min_mw = np.minimum(case.min_mw * others, max_mw)
        regulation_mw, spinning_mw = (_offered_mw(case, products) for products in self.products(case))
        assumed = hydro & ~regulation_mw.any(axis=0)

        days = case.horizon.days
        cycles = spans((days - days[0]) // self.storage_days)
        budgets = [
            Budget(int(u), slice(0, len(days)), float(water_mw[:, u].mean())) for u in np.flatnonzero(dams)
        ]
        budgets += [Budget(int(unit), cycle, 0.0) for unit in np.flatnonzero(stores) for cycle in cycles]
        cost, standing_cost = (dollars * others for dollars in _costs(case, may_stop))
        fleet = Fleet(
            min_mw=min_mw,
            max_mw=max_mw,
            regulation_mw=np.where(assumed, self.regulation_share * max_mw, regulation_mw),
            reserve_mw=np.where(hydro, max_mw, spinning_mw),
            pump_mw=np.maximum(-case.min_mw, 0) * stores,
            cost=cost,
            efficiency=efficiencies(case),
            may_stop=may_stop,
            budgets=tuple(budgets),
        )
        price, energy_cost, unbalanced = _merit_order(
            fleet, case.demand_mw.sum(axis=1) - water_mw.sum(axis=1)
        )
        if len(case.tables["energy_prices"]):
            price = _given_price(case)
        required_mw = np.column_stack([_required_mw(case, products) for products in self.products(case)])
        market = Market(fleet, price, required_mw, self.shortage_price)
        return Month(
            case, market, energy_cost + standing_cost.sum(axis=1), standing_cost, unbalanced, water_rule
        )

    def _water(self, case: Case, dams: BoolArray) -> tuple[FloatArray, FloatArray, NameArray]:
        """(interval, resource): each dam's capacity and inflow; and the rule that gave them."""
        limits, nameplate_mw = case.tables["energy_limits"], case.tables["resources"]["max_mw"]
        daily_mwh = np.full(len(dams), np.nan)
        daily_mwh[limits.index("resource")] = limits["max_mwh"]
        limited = ~np.isnan(daily_mwh)
        fixed = ~limited & (case.min_mw >= case.max_mw - 1e-9).all(axis=0) & case.max_mw.any(axis=0)
        nameplate_mw = np.where(np.isfinite(nameplate_mw), nameplate_mw, case.max_mw.max(axis=0))
        max_mw = np.where(fixed, nameplate_mw, case.max_mw)
        _, day, count = np.unique(case.horizon.days, return_inverse=True, return_counts=True)
        limit_mw = np.minimum(daily_mwh / (count[day, None] * case.horizon.hours), max_mw.max(axis=0))
        water_mw = np.select([limited, fixed], [limit_mw, case.max_mw], self.capacity_factor * max_mw)
        rule = np.select([~dams, limited, fixed], ["", "energy_limits", "series"], "capacity_factor")
        return max_mw, water_mw * dams, rule


def _physical(case: Case) -> BoolArray:
    return ~case.resources.virtual & ~case.resources.buys


def _costs(case: Case, may_stop: BoolArray) -> tuple[FloatArray, FloatArray]:
    """(interval, resource): the mean cost of the output that a unit is free to choose, and the rest in $/h."""
    least_mw = case.min_mw * ~may_stop
    dollars = np.zeros((2, *least_mw.shape))  # at its least and at its most
    for curves in (case.offers, case.curves("reference_offers"), case.curves("costs")):
        covers = curves.given & (curves.top_mw >= case.max_mw - 1e-6)
        dollars = np.where(covers, [curves.area(least_mw), curves.area(case.max_mw)], dollars)
    no_load_cost = case.tables["resources"]["no_load_cost"] * case.available
    least, most = dollars[0] + no_load_cost * ~may_stop, dollars[1] + no_load_cost
    range_mw = case.max_mw - least_mw
    # Rounding keeps units of one cost tied, whatever their sizes.
    cost = np.divide(most - least, range_mw, out=np.zeros(most.shape), where=range_mw > 0).round(9)
    return cost, least - cost * least_mw


def _offered_mw(case: Case, products: BoolArray) -> FloatArray:
    """(interval, resource): its largest offer of these products, cut to what it can ramp in time."""
    offered = case.reserve_curves("reserve_offers").top_mw.reshape(len(case.horizon), -1, len(products))
    minutes = case.products.response_min[products]
    timed = np.isfinite(minutes)
    reach_mw = np.where(timed, case.resources.ramp_mw_per_min[:, None] * np.where(timed, minutes, 1), np.inf)
    return np.minimum(offered[..., products], reach_mw).max(axis=-1, initial=0)


def _required_mw(case: Case, products: BoolArray) -> FloatArray:
    """(interval,): for each product, the system's requirement or the sum of its zones', whichever is more."""
    table = case.tables["reserve_requirements"]
    interval, row = table.in_force(case.horizon)
    mw = np.zeros((2, len(case.horizon), len(products)))
    zonal = (table.frame["zone"].fill_null("system") != "system").to_numpy().astype(np.intp)
    np.add.at(mw, (zonal[row], interval, table.index("product")[row]), table["mw"][row])
    return mw.max(axis=0) @ products


def _merit_order(fleet: Fleet, load_mw: FloatArray) -> tuple[FloatArray, FloatArray, BoolArray]:
    """(interval,): the price and cost of serving `load_mw` without hydro, and whether it is out of reach."""
    forced_mw = fleet.min_mw * ~fleet.may_stop
    order = np.argsort(fleet.cost, axis=1)
    free_mw = np.take_along_axis((fleet.max_mw - forced_mw) * ~fleet.hydro, order, axis=1)
    cost = np.take_along_axis(fleet.cost, order, axis=1)
    wanted_mw = load_mw - forced_mw.sum(axis=1)
    taken_mw = np.clip(np.maximum(wanted_mw, 1e-6)[:, None] - (free_mw.cumsum(axis=1) - free_mw), 0, free_mw)
    price = np.where(taken_mw > 1e-7, cost, cost.min(axis=1, keepdims=True)).max(axis=1)
    dollars = (taken_mw * cost).sum(axis=1) + (forced_mw * fleet.cost).sum(axis=1)
    return price, dollars, (wanted_mw < -1e-6) | (wanted_mw > free_mw.sum(axis=1) + 1e-6)


def _given_price(case: Case) -> FloatArray:
    table = case.tables["energy_prices"]
    interval, row = table.in_force(case.horizon)
    count = np.bincount(interval, minlength=len(case.horizon))
    if not count.all():
        missing = some(case.horizon.labels.filter(count == 0))
        raise table.error(
            None, "interval", f"no price is given for {missing}", "add a row for every interval"
        )
    return np.bincount(interval, table["price"][row]) / count
