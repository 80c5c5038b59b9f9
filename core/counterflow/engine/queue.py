"""Lays out a ruleset's markets over a case's time, in the order in which they are decided."""

from collections.abc import Iterator

import numpy as np

from counterflow.case.clock import DAY
from counterflow.case.model import Case
from counterflow.history import Event
from counterflow.rules.ruleset import MarketRules


def events_of(market: MarketRules, case: Case, looks_ahead: bool) -> Iterator[Event]:
    """`case` is over the market's whole horizon."""
    schedule, horizon = market.schedule, case.horizon
    length = round(schedule.window_hours * 3600)
    time = horizon.clock.local(horizon.starts) if length % DAY == 0 else horizon.starts
    window = (time - time[0]) // length * (not case.settings.single_window)
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(window), prepend=-1)).tolist()
    ahead = int(np.ceil(schedule.lookahead_hours / horizon.hours - 1e-9)) * looks_ahead
    for first, end in zip(firsts, [*firsts[1:], len(horizon)], strict=True):
        decided = int(horizon.starts[first]) - round(schedule.lead_minutes * 60)
        yield Event(market.name, decided, horizon[first : end + ahead], end - first)
