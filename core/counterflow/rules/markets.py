"""When a market runs: the `[markets.NAME]` sections of a ruleset."""

import attrs

from counterflow.values import within

DEFAULT_MARKET = "day_ahead"
_A_CENTURY_H = 876_600


@attrs.frozen
class Schedule:
    """A market's timetable. A ruleset that names no market has one, `day_ahead`, with these defaults.

    Attributes:
        stages: The market's stages, if they differ from the ruleset's.
        window_hours: The binding span of each event. Whole days follow the local clock.
        lookahead_hours: How much further each event looks, where intervals depend on one another.
        lead_minutes: How long before its first interval each event is decided.
        interval_minutes: The length of the market's intervals, if it differs from the case's.
    """

    stages: tuple[str, ...] | None = None
    window_hours: float = attrs.field(default=24.0, validator=within(1 / 3600, _A_CENTURY_H))
    lookahead_hours: float = attrs.field(default=12.0, validator=within(0, _A_CENTURY_H))
    lead_minutes: float = attrs.field(default=0.0, validator=within(0, _A_CENTURY_H))
    interval_minutes: float | None = attrs.field(default=None, validator=within(1 / 60, 527_040))
