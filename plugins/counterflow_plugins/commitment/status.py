"""Which units run: on, start and stop decisions, with minimum times and start-up costs."""

from collections.abc import Iterator

import attrs
import numpy as np

from counterflow import (
    BoolArray,
    Case,
    Clearing,
    ClearingSettings,
    Commitment,
    Event,
    Expression,
    Fact,
    FloatArray,
    InfeasibleError,
    IntArray,
    Model,
    Part,
    Solution,
    Uplift,
    some,
)
from counterflow_plugins.commitment.following import Lead
from counterflow_plugins.commitment.starts import StartCosts
from counterflow_plugins.commitment.units import Initial, has_state, in_intervals

_DAY_AHEAD_SECONDS = 86_400


@attrs.frozen(eq=False)
class Status:
    """What the commitment leaves for the ramps. The expressions are constants for units with no choice."""

    initial: Initial
    lead: Lead | None
    starts: Expression  # (interval, resource): 1 in its first interval on
    stops: Expression  # (interval, resource): 1 in its first interval off
    decided: BoolArray  # (resource,): whether the market decides when it runs
    min_up: IntArray  # (resource,), in intervals


@attrs.frozen
class UnitCommitment(Part):
    """Starts and stops units that have a start-up cost, a no-load cost or a minimum time."""

    position = 10

    def applies(self, case: Case, settings: ClearingSettings) -> bool:
        return has_state(case)

    def links_intervals(self, case: Case) -> bool:
        return True

    def build(self, model: Model) -> None:
        case, program = model.case, model.program
        if Initial not in model.event_memory:
            model.event_memory[Initial] = initial = Initial.of(model)
            model.event_memory[Lead] = Lead.of(model, initial)
        initial, lead = model.event_memory[Initial], model.event_memory[Lead]
        must, may = _bounds(model, initial, lead)
        decided = (must != may).any(axis=0)
        online = program.add_columns(must.shape, must * 1.0, may * 1.0, integer=True, where=decided)
        starts, stops = (
            program.add_columns(must.shape, 0, upper, integer=True, where=decided)
            for upper in (1.0, 1.0 * ~lead.stays if lead else 1.0)
        )
        change = np.diff(must * 1.0, axis=0, prepend=[initial.online]) * ~decided
        online, starts, stops = (
            online + must * ~decided * 1.0,
            starts + change.clip(0),
            stops + (-change).clip(0),
        )
        program.add_rows(online - online.previous(initial.online * 1.0) - starts + stops, 0, 0, where=decided)

        table = case.tables["resources"]
        _warn_of_short_sight(model)
        min_up, min_down = (
            np.maximum(in_intervals(table[name], case) * decided, 1) for name in ("min_up_h", "min_down_h")
        )
        # A market that chooses freely makes no start that an outage would cut short. One that follows may have to.
        running = np.minimum(min_up, _since_outage(case.available)) if lead else min_up
        program.add_rows(_recent(starts, running) - online, upper=0, where=decided)
        program.add_rows(_recent(stops, min_down) + online, upper=1, where=decided)
        costs = StartCosts(model)
        costs.charge(starts, stops, initial, min_down)

        model.online = online
        model.base_mw = np.minimum(case.min_mw, model.request.offers.energy.top_mw) * decided
        model.provide(
            Status(
                initial,
                lead,
                starts,
                stops,
                decided,
                np.where(case.available.all(axis=0), min_up, 1) if lead else min_up,
            )
        )
        model.reports.append(
            lambda solution: [_commitment(model, solution, initial, costs), _waiting(model, initial)]
        )

    def settle(self, clearing: Clearing, case: Case, event: Event) -> Iterator[Fact]:
        if case.resources.switchable.any() and not case.horizon.follows:  # a run outlasts a real-time event
            yield Uplift.of(clearing, case, event.binding)

    def deliverable_mw(self, clearing: Clearing, case: Case) -> FloatArray | float:
        """Nothing from a unit that is off as this horizon begins, until it could start within the interval.

        A start has at least a day's notice, since whatever could be committed day-ahead counts (CAISO MSC 2011,
        section 2.2.2). A wait of under an hour, and any in a market that follows another, is left to the
        test, which may give a start more minutes than the interval has.
        """
        return np.inf if case.horizon.follows else np.where(clearing[_Waiting].waits, 0.0, np.inf)


@attrs.frozen(eq=False)
class _Waiting(Fact):
    waits: BoolArray  # (interval, resource): its minimum down time or its start time outlasts the interval


