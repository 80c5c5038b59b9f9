"""The market model of one window, which the clearing parts build together."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

import attrs
import numpy as np

from counterflow.arrays import BoolArray, FloatArray, IntArray, NameArray
from counterflow.case.model import Case
from counterflow.clearing.endurance import Endurance
from counterflow.clearing.expression import Expression
from counterflow.clearing.problem import Solution
from counterflow.clearing.program import Program, Values
from counterflow.clearing.settings import ClearingSettings
from counterflow.errors import PluginError
from counterflow.facts.base import Fact
from counterflow.facts.clearing import Clearing, Request, Violations
from counterflow.facts.constraints import Quantity
from counterflow.history import Event, History
from counterflow.interconnection import Tie

T = TypeVar("T")
NOTICEABLE_MW = 1e-6


class Part:
    """A piece of the market model. Subclass it with `attrs.frozen`; its fields are its settings.

    Parts are built in order of `position`, then of name. The built-in ones stand at multiples of ten:
    commitment 10, offers 20, reserves 30, other limits on resources and transfers between buses 40, the
    network 50, and its additions 60.
    """

    position = 40
    # True if it does nothing to a clearing of plain `Offers`, which other runs can then share.
    special = False

    def applies(self, case: Case, settings: ClearingSettings) -> bool:
        """Whether the case's data or a setting turns this part on."""
        return True

    def notices(self, case: Case, settings: ClearingSettings) -> Iterable[str]:
        """Warnings to give before anything is solved."""
        return ()

    def links_intervals(self, case: Case) -> bool:
        """Whether one interval's decisions limit another's. If no part's do, intervals are solved apart."""
        return False

    def build(self, model: "Model") -> None:
        raise NotImplementedError

    def settle(self, clearing: Clearing, case: Case, event: Event) -> Iterable[Fact]:
        """Further details, worked out from the finished clearing."""
        return ()

    def deliverable_mw(self, clearing: Clearing, case: Case) -> FloatArray | float:
        """(interval, resource): the most that this part's rows would let each produce. inf for no limit.

        Structural tests count no supply beyond it.
        """
        return np.inf


class Rebuild(Exception):
    """Raised by a part that has changed its `memory` and wants the window built again."""


@attrs.frozen(eq=False)
class _Slack:
    kind: str
    names: NameArray
    interval: IntArray
    mw: Expression
    price: FloatArray


@attrs.frozen(eq=False)
class Declared:
    """A limit that a part has declared as a constraint."""

    name: str
    quantity: Quantity
    lower_mw: FloatArray  # (interval,), as are the rest
    upper_mw: FloatArray
    competitive: FloatArray  # a fixed designation: 1, 0 or NaN
    flow: Expression | None = None  # of a tie


@attrs.define(eq=False)
class ReserveAwards:
    """What is held for reserve requirements, so that a later part can count those MW and buy only others."""

    self_provided_mw: FloatArray  # (interval, resource, product) over the whole horizon, as is the next
    earlier_mw: FloatArray  # sold from the offers in the markets that this one follows
    slots: IntArray  # (step,): the slots of the reserve offers that this clearing can award
    steps: Expression  # (interval, step): those awards, MW
    # (interval, resource): the upward MW, awarded or not, that rows already fit within capacity and ramp.
    firm: Expression
    # A part that pays for upward MW too calls this with a reader of its price (interval, bus). Awards then
    # stop at the requirements, and their prices include that one.
    add_price: Callable[[Callable[[Solution], FloatArray]], None] = lambda _: None


