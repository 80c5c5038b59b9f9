"""The outcomes of a suite, as tables."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from counterflow.errors import counted, some
from counterflow.regression.outcome import UPGRADING, Outcome
from counterflow.regression.statistics import PERCENTILES, Score
from counterflow.regression.suite import Suite
from counterflow.studies.findings import Findings


def _columns(text: str = "", whole: str = "", numbers: str = "") -> dict[str, Any]:
    kinds = ((text, pl.String), (whole, pl.Int64), (numbers, pl.Float64))
    return {name: kind for names, kind in kinds for name in names.split()}


_CHECKS = _columns("check status first_stage reason changes", "tables_drifted differences", "seconds")
_DIFFERENCES = _columns(
    "check table by market run interval bus resource item column change expected found", "count", "difference"
)
_STATISTICS = _columns(
    "check product quantity market status",
    "compared missing",
    "median_error mean_error max_error bias within share_within correlation "
    + " ".join(f"p{percentile:02}" for percentile in PERCENTILES),
)
_OBSERVED = _columns("check product quantity market interval location", "", "observed simulated error")
_DISTRIBUTION = _columns("check product quantity market", "percentile", "error absolute_error")


def findings_of(suite: Suite, outcomes: Sequence[Outcome]) -> Findings:
    scores = [(outcome.name, score) for outcome in outcomes for score in outcome.scores]
    differences = [
        (drift.largest.sort("by", maintain_order=True), {"check": outcome.name, "table": drift.table})
        for outcome in outcomes
        for drift in outcome.drifts
    ]
    statistics = [
        {**_labels(name, score), **score.figures, "status": "failed" if score.failures else "passed"}
        for name, score in scores
    ]
    tables = {
        "checks": pl.DataFrame([_row(outcome) for outcome in outcomes], _CHECKS),
        "differences": _stacked(differences, _DIFFERENCES),
        "statistics": pl.DataFrame(statistics, _STATISTICS),
        "observed": _stacked([(s.replay.values, _labels(name, s)) for name, s in scores], _OBSERVED),
        "distribution": _stacked([(s.distribution, _labels(name, s)) for name, s in scores], _DISTRIBUTION),
    }
    reasons = [f"{outcome.name}: {outcome.reason.rstrip('.')}." for outcome in outcomes if outcome.reason]
    return Findings(
        [verdict(outcomes), *upgrade_notice(outcomes), *reasons],
        tables,
        warnings=[f"{outcome.name}: {warning}" for outcome in outcomes for warning in outcome.warnings],
        record={
            "study": "regress",
            "description": suite.description,
            "suite": suite.folder,
            "passed": not any(outcome.exit_code for outcome in outcomes),
            "rulesets": {outcome.name: outcome.ruleset for outcome in outcomes if outcome.ruleset},
        },
    )


def verdict(outcomes: Sequence[Outcome]) -> str:
    counts = Counter(outcome.status.replace("error", "could not be checked") for outcome in outcomes)
    return (
        f"{counted(len(outcomes), 'check')}: {', '.join(f'{n:,} {status}' for status, n in counts.items())}."
    )


def upgrade_notice(outcomes: Sequence[Outcome]) -> list[str]:
    """A sentence, if any run differs from one that an earlier release stored."""
    releases = [o.earlier_release for o in outcomes if o.drifts and o.earlier_release]
    if not releases:
        return []
    return [
        f"In {counted(len(releases), 'check')} the run differs from one stored by an earlier release"
        f" ({some(sorted(set(releases)))}). The table in {UPGRADING} lists the results that have been corrected since."
    ]


def _row(outcome: Outcome) -> dict[str, object]:
    return {
        "check": outcome.name,
        "status": outcome.status,
        "first_stage": outcome.origins[0].stage if outcome.origins else None,
        "reason": outcome.reason or None,
        "changes": "; ".join(outcome.causes) or None,
        "tables_drifted": len(outcome.drifts),
        "differences": sum(drift.tally["count"].sum() for drift in outcome.drifts),
        "seconds": round(outcome.seconds, 3),
    }


def _labels(check: str, score: Score) -> dict[str, str]:
    replay = score.replay
    return {
        "check": check,
        "product": replay.product,
        "quantity": replay.asked.table,
        "market": replay.market,
    }


def _stacked(
    parts: Sequence[tuple[pl.DataFrame, Mapping[str, str]]], schema: Mapping[str, Any]
) -> pl.DataFrame:
    frames = [
        rows.with_columns(**{name: pl.lit(text) for name, text in labels.items()}) for rows, labels in parts
    ]
    return pl.concat([pl.DataFrame(schema=schema), *frames], how="diagonal_relaxed")
