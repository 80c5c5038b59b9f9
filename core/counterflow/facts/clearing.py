"""A cleared market, and the details that its parts report."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

import attrs
import numpy as np

from counterflow.arrays import BoolArray, FloatArray, IntArray, NameArray
from counterflow.case.model import Case
from counterflow.facts.base import Fact, Sheet
from counterflow.facts.constraints import Constraints
from counterflow.facts.offers import Offers

F = TypeVar("F", bound=Fact)
_NO_MW = 1e-6
_SAME_MW = 1e-3


@attrs.frozen(eq=False)
class Request:
    """What a method asks to have cleared."""

    offers: Offers
    # Given an interval and constraints' names, which of them to leave unenforced.
    relaxed: Callable[[int, NameArray], BoolArray] | None = None
    derate: float = 0.0  # tightens every transmission limit by this share
    online: BoolArray | None = None  # (interval, resource): a commitment to hold fixed

    @property
    def plain(self) -> bool:
        """Whether it is the market itself, with every constraint as it is."""
        return self.relaxed is None and not self.derate and self.online is None


@attrs.frozen(eq=False)
class Dispatch(Fact):
    """What the solved program says of each resource and interval, whatever its parts."""

    mw: FloatArray  # (interval, resource)
    online: BoolArray  # (interval, resource)
    held: BoolArray  # (interval, resource): a limit other than its range or the network keeps it there
    cost: FloatArray  # (interval,), $, as offered
    penalty: FloatArray  # (interval,), $, for violations
    gap: FloatArray  # (interval,): how far from the optimum the cost of its window may be, as a share


@attrs.frozen(eq=False)
class Commitment(Fact):
    """Starts, and the state that a later window begins from. All are (interval, resource)."""

    online: BoolArray
    started: BoolArray
    startup_cost: FloatArray  # $
    hours: FloatArray  # how long it has been on, or off, when the interval ends

    def sheets(self, case: Case) -> Iterable[Sheet]:
        shown = case.resources.switchable | (case.tables["resources"]["startup_cost"] > 0)
        if shown.any():
            columns = {name: getattr(self, name)[:, shown] for name in ("online", "started", "startup_cost")}
            yield Sheet("commitment", columns, across=("resource", case.resources.names[shown]))


@attrs.frozen(eq=False)
class PowerFlow(Fact):
    """The network's prices and flows in one clearing."""

    lmp: FloatArray  # (interval, bus)
    flow_mw: FloatArray  # (interval, line)
    transfer_mw: FloatArray  # (interval, bus): injections of other parts, such as DC lines and shed load


@attrs.frozen(eq=False)
class Losses(Fact):
    """The power lost on the lines in one clearing."""

    mw: FloatArray  # (interval, bus): where the lost power is withdrawn
    factor: FloatArray  # (interval, bus): MW lost per MW injected, against the load-weighted average bus
    line_price: FloatArray  # (interval, line): the cost of the losses on one more MW of flow

    def sheets(self, case: Case) -> Iterable[Sheet]:
        yield Sheet("losses", {"mw": self.mw.sum(axis=1)}, np.arange(len(self.mw)))


@attrs.frozen(eq=False)
class Violations(Fact):
    """Requirements that were missed at a penalty price. All are (violation,)."""

    interval: IntArray
    kind: NameArray  # such as "shortage" at a bus, or "overload" of a constraint
    name: NameArray
    mw: FloatArray
    price: FloatArray

    def sheets(self, case: Case) -> Iterable[Sheet]:
        if len(self.mw):
            columns = {"kind": self.kind, "name": self.name, "mw": self.mw, "penalty_price": self.price}
            yield Sheet("violations", columns, self.interval)


@attrs.frozen(eq=False)
class Reserves(Fact):
    """The reserves bought. A *need* is a requirement for one product in one zone, or system-wide."""

    award_mw: FloatArray  # (interval, resource, product)
    product: tuple[int, ...]  # (need,)
    zone: tuple[str | None, ...]  # (need,)
    required_mw: FloatArray  # (interval, need), as are the rest
    bought_mw: FloatArray
    short_mw: FloatArray
    price: FloatArray
    paid_price: FloatArray  # (interval, resource, product)
    substitutes: bool  # whether a better product counts towards a worse one's requirement
    least_payment: bool = False  # whether it minimised what sellers are paid, rather than what they ask
    share: float = 1.0  # of the outstanding requirements, the part that this market buys
    price_cap: float = np.inf  # no offer is paid more
    # (interval, resource, product), both: held besides the awards, and not paid for in this market
    self_provided_mw: FloatArray = attrs.field()
    earlier_mw: FloatArray = attrs.field()
    in_force: BoolArray = attrs.field()  # (interval, need): false where other needs take its place

    @self_provided_mw.default
    @earlier_mw.default
    def _nothing(self) -> FloatArray:
        return np.zeros(self.award_mw.shape)

    @in_force.default
    def _always(self) -> BoolArray:
        return np.ones(self.price.shape, dtype=bool)

    @property
    def held_mw(self) -> FloatArray:
        """(interval, resource, product): all that is held back, whoever pays for it."""
        return self.award_mw + self.self_provided_mw + self.earlier_mw

    def sheets(self, case: Case) -> Iterable[Sheet]:
        interval, need = np.nonzero(self.in_force)
        columns = {
            "product": case.products.names[list(self.product)][need],
            "zone": np.array([zone or "system" for zone in self.zone], dtype=object)[need],
            "price": self.price[self.in_force],
            "mw": self.bought_mw[self.in_force],
            "required_mw": self.required_mw[self.in_force],
            "short_mw": self.short_mw[self.in_force],
        }
        yield Sheet("reserve_prices", columns, interval)
        awarded = self.award_mw > 1e-6
        interval, resource, product = np.nonzero(awarded)
        columns = {
            "product": case.products.names[product],
            "resource": case.resources.names[resource],
            "mw": self.award_mw[awarded],
            "price": self.paid_price[awarded],
        }
        yield Sheet("reserve_awards", columns, interval)