@attrs.define(eq=False)
class Model:
    """What parts share. Expressions' first axis is the interval within `window`.

    `case`, and the offers in `request`, cover the event's whole horizon: index them with `window`. Where
    any part links intervals, the window is that whole horizon.
    """

    case: Case
    window: slice
    request: Request
    settings: ClearingSettings
    event: Event
    history: History
    warn: Callable[[str, str | None], None]  # takes a message and its topic, as `Context.warn` does
    memory: dict[Hashable, Any]  # lasts for the run: for whatever makes the next clearing faster
    event_memory: dict[Hashable, Any]  # the same, but for this event alone
    scratch: dict[Hashable, Any]  # lasts for this clearing: for arrays that all its windows use
    diagnosing: bool = False  # the market is infeasible, and the model is to find out where

    program: Program = attrs.field(init=False)
    online: Expression = attrs.field(init=False)  # (interval, resource): 1 if running
    output: Expression = attrs.field(init=False)  # (interval, resource), MW
    # (interval, resource): output that comes with being online, where that is a decision. Steps start there.
    base_mw: FloatArray | None = attrs.field(init=False, default=None)
    steps: Expression = attrs.field(init=False)  # (interval, slot of the energy offers), MW
    # (interval, resource): the upward reserve that must fit within ramp and start-up limits, with output.
    ramping_reserve: Expression = attrs.field(init=False)
    # (interval,): capacity that running resources are sure to hold back. It only speeds the commitment.
    firm_reserve_mw: FloatArray = attrs.field(init=False)
    reserve_awards: ReserveAwards = attrs.field(init=False)
    endurance: Endurance = attrs.field(init=False)  # keeps reserves within the energy that is left
    transfers: list[Expression] = attrs.field(init=False, factory=list)  # each (interval, bus), MW injected
    # Each is shown a solution, and returns whether it added rows that the solution breaks or touches.
    lazy: list[Callable[[Solution], bool]] = attrs.field(init=False, factory=list)
    # Each reads facts from the final solution, for `Clearing.details`.
    reports: list[Callable[[Solution], Iterable[Fact]]] = attrs.field(init=False, factory=list)
    declared: list[Declared] = attrs.field(init=False, factory=list)
    _shared: dict[type, Any] = attrs.field(init=False, factory=dict)
    _slacks: list[_Slack] = attrs.field(init=False, factory=list)

    def __attrs_post_init__(self) -> None:
        self.program = Program(self.intervals, self.memory)
        self.online = Expression.of(self.case.available[self.window] * 1.0)
        self.output = self.ramping_reserve = Expression.of(np.zeros(self.online.shape))
        self.firm_reserve_mw = np.zeros(self.intervals)
        none = np.broadcast_to(0.0, (*self.case.available.shape, len(self.case.products)))
        steps = Expression.of(np.zeros((self.intervals, 0)))
        self.reserve_awards = ReserveAwards(none, none, np.empty(0, np.intp), steps, self.output)
        self.endurance = Endurance(self.program, self.case)
        self.reports.append(self.endurance.report)

    @property
    def intervals(self) -> int:
        return self.window.stop - self.window.start

    def provide(self, value: object) -> None:
        """Leave something for later parts, which `find` it by its type."""
        self._shared[type(value)] = value

    def find(self, kind: type[T]) -> T | None:
        return self._shared.get(kind)

    def once(self, work: Callable[["Model"], T]) -> T:
        """The result of `work`, done once for all the windows of this clearing."""
        if work not in self.scratch:
            self.scratch[work] = work(self)
        return self.scratch[work]

    def slack(
        self,
        kind: str,
        names: NameArray,
        price: Values,
        upper: Values = np.inf,
        *,
        where: BoolArray | None = None,
        interval: int | None = None,
    ) -> Expression:
        """MW by which a requirement may be missed at a penalty price. Any use is reported and warned of.

        The result is (interval, name), or (name,) for the one `interval`. While `diagnosing`, these are the
        only costs, and the cheapest misses are the ones that the error names.
        """
        shape = (self.intervals, len(names)) if interval is None else (len(names),)
        share = np.where(np.isfinite(upper), upper, 0.0)
        mw = self.program.add_columns(
            shape, 0.0, upper, price, share=share, penalty=True, where=where, interval=interval
        )
        intervals = np.arange(self.intervals)[:, None] if interval is None else np.array(interval)
        self._slacks.append(_Slack(kind, names, intervals, mw, np.asarray(price, dtype=float)))
        return mw

    def add_constraint(
        self,
        name: str,
        *,
        outputs: FloatArray | BoolArray | None = None,
        buses: FloatArray | BoolArray | None = None,
        lower: Values = -np.inf,
        upper: Values = np.inf,
        competitive: bool | None = None,
    ) -> None:
        """Limit Σ `outputs` (resource,) × output + Σ `buses` (bus,) × net injection, in MW, in each interval.

        Unlike a plain row, it is reported, tested and priced as a line is. Its price enters the LMP of each bus by
        that bus's weight; what it puts on outputs is in the table `resource_components`. Bounds may be
        (interval,). `competitive` is a fixed designation, and true also keeps methods from relaxing it.
        """
        if outputs is None and buses is None:
            raise PluginError(f"the constraint {name} limits nothing: give it outputs or buses")
        quantity = Quantity(
            bus_weight=_weights(buses, len(self.case.buses), f"buses of the constraint {name}"),
            output_weight=_weights(outputs, len(self.case.resources), f"outputs of the constraint {name}"),
        )
        self._declare(name, quantity, lower, upper, np.nan if competitive is None else float(competitive))

    def add_tie(
        self,
        name: str,
        flow: Expression,
        from_bus: int,
        to_bus: int,
        lower: float,
        upper: float,
        competitive: Values = np.nan,
    ) -> None:
        """Limit a `flow` (interval,) that the part has put in `transfers`, as a constraint of this name.

        The islands that ties join share one reference bus. `competitive` is 1, 0 or NaN, and may be (interval,).
        """
        tie = Tie(name, int(from_bus), int(to_bus), float(max(abs(lower), abs(upper))))
        self._declare(name, Quantity(tie), lower, upper, competitive, flow)

    def _declare(
        self,
        name: str,
        quantity: Quantity,
        lower: Values,
        upper: Values,
        competitive: Values,
        flow: Expression | None = None,
    ) -> None:
        lower, upper, competitive = (np.zeros(self.intervals) + each for each in (lower, upper, competitive))
        if not (lower <= upper).all():
            raise PluginError(f"the bounds of the constraint {name} cross, or are not numbers")
        self.declared.append(Declared(name, quantity, lower, upper, competitive, flow))

    def extend(self, solution: Solution) -> bool:
        return any([check(solution) for check in self.lazy])  # noqa: C419 - every check must run

    def close(self) -> None:
        """Drop what refers back to this model, so that its memory goes with it and awaits no collector."""
        self.lazy, self.reports, self._shared = [], [], {}
        self.reserve_awards.add_price = lambda _: None
        del self.endurance

    def violations(self, solution: Solution) -> Violations:
        found = [
            Violations(
                np.empty(0, np.intp), np.empty(0, object), np.empty(0, object), np.empty(0), np.empty(0)
            )
        ]
        for slack in self._slacks:
            mw = solution.value(slack.mw)
            used = mw > NOTICEABLE_MW
            fields: tuple[Any, ...] = slack.interval, slack.names, slack.price
            interval, name, price = (np.broadcast_to(values, mw.shape)[used] for values in fields)
            kind = np.full(len(name), slack.kind, dtype=object)
            found.append(Violations(interval + self.window.start, kind, name, mw[used], price))
        return Violations.stack(found) if self._slacks else found[0]


def _weights(given: FloatArray | BoolArray | None, count: int, what: str) -> FloatArray | None:
    if given is None:
        return None
    weights = np.array(given, dtype=float)
    if weights.shape != (count,) or not np.isfinite(weights).all():
        raise PluginError(f"the {what} must be {count} finite weights")
    weights.setflags(write=False)  # every method is handed them, in `Constraints.quantity`
    return weights
