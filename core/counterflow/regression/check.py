"""What a suite asks of one run."""

from collections.abc import Mapping
from datetime import date
from typing import Literal

import attrs

from counterflow.regression.scope import Scope
from counterflow.results.files import FileFormat
from counterflow.values import within as bounded


@attrs.frozen
class Observed:
    """A comparison with what an operator published. Errors are simulated less observed, in $/MWh or MW.

    Attributes:
        table: Which of the case's `observed_prices` and `observed_awards` to compare with.
        file: A CSV or Parquet file to read in place of the case's table.
        products: `energy` or reserve products. By default, all that were observed.
        locations: The buses, zones or resources to compare. By default, all that were observed.
        market: The market to compare. By default, the ruleset's first.
        run: The clearing whose energy prices or dispatch to compare.
        within: The size of error that `min_share_within` counts up to.
        min_share_within: The least share of errors that are no larger than `within`.
        max_median_error: The most that the median absolute error may be.
        max_error: The most that any absolute error may be.
        max_percentiles: The most that the absolute error may be at each percentile.
        max_bias: The furthest that the mean error may be from zero.
        min_correlation: The least correlation of simulated with observed.
        max_missing: The most values that may lack an observation.
    """

    table: Literal["prices", "awards"] = "prices"
    file: str | None = None
    products: tuple[str, ...] = ()
    locations: tuple[str, ...] = ()
    market: str | None = None
    run: str = "final"
    within: float = attrs.field(default=5.0, validator=bounded(0))
    min_share_within: float | None = attrs.field(default=None, validator=bounded(0, 1))
    max_median_error: float | None = attrs.field(default=None, validator=bounded(0))
    max_error: float | None = attrs.field(default=None, validator=bounded(0))
    max_percentiles: Mapping[float, float] = attrs.field(factory=dict)
    max_bias: float | None = attrs.field(default=None, validator=bounded(0))
    min_correlation: float | None = attrs.field(default=None, validator=bounded(-1, 1))
    max_missing: int | None = attrs.field(default=None, validator=bounded(0))

    @property
    def has_thresholds(self) -> bool:
        limits = (value for key, value in attrs.asdict(self).items() if key.startswith(("min_", "max_")))
        return any(limit not in (None, {}) for limit in limits)

    @max_percentiles.validator
    def _are_percentiles(self, _: object, limits: Mapping[float, float]) -> None:
        if not all(0 <= percentile <= 100 and limit >= 0 for percentile, limit in limits.items()):
            raise ValueError("max_percentiles must give errors of 0 or more, at percentiles from 0 to 100")


@attrs.frozen
class Check:
    """One `[[check]]` of a suite, with the suite's defaults. Paths are as written, from the suite's folder."""

    name: str
    case: str
    ruleset: str
    overlays: tuple[str, ...] = ()
    settings: Mapping[str, object] = attrs.field(factory=dict)  # with the date range, under `case.`
    as_of: date | None = None
    independent_days: bool = False
    expected: str | None = None
    format: FileFormat = "csv"
    scope: Scope = attrs.field(factory=Scope)
    observed: tuple[Observed, ...] = ()
    marks: tuple[str, ...] = ()  # for pytest