def _waiting(model: Model, initial: Initial) -> _Waiting:
    case, table, horizon = model.case, model.case.tables["resources"], model.case.horizon
    ends = horizon.starts[:, None] + max(horizon.seconds, 3600)
    down = initial.hours + (ends - horizon.starts[0]) / 3600 <= table["min_down_h"] + 1e-9
    notice_h = np.maximum(horizon.starts[0] - model.event.decided, _DAY_AHEAD_SECONDS) / 3600
    starting = notice_h + (ends - horizon.starts[0]) / 3600 <= table["start_time_h"] + 1e-9
    starting &= ~np.logical_or.accumulate(initial.planned)
    return _Waiting((down | starting) & ~initial.online & case.resources.switchable)


def _bounds(model: Model, initial: Initial, lead: Lead | None) -> tuple[BoolArray, BoolArray]:
    """(interval, resource): where each must run, and where it may."""
    case, table = model.case, model.case.tables["resources"]
    switchable, interval = case.resources.switchable, np.arange(len(case.horizon))[:, None]
    if (held := model.request.online) is not None:
        return (np.where(switchable, held, True) & case.available,) * 2
    owed = in_intervals(
        np.where(initial.online, table["min_up_h"], table["min_down_h"]) - initial.hours, case
    )
    unbroken = np.logical_and.accumulate(case.available)  # an outage ends a run, however short
    must = case.available & (
        ~switchable | (case.self_schedule_mw > 0) | (initial.online & (interval < owed) & unbroken)
    )
    notice_h = (case.horizon.starts[:, None] - model.event.decided) / 3600
    warned = (notice_h >= table["start_time_h"] - 1e-9) | np.logical_or.accumulate(initial.planned)
    may = case.available & (~switchable | initial.online | ((interval >= owed) & warned))
    if lead:
        must |= lead.online
        may = lead.online | (lead.adds & (may | (case.available & np.logical_or.accumulate(lead.online))))
    # A unit that costs nothing to keep on, and need produce nothing, loses nothing by it and so can share in ties.
    offers, tiers = model.request.offers, case.tables["startup_costs"]
    free = (offers.startup_cost == 0) & (offers.no_load_cost == 0) & (case.min_mw == 0) & case.available
    free[:, tiers.index("resource")] = False
    must |= may & free.all(axis=0)
    for t, resource in np.argwhere(must & ~may):
        raise InfeasibleError(
            f"{case.resources.names[resource]} cannot start in time for its self-schedule of"
            f" {case.self_schedule_mw[t, resource]:g} MW in interval {case.horizon.label(t)}"
        )
    return must, may


def _warn_of_short_sight(model: Model) -> None:
    """Say so, once later windows open, if the market's first could not see its minimum times through."""
    case, table = model.case, model.case.tables["resources"]
    if (
        not case.horizon.follows
        and (first := model.history.first.get(model.event.market))
        and first.horizon.starts[-1] < case.horizon.starts[-1]
    ):
        seen_h = (len(first.horizon) - first.binding) * case.horizon.hours
        if (
            long := case.resources.switchable
            & (np.maximum(table["min_up_h"], table["min_down_h"]) > seen_h + case.horizon.hours)
        ).any():
            model.warn(
                f"each window looks {seen_h:g} hours ahead, less than the minimum times of"
                f" {some(case.resources.names[long])}: markets.{model.event.market}.lookahead_hours sets that",
                None,
            )


def _recent(events: Expression, intervals: IntArray) -> Expression:
    """The sum of `events` over each resource's last so many `intervals`, this one included."""
    return sum((events.shifted(lag) * (intervals > lag) for lag in range(1, intervals.max())), events)


def _since_outage(available: BoolArray) -> IntArray:
    """(interval, resource): for how many intervals of the horizon each has been available, this one included."""
    interval = np.arange(len(available))[:, None]
    return interval - np.maximum.accumulate(np.where(available, -1, interval))


def _commitment(model: Model, solution: Solution, initial: Initial, costs: StartCosts) -> Commitment:
    online = solution.value(model.online) > 0.5
    changed = np.diff(online, axis=0, prepend=[initial.online])
    hours = np.empty((len(online) + 1, online.shape[1]))
    hours[0] = initial.hours
    for t in range(len(online)):
        hours[t + 1] = np.where(changed[t], 0, hours[t]) + model.case.horizon.hours
    started = changed & online
    return Commitment(online, started, costs.after(hours[:-1]) * started, hours[1:])
