"""The four models of Hogan's "A Model for a Zonal Operating Reserve Demand Curve" (2009)."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar, Literal

import attrs
import numpy as np

from counterflow import (
    AUDIT_MW,
    Case,
    Clearing,
    Context,
    Event,
    FloatArray,
    History,
    InputError,
    PowerFlow,
    Reserves,
    some,
    within,
)
from counterflow_plugins.scarcity.facts import OperatingReserves, Scarcity
from counterflow_plugins.scarcity.part import DemandCurves
from counterflow_plugins.scarcity.rules import Distribution, Minimum, Rules, curves_of, spread, unit_mw
from counterflow_plugins.scarcity.tree import LEAST_SIGMA
from counterflow_plugins.scarcity.zones import TABLE, Zones, require_zones

_CENT = 0.01


@attrs.frozen
class _Curves:
    """Every clearing of the market buys reserves along the curves. The stage reports the last.

    Attributes:
        distribution: `normal` takes each zone's mean and sigma as given. `proportional` scales them by its load
            over its `load_mw`.
        minimum: `table` for each zone's `minimum_mw`. `largest_unit` raises that to its largest available
            capacity, and `largest_output` to its largest output, which the dispatch may then hold down.
        response_min: The minutes of ramp that count. By default, the longest of the upward products', else 10.
        rounds: Fail if the prices are not on the curves after this many rounds of cutting planes.
    """

    distribution: Literal["normal", "proportional"] = "normal"
    minimum: Minimum = "table"
    response_min: float | None = attrs.field(default=None, validator=within(0))
    rounds: int = attrs.field(default=200, validator=within(1))
    optional_inputs: ClassVar = (
        "reserve_zones",
        "reserve_offers",
        "reserve_requirements",
        "reserve_self_provision",
    )

    @property
    def rules(self) -> Rules:
        raise NotImplementedError

    @property
    def parts(self) -> tuple[DemandCurves]:
        return (DemandCurves(self.rules),)

    def check(self, case: Case) -> None:
        require_zones(case, nested=self.rules.model != "single")
        table = case.tables[TABLE]
        if self.distribution == "proportional":
            unscaled = np.isnan(table["load_mw"]) & ((table["mean_mw"] != 0) | (table["sigma_mw"] > 0))
            problem = "a curve in proportion to load needs the load at which its mean and sigma hold"
            table.refuse(unscaled, "load_mw", problem, "give it, or set ordc.distribution=normal")
        curves_of(case, self.rules)

    def run(self, clearing: Clearing, case: Case, context: Context) -> Scarcity:
        held = clearing[OperatingReserves]
        for topic, message in _caveats(held, clearing, case, slice(context.event.binding)):
            context.warn(message, topic)
        dearest = int(held.price[: context.event.binding].max(axis=1).argmax())
        return Scarcity(held, partial(_sold_mw, case, context.event, context.history), dearest)


@attrs.frozen
class Single(_Curves):
    """One curve for the whole system: VOLL times the loss of load probability (Hogan 2009).

    The zones' changes are pooled, and the VOLL and the minimum are the outermost zone's.

    Attributes:
        distribution: `normal` or `proportional`, as for the zonal methods. `convolution` adds the exact
            distribution of outages, from each unit's `outage_probability`. `miso` adds one outage of a large
            unit, taken as certain (footnote 8). With those two, the table describes the change in load alone.
        least_outage_mw: The smallest unit whose outage `miso` supposes.
        requirement_mw: Reserves beyond this are worth nothing, as in MISO's curve.
        lolp_cap: Replace the curve with the fixed requirement that keeps the probability to this.
    """

    distribution: Distribution = "normal"  # type: ignore[assignment]
    least_outage_mw: float = attrs.field(default=100.0, validator=within(0))
    requirement_mw: float | None = attrs.field(default=None, validator=within(0))
    lolp_cap: float | None = attrs.field(default=None, validator=within(1e-12, 1))

    def __attrs_post_init__(self) -> None:
        if self.requirement_mw is not None and self.minimum != "table":
            raise ValueError("requirement_mw needs the minimum from the table")

    @property
    def rules(self) -> Rules:
        return Rules("single", pooled=True, **attrs.asdict(self))

    def check(self, case: Case) -> None:
        super().check(case)
        if (
            self.distribution == "convolution"
            and np.isnan(case.tables["resources"]["outage_probability"]).all()
        ):
            fix = "add the column outage_probability, or set ordc.distribution=normal"
            raise InputError("the convolution needs each unit's chance of failing", file="resources", fix=fix)


@attrs.frozen
class Cascade(_Curves):
    """A curve or a penalty step for each zone, on all the reserves in it. Prices add inward (Hogan 2009).

    Attributes:
        pooled: Add the changes of nested zones to a zone's own. Otherwise its row is its whole curve.
        imports: Count a zone's spare interface among its reserves, as PJM's example does.
    """

    pooled: bool = False
    imports: bool = False

    @property
    def rules(self) -> Rules:
        return Rules("cascade", **attrs.asdict(self))


@attrs.frozen
class Interface(_Curves):
    """A curve for each zone alone. Reserves ship on the interface that energy leaves (Hogan 2009)."""

    @property
    def rules(self) -> Rules:
        return Rules("interface", imports=True, **attrs.asdict(self))


@attrs.frozen
class Interdependent(_Curves):
    """Prices are the slopes of the zonal value of expected unserved energy (Hogan 2009).

    The dispatch weighs each interface between energy and reserves. With one zone, this is `single`.
    """

    @property
    def rules(self) -> Rules:
        return Rules("interdependent", imports=True, **attrs.asdict(self))

    def check(self, case: Case) -> None:
        super().check(case)
        sigma_mw = spread(case, Zones.of(case), self.rules)[1]
        narrow = (sigma_mw > 0) & (sigma_mw < LEAST_SIGMA * np.linalg.norm(sigma_mw, axis=1, keepdims=True))
        problem = f"its sigma is less than 1/{1 / LEAST_SIGMA:,.0f} of the system's"
        case.tables[TABLE].refuse(narrow.any(axis=0), "sigma_mw", problem, "raise it, or make it 0")


def _caveats(
    held: OperatingReserves, clearing: Clearing, case: Case, binding: slice
) -> Iterator[tuple[str, str]]:
    """What the curves leave out that bears on this clearing: each warning's topic, and its message."""
    zones, rules, names = Zones.of(case), held.rules, case.resources.names
    if not rules.imports:
        taken_mw = case.demand_mw - case.by_bus(clearing.dispatch_mw) - clearing[PowerFlow].transfer_mw
        import_mw = taken_mw[binding] @ zones.contains[:, zones.of_bus].T
        over = (import_mw > case.tables[TABLE]["interface_mw"] + AUDIT_MW).any(axis=0) & (zones.parent >= 0)
        if over.any():
            message = (
                f"{some(zones.names[over])} imports more than its interface_mw, which ordc.method={rules.model}"
                " ignores: interdependent and interface enforce it"
            )
            yield "interface ignored", message
    priced = (held.price[binding] > _CENT).any(axis=1, keepdims=True)
    if rules.distribution == "convolution":
        may_fail = (unit_mw(case) > 0) & (case.tables["resources"]["outage_probability"] > 0)
        if (idle := ((may_fail & ~clearing.online)[binding] & priced).any(axis=0)).any():
            message = (
                f"the curve counts outages of {some(names[idle])} while it is off, which raises the price"
            )
            yield "outages while off", message
    if case.tables["reserve_products"]["shares_ramp"].any():
        ramped = np.isfinite(case.resources.ramp_mw_per_min) & (held.further_mw[binding] > AUDIT_MW) & priced
        if ramped.any():
            message = (
                f"what the curves buy from {some(names[ramped.any(axis=0)])} does not count against ramp limits"
                " between intervals, whatever shares_ramp says, so scarcity may be understated"
            )
            yield "curves share no ramp", message


def _sold_mw(case: Case, event: Event, history: History) -> FloatArray:
    """(interval, resource): what this event holds for upward requirements."""
    own = next(record for record in reversed(history.records) if record.event is event)
    return own[Reserves].held_mw @ case.products.up if Reserves in own.facts else np.zeros(case.max_mw.shape)
