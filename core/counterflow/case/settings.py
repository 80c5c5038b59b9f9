"""The keys of `case.toml`, which `--set case.key=value` can also give."""

from datetime import date
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import attrs
from attrs.validators import optional

from counterflow.values import within

FORMAT_VERSION = 1


def _known_format(_: object, __: object, version: int) -> None:
    if not 1 <= version <= FORMAT_VERSION:
        raise ValueError(f"this release reads format {FORMAT_VERSION}, not {version}: upgrade counterflow")


def _known_timezone(_: object, __: object, name: str) -> None:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not an IANA time zone such as America/Los_Angeles") from None


@attrs.frozen
class CaseSettings:
    """What holds for a whole case.

    Attributes:
        format_version: The version of the case format.
        description: What the case is, shown at the top of a run's summary.
        interval_minutes: The length of an interval.
        timezone: The IANA zone of timestamps that have no offset, and of the market's days.
        reference_buses: The candidates for the decomposition's reference bus.
        markets: Markets for which the case has forecasts. A ruleset may leave their rows unread, unwarned.
        single_window: Clear all intervals together, rather than in the ruleset's rolling windows.
        rough_start: `initial_mw` is only a guess, so a market that follows another need not ramp from it.
        start: The first day to run, in a case with timestamps.
        days: How many days to run.
    """

    format_version: int = attrs.field(default=FORMAT_VERSION, validator=_known_format)
    description: str = ""
    interval_minutes: float = attrs.field(default=60.0, validator=within(1 / 60, 527_040))
    timezone: str | None = attrs.field(default=None, validator=optional(_known_timezone))
    reference_buses: tuple[str, ...] = ()
    markets: tuple[str, ...] = ()
    single_window: bool = False
    rough_start: bool = False
    start: date | None = None
    days: int | None = attrs.field(default=None, validator=within(1, 100_000))
