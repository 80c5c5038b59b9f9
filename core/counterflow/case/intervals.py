"""Which intervals a case has: all that its tables name, within the chosen days."""

from collections.abc import Mapping

import attrs
import numpy as np

from counterflow.case.checked import ALWAYS, CheckedTable
from counterflow.case.clock import EPOCH, Clock, Horizon
from counterflow.case.settings import CaseSettings
from counterflow.errors import InputError


def case_horizon(
    tables: Mapping[str, CheckedTable],
    clock: Clock,
    settings: CaseSettings,
    market: str | None = None,
    seconds: int | None = None,
) -> Horizon:
    """The intervals of `market`, each `seconds` long: those that its own rows or the common rows cover."""
    seconds = seconds or clock.seconds
    common, own = _named(tables, clock, None, clock.seconds), np.empty(0, dtype=np.intp)
    if market is not None:
        own = _named(tables, clock, market, seconds)
    if seconds != clock.seconds and len(common):
        pieces = common[:, None] + np.arange(0, clock.seconds, seconds) - common[0]
        common = common[0] + pieces.ravel() // seconds * seconds
    starts = np.union1d(common, own)
    if not len(starts):
        first = min(clock.starts.values(), default=0)
        starts = np.arange(first, first + clock.seconds, seconds)
        if market is None and clock.starts:  # every row belongs to some market
            starts = np.unique(
                [first + (start - first) // seconds * seconds for start in clock.starts.values()]
            )
    return _chosen_days(Horizon(clock, starts, seconds, market), settings)


def _named(tables: Mapping[str, CheckedTable], clock: Clock, market: str | None, seconds: int) -> np.ndarray:
    holders = [table for table in tables.values() if table.schema.timed and market in table.markets]
    starts = np.unique(np.concatenate([[ALWAYS], *(np.unique(t.start[t.markets[market]]) for t in holders)]))[
        1:
    ]
    if len(close := np.flatnonzero(np.diff(starts) < seconds)):
        earlier, later = starts[close[0] : close[0] + 2]
        table = next(table for table in holders if later in table.start)
        raise table.error(
            np.argmax(table.start == later),
            "interval",
            f"it starts {(later - earlier) / 60:g} minutes after {clock.spellings[earlier]},"
            f" but intervals are {seconds / 60:g} minutes long",
            "correct the time, or set interval_minutes in case.toml",
        )
    return starts


def _chosen_days(horizon: Horizon, settings: CaseSettings) -> Horizon:
    if settings.start is None and settings.days is None:
        return horizon
    if settings.start and not horizon.clock.dated:
        raise InputError("case.start is a date, but the case's intervals are numbers", fix="leave it out")
    days = horizon.days
    first = (settings.start - EPOCH).days if settings.start else days[0]
    end = first + settings.days if settings.days else days[-1] + 1
    if first not in days or end - 1 not in days:
        raise InputError(
            f"case.start and case.days reach outside the case, which runs from"
            f" {horizon.label(0)} to {horizon.label(len(horizon) - 1)}",
            fix="choose days that it holds",
        )
    return attrs.evolve(horizon, starts=horizon.starts[(days >= first) & (days < end)])
