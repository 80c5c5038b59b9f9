"""When a market runs, and how it stands to the others: the `[markets.NAME]` sections of a ruleset."""

from collections.abc import Mapping

import attrs

from counterflow.clearing.settings import ClearingSettings
from counterflow.errors import InputError, suggest
from counterflow.rules.layers import MARKETS
from counterflow.rules.misfit import Misfit
from counterflow.values import within

DEFAULT_MARKET = "day_ahead"
_A_CENTURY_H = 876_600
_PENALTIES = ("shortage_price", "violation_price", "reserve_shortage_price")


@attrs.frozen
class Schedule:
    """A market's timetable. A ruleset that names no market has one, `day_ahead`, with these defaults.

    Attributes:
        stages: The market's stages, if they differ from the ruleset's.
        window_hours: The binding span of each event. They count from the first interval, whole days on the local clock.
        window_minutes: The same in minutes. If given, it is the one that counts.
        lookahead_hours: How much further each event looks, where intervals depend on one another.
        lead_minutes: How long before its first interval each event is decided.
        interval_minutes: The length of the market's intervals, if it differs from the case's.
        follows: The earlier market whose commitment and schedules this one takes up.
        commits_h: A market that follows may also start a unit whose start time and minimum run together
            are no longer than this. Unset, it starts none.
        reads: A name that it shares with other markets. It reads that name's rows where it has none.
        virtual_bids: False leaves virtual supply and demand out.
        shortage_price: Stands in where `clearing.shortage_price` is unset.
        violation_price: Stands in where `clearing.violation_price` is unset.
        reserve_shortage_price: Stands in where `clearing.reserve_shortage_price` is unset.
        repeats: Makes this a standby for another market. It has that one's timetable and data, and runs
            after any event of it that had to go on without the market that it follows.
        fails: Intervals whose events are made to fail, in a market that a standby makes up for.
    """

    stages: tuple[str, ...] | None = None
    window_hours: float = attrs.field(default=24.0, validator=within(1 / 3600, _A_CENTURY_H))
    window_minutes: float | None = attrs.field(default=None, validator=within(1 / 60, _A_CENTURY_H))
    lookahead_hours: float = attrs.field(default=12.0, validator=within(0, _A_CENTURY_H))
    lead_minutes: float = attrs.field(default=0.0, validator=within(0, _A_CENTURY_H))
    interval_minutes: float | None = attrs.field(default=None, validator=within(1 / 60, 527_040))
    follows: str | None = None
    commits_h: float | None = attrs.field(default=None, validator=within(0))
    reads: str | None = None
    virtual_bids: bool = True
    shortage_price: float | None = attrs.field(default=None, validator=within(1e-3, 1e9))
    violation_price: float | None = attrs.field(default=None, validator=within(1e-3, 1e9))
    reserve_shortage_price: float | None = attrs.field(default=None, validator=within(1e-3, 1e9))
    repeats: str | None = None
    fails: tuple[str, ...] = ()

    @property
    def window_seconds(self) -> int:
        return round(60 * (self.window_minutes or 60 * self.window_hours))

    def clearing(self, shared: ClearingSettings) -> ClearingSettings:
        return attrs.evolve(shared, **{key: getattr(shared, key) or getattr(self, key) for key in _PENALTIES})

    def times_unlike(self, other: "Schedule") -> list[str]:
        """The keys in which the two differ, apart from their stages and penalty prices."""
        keys = (key for key in attrs.fields_dict(Schedule) if key not in ("stages", *_PENALTIES))
        return [key for key in keys if getattr(self, key) != getattr(other, key)]


def leaders(name: str, schedules: Mapping[str, Schedule], file: str) -> tuple[str, ...]:
    """The markets that `name` follows, from the nearest to the first. A standby has those of its original."""
    chain = [_named(name, "repeats", schedules, file) or name]
    while leader := _named(chain[-1], "follows", schedules, file):
        if leader in chain:
            problem = f"the markets cannot be ordered: {' follows '.join([*chain, leader])}"
            raise InputError(problem, file=file, fix="remove one `follows`")
        chain.append(leader)
    return tuple(chain[1:])


def may_fail(schedules: Mapping[str, Schedule]) -> set[str | None]:
    """The markets that a standby makes up for."""
    return {schedules[schedule.repeats].follows for schedule in schedules.values() if schedule.repeats}


def check_markets(schedules: Mapping[str, Schedule], file: str) -> None:
    """Refuse keys that could have no effect."""
    for name, schedule in schedules.items():
        followed = leaders(name, schedules, file)
        for word in (name, schedule.reads or ""):
            if word != (plain := word.lower().replace("-", "_").replace(" ", "_")):
                raise InputError(
                    f"no row of a case could name the market {word!r}", file=file, fix=f"call it {plain}"
                )
        if schedule.repeats and schedule != Schedule(schedule.stages, repeats=schedule.repeats):
            problem = f"markets.{name} takes all but its stages from {schedule.repeats}, which it repeats"
            raise InputError(problem, file=file, fix=f"set the key in markets.{schedule.repeats}")
        for key in ("repeats", "commits_h"):
            if getattr(schedule, key) is not None and not followed:
                problem = f"markets.{name}.{key} needs {schedule.repeats or name} to follow another market"
                raise InputError(problem, file=file, fix="give it `follows`")
    for name, schedule in schedules.items():
        if schedule.fails and name not in may_fail(schedules):
            problem = f"markets.{name}.fails is set, but no market makes up for a failure of {name}"
            raise InputError(problem, file=file, fix="add one that `repeats` the market which follows it")


def _named(name: str, key: str, schedules: Mapping[str, Schedule], file: str) -> str | None:
    other = getattr(schedules[name], key)
    running = [name for name, schedule in schedules.items() if not schedule.repeats]
    if other and other not in running:
        problem = f"{name} {key} {other!r}, but the ruleset has no such market with a timetable"
        others = set(running) - {name}
        fix = suggest(other, others) if others else "use a ruleset that has it"
        raise Misfit(f"{MARKETS}.{name}", key, problem, file=file, fix=fix)
    return other
