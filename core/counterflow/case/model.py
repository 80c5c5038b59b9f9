"""The case as methods see it: arrays over the intervals of one horizon."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import attrs
import numpy as np

from counterflow.arrays import BoolArray, FloatArray, IntArray, sum_by
from counterflow.case.checked import CheckedTable
from counterflow.case.clock import Horizon
from counterflow.case.offers import reaching_zero, read_steps
from counterflow.case.records import Buses, Lines, Products, Resources
from counterflow.case.settings import CaseSettings
from counterflow.case.source import RawTable
from counterflow.curves import Curves, Steps
from counterflow.errors import counted
from counterflow.network import Network
from counterflow.read_only import KeepsReadOnly, cached_read_only, read_only

T = TypeVar("T")
_SHARED = ("tables", "buses", "lines", "resources", "products", "horizon", "unread", "hashes")
# The arrays that no energy offer bears on.
_APART_FROM_OFFERS = ("demand_mw", "capacity_mw", "self_schedule_mw", "in_service", "limit_mw", "networks")


@attrs.frozen(eq=False, slots=False, repr=False)
class Case(KeepsReadOnly):
    """A market's data, checked once. Get one from `read_case` or `build_case`.

    Inside a run, each event gets a view of the case `during` its own horizon. Arrays that vary in time
    are worked out when first read. All are read-only.
    """

    tables: Mapping[str, CheckedTable]  # every described table, empty if the case lacks it
    settings: CaseSettings
    buses: Buses
    lines: Lines
    resources: Resources
    products: Products
    horizon: Horizon
    factor: Callable[[bytes], Network]  # from the lines in service; shared by all views
    unread: Mapping[str, RawTable] = attrs.field(factory=dict)  # tables that no plugin describes
    warnings: tuple[str, ...] = ()
    hashes: Mapping[str, str] = attrs.field(factory=dict)  # SHA-256 of each file read
    virtual_bids: bool = True  # False in the view of a market that leaves them out
    # What has been read from the tables, in the views that `offering` makes. Others are too many to keep it.
    _read: dict[Hashable, Any] | None = attrs.field(default=None, init=False)

    def __attrs_post_init__(self) -> None:
        for name in _SHARED:
            object.__setattr__(self, name, read_only(getattr(self, name), copy=False))

    def __repr__(self) -> str:
        return f"<Case: {self.size}>"

    @property
    def size(self) -> str:
        """In words."""
        parts = {"bus": self.buses, "line": self.lines, "resource": self.resources, "interval": self.horizon}
        return ", ".join(counted(len(items), noun) for noun, items in parts.items())  # type: ignore[arg-type]

    def during(self, horizon: Horizon) -> "Case":
        return attrs.evolve(self, horizon=horizon)

    def offering(self, offers: Curves) -> "Case":
        """A view in which `offers`, unchecked, stand in for the energy offers and bids. Its tables do not show them."""
        view = attrs.evolve(self)
        vars(view).update({name: getattr(self, name) for name in _APART_FROM_OFFERS})
        offers = read_only(attrs.evolve(offers))  # the caller's stay its own to change
        vars(view).update(offers=offers, _offer_steps=offers.steps(), _read=self._read_by_views)
        if not self.resources.buys.any():
            vars(view)["load_weights"] = self.load_weights
        return view

    def series(self, table: str, column: str, default: float | FloatArray = np.nan) -> FloatArray:
        """(interval, item): a column of a timed table, for each item of the table that its key refers to."""
        if self._read is not None and isinstance(default, float):
            return self._once(
                (table, column, repr(default)), lambda: self._series(table, column, default)
            ).copy()
        return self._series(table, column, default)

    def series_by(self, table: str, column: str, keys: Sequence[str | None]) -> FloatArray:
        """(interval, key): a column of a timed table whose key refers to no other. NaN where no row is in force."""
        rows, place = self.tables[table], {key: number for number, key in enumerate(dict.fromkeys(keys))}
        interval, row = rows.in_force(self.horizon)
        values = np.full((len(self.horizon), len(place) + 1), np.nan)  # the last takes the keys not asked for
        values[interval, [place.get(key, -1) for key in rows[rows.schema.key[0]][row]]] = rows[column][row]
        return values[:, [place[key] for key in keys]]

    def _series(self, table: str, column: str, default: float | FloatArray) -> FloatArray:
        rows = self.tables[table]
        key = rows.schema.field(rows.schema.key[0])
        values = np.empty((len(self.horizon), len(self.tables[key.refers or table])))
        values[:] = default
        if len(rows):
            interval, row = rows.in_force(self.horizon)
            given = ~np.isnan(rows[column][row])
            values[interval[given], rows.index(key.name)[row[given]]] = rows[column][row[given]]
        return values

    @cached_read_only
    def demand_mw(self) -> FloatArray:
        """(interval, bus): load that is served at any price."""
        return self.series("demand", "mw", 0.0)

    @cached_read_only
    def available(self) -> BoolArray:
        """(interval, resource): it has an offer, is not on outage, and can reach its minimum."""
        return self.offers.given & (self.series("availability", "max_mw") != 0) & ~self.stranded

    @cached_read_only
    def stranded(self) -> BoolArray:
        """(interval, resource): a unit that may be off, and must be, since less than its minimum is on offer."""
        return self.resources.switchable & self.offers.given & (self.offered_mw < self._least_mw - 1e-6)

    @cached_read_only
    def min_mw(self) -> FloatArray:
        """(interval, resource): least output when running. 0 when it is not available."""
        least, scheduled = self._least_mw, self.self_schedule_mw
        if self.resources.buys.any():
            bid_mw = self.offers.total(self.offers.to_mw - self.offers.from_mw)
            least = np.where(self.resources.buys, -bid_mw, least)
        return np.where(self.available, np.where(scheduled > 0, np.maximum(least, scheduled), least), 0.0)

    @cached_read_only
    def max_mw(self) -> FloatArray:
        """(interval, resource): the capacity that is both offered and available."""
        return np.where(self.available, self.offered_mw, 0.0)

    @property
    def offered_mw(self) -> FloatArray:
        """(interval, resource): the top of its offer, or its physical maximum if that is less."""
        top = np.zeros(self.capacity_mw.size)
        last = np.diff(self._offer_steps.curve, append=-1) != 0
        top[self._offer_steps.curve[last]] = self._offer_steps.to_mw[last]
        return np.minimum(top.reshape(self.capacity_mw.shape), self.capacity_mw)

    @property
    def _least_mw(self) -> FloatArray:
        given = self.series("availability", "min_mw")
        return np.where(np.isnan(given), self.tables["resources"]["min_mw"], given)

    @cached_read_only
    def capacity_mw(self) -> FloatArray:
        """(interval, resource): the physical maximum, offered or not. inf where the case gives none."""
        return np.fmin(self.tables["resources"]["max_mw"], self.series("availability", "max_mw", np.inf))

    @cached_read_only
    def ceiling_mw(self) -> FloatArray:
        """(interval, resource): what energy and upward reserves may add up to.

        That is the resource's maximum, else the top of its energy offer. A resource with neither is limited by
        its reserve offers alone.
        """
        return np.where(np.isfinite(self.capacity_mw) | ~self.offers.given, self.capacity_mw, self.max_mw)

    @cached_read_only
    def self_schedule_mw(self) -> FloatArray:
        """(interval, resource)"""
        return self.series("self_schedules", "mw", 0.0) * (self.virtual_bids | ~self.resources.virtual)

    @cached_read_only
    def offers(self) -> Curves:
        """The energy offers as submitted, by resource. A demand bid is an offer to stop buying."""
        return self._by_resource(self._offer_steps)

    def curves(self, table: str) -> Curves:
        """A table of energy curves, such as `costs`, by resource."""
        return self._once(table, lambda: self._by_resource(self._steps(table)))

    def reserve_series(self, table: str, column: str) -> FloatArray:
        """(interval, resource, product): the total of a column of a timed table that names both."""
        rows = self.tables[table]
        total = np.zeros((len(self.horizon), len(self.resources), len(self.products)))
        interval, row = rows.in_force(self.horizon)
        np.add.at(
            total, (interval, rows.index("resource")[row], rows.index("product")[row]), rows[column][row]
        )
        return total

    def reserve_curves(self, table: str) -> Curves:
        """A table of reserve curves. Seller `resource * len(products) + product` has that pair's."""
        return self._once(table, lambda: self._reserve_curves(table))

    def _reserve_curves(self, table: str) -> Curves:
        rows, sellers = self.tables[table], len(self.resources) * len(self.products)
        seller = rows.index("resource") * len(self.products) + rows.index("product")
        return Curves.of(
            read_steps(rows, self.horizon, seller, np.zeros(sellers)), len(self.horizon), sellers
        )

    @cached_read_only
    def in_service(self) -> BoolArray:
        """(interval, line)"""
        return self.series("line_availability", "in_service", 1.0) > 0

    @cached_read_only
    def limit_mw(self) -> FloatArray:
        """(interval, line): inf for none."""
        return self.series("line_availability", "limit_mw", self.lines.limit_mw)

    def path_of(self, constraint: str) -> str:
        """The line or interface that a constraint limits. `L1 after L2`, a limit after an outage, is on `L1`."""
        return constraint if constraint in self._paths else constraint.partition(" after ")[0]

    def has_path(self, name: str) -> bool:
        """Whether an AC line, a DC line or an interface has this name."""
        return name in self._paths

    @cached_property
    def _paths(self) -> set[str]:
        return {*self.lines.names, *self.tables["dc_lines"]["line"], *self.tables["interfaces"]["interface"]}

    @cached_read_only
    def networks(self) -> tuple[Network, ...]:
        """(interval,). Intervals with the same lines in service share one object."""
        return tuple(self.factor(lines.tobytes()) for lines in self.in_service)

    def topologies(self) -> list[tuple[Network, IntArray]]:
        """Each distinct network, with the intervals in which it stands."""
        which = np.array([id(network) for network in self.networks])
        return [(network, np.flatnonzero(which == id(network))) for network in dict.fromkeys(self.networks)]

    @property
    def physical_load_mw(self) -> FloatArray:
        """(interval, bus): fixed load, and all that physical demand bids for. Negative demand is not load."""
        load_mw = np.maximum(self.demand_mw, 0)
        if (bids := self.resources.buys & ~self.resources.virtual).any():
            load_mw -= self.by_bus(self.min_mw * bids)
        return load_mw

    @cached_read_only
    def load_weights(self) -> FloatArray:
        """(interval, bus): each bus's share of its island's physical load. One with none weighs its buses equally."""
        load_mw = self.physical_load_mw
        for network, intervals in self.topologies():
            load = load_mw[intervals]
            load += network.average(load, np.ones(1)) == 0
            load_mw[intervals] = load / network.average(load, np.ones(1))
        return load_mw

    def by_bus(self, values: FloatArray) -> FloatArray:
        """Add up (interval, resource) into (interval, bus)."""
        return sum_by(values, self.resources.bus, len(self.buses))

    def buses_in(self, zone: str | None) -> BoolArray:
        """(bus,): those of a zone, and of the zones that `reserve_zones` nests in it. None is the system."""
        if zone is None:
            return np.ones(len(self.buses), dtype=bool)
        table, zones = self.tables.get("reserve_zones"), {zone}
        parents = dict(zip(table["zone"], table["parent"], strict=True)) if table else {}
        while inner := {own for own, parent in parents.items() if parent in zones} - zones:
            zones |= inner
        return np.array([own in zones for own in self.buses.zone], dtype=bool)

    @cached_property
    def _read_by_views(self) -> dict[Hashable, Any]:
        return {}

    def _once(self, key: Hashable, read: Callable[[], T]) -> T:
        if self._read is None:
            return read()
        if key not in self._read:
            self._read[key] = read_only(read(), copy=False)
        return self._read[key]

    @cached_read_only
    def _offer_steps(self) -> Steps:
        offers, bids = self._steps("offers"), self.tables["demand_bids"]
        if len(bids):
            origin_mw = np.zeros(len(self.resources))
            offers = offers.merged(
                read_steps(bids, self.horizon, bids.index("resource"), origin_mw, rising=False)
            )
        if self.virtual_bids or not self.resources.virtual.any():
            return offers
        return offers[~self.resources.virtual[offers.curve % len(self.resources)]]

    def _steps(self, table: str) -> Steps:
        rows = self.tables[table]
        origin_mw = np.minimum(self.tables["resources"]["min_mw"], 0)
        return read_steps(rows, self.horizon, rows.index("resource"), origin_mw)

    def _by_resource(self, steps: Steps) -> Curves:
        return Curves.of(reaching_zero(steps), len(self.horizon), len(self.resources))