@attrs.frozen(eq=False)
class Earnings(Fact):
    """What a part buys besides energy and the reserve products. All are (interval, resource)."""

    payment: FloatArray  # $/h
    cost: FloatArray  # $/h, as offered
    upward_mw: FloatArray  # how much of it is upward reserve, which a later auction may take over


@attrs.frozen(eq=False)
class Deliverable(Fact):
    """The most that each resource could produce, by the limits that the parts declare."""

    mw: FloatArray  # (interval, resource), inf where none limits it


@attrs.frozen(eq=False)
class Clearing(Fact):
    """One run of the market: who produces what, at which prices, behind which constraints."""

    request: Request
    details: Mapping[type[Fact], Fact]
    marginal: bool = True  # whether the prices are the duals of this very dispatch

    def __getitem__(self, kind: type[F]) -> F:
        return self.details[kind]  # type: ignore[return-value]

    def get(self, kind: type[F]) -> F | None:
        """A detail that a part may have reported."""
        return self.details.get(kind)  # type: ignore[return-value]

    @property
    def offers(self) -> Offers:
        return self.request.offers

    @property
    def dispatch_mw(self) -> FloatArray:
        return self[Dispatch].mw

    @property
    def online(self) -> BoolArray:
        return self[Dispatch].online

    @property
    def cost(self) -> FloatArray:
        return self[Dispatch].cost

    @property
    def lmp(self) -> FloatArray:
        return self[PowerFlow].lmp

    @property
    def flow_mw(self) -> FloatArray:
        return self[PowerFlow].flow_mw

    @property
    def constraints(self) -> Constraints:
        return self[Constraints]

    @property
    def deliverable_mw(self) -> FloatArray:
        """(interval, resource): what stored energy, daily limits and other parts allow. inf for no such limit."""
        declared = self.get(Deliverable)
        return declared.mw if declared else np.full(self.dispatch_mw.shape, np.inf)

    def available_mw(self, case: Case) -> FloatArray:
        """(interval, resource): the supply that every structural test counts, whether it runs or not.

        It is what is offered, not on outage, and deliverable.
        """
        return np.minimum(np.minimum(case.max_mw, self.offers.energy.top_mw), self.deliverable_mw)

    def lowest_mw(self, case: Case) -> FloatArray:
        """(interval, resource): the minimum output that structural tests count.

        It is 0 for an idle resource with nothing to deliver, such as an empty store, which is then no supplier.
        """
        idle = (self.available_mw(case) <= _NO_MW) & (self.dispatch_mw >= -_NO_MW)
        return np.where(idle, 0.0, case.min_mw)

    def diverges_from(self, other: "Clearing", case: Case) -> BoolArray:
        """(interval,): whether the next interval would start from another state after the other clearing.

        It would if other units run, if a store has sold another amount, or if an output differs by more than its ramp.
        """
        difference_mw = self.dispatch_mw - other.dispatch_mw
        committed = (self.online != other.online) & case.resources.switchable
        stored = (abs(difference_mw.cumsum(axis=0)) > _SAME_MW) & (
            case.tables["resources"]["kind"] == "storage"
        )
        ramped = abs(difference_mw) > case.resources.ramp_mw_per_min * 60 * case.horizon.hours + _SAME_MW
        diverges: BoolArray = (committed | stored | ramped).any(axis=1)
        return diverges

    def served_mw(self, case: Case) -> FloatArray:
        """(interval, bus): fixed load that was not shed, and physical demand bids that cleared."""
        served = case.demand_mw - case.by_bus(
            self.dispatch_mw * (case.resources.buys & ~case.resources.virtual)
        )
        violations = self[Violations]
        shed = violations.kind == "shortage"
        bus = np.searchsorted(case.buses.names, violations.name[shed])
        served[violations.interval[shed], bus] -= violations.mw[shed]
        return served

    def sheets(self, case: Case) -> Iterable[Sheet]:
        yield Sheet("prices", {"lmp": self.lmp}, across=("bus", case.buses.names))
        yield Sheet("dispatch", {"mw": self.dispatch_mw}, across=("resource", case.resources.names))
        yield Sheet("flows", {"mw": self.flow_mw}, across=("line", case.lines.names))
        served = self.served_mw(case)
        totals = {
            "load_mwh": served.sum(axis=1) * case.horizon.hours,
            "load_payment": (served * self.lmp).sum(axis=1) * case.horizon.hours,
            "cost": self.cost,
            "penalty": self[Dispatch].penalty,
            "gap": self[Dispatch].gap,
        }
        yield Sheet("totals", totals, np.arange(len(served)))
        for detail in self.details.values():
            if not isinstance(detail, Reserves):  # the reserves stage reports those, once
                yield from detail.sheets(case)
