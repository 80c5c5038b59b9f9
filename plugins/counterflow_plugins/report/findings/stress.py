"""A stress test: who could gain, by what offers, and at what cost to load."""

from collections.abc import Iterator

import polars as pl

from counterflow import Chart, StoredResult
from counterflow_plugins.report.intervals import with_labels
from counterflow_plugins.report.listing import Listing
from counterflow_plugins.report.page import KeyFigure, Section
from counterflow_plugins.report.plot import Plot
from counterflow_plugins.report.wording import dollars, extreme, tie, top

_MOST_OWNERS = 12
_MEASURES = {
    "extra_profit": "Extra profit, $",
    "extra_load_cost": "Extra cost to load, $",
    "withheld_mw": "Withheld, MW",
}
_PROFITS = {"competitive_profit": "Profit at cost, $", "best_profit": "Best profit, $"}


def key_figures(result: StoredResult) -> Iterator[KeyFigure]:
    rulesets = result.table("stress").partition_by("ruleset")
    for owners in rulesets:
        most = extreme(owners, "extra_profit", highest=True, within=0.005)
        gain = most["extra_profit"][0]
        who = tie(most["owner"]) if gain > 0 else ""
        yield KeyFigure(f"Largest gain alone under {most['ruleset'][0]}", dollars(gain), who)
        if len(rulesets) == 1:
            costs = most["extra_load_cost"].sort().gather([0, -1])
            span = " to ".join(dict.fromkeys(map(dollars, costs)))
            yield KeyFigure("Extra cost to load", span, who and "from those offers")
    yield KeyFigure("Strategies tried", f"{result.summary['strategies']:,}")


def sections(result: StoredResult) -> Iterator[Section]:
    owners = _by_gain(result.table("stress"))
    names = owners["owner"].unique(maintain_order=True)
    drawn = owners.filter(pl.col("owner").is_in(names.head(_MOST_OWNERS).to_list()))
    charts = [Chart(t, "bars", drawn, "owner", name, "ruleset", y_title=t) for name, t in _MEASURES.items()]
    note = top(_MOST_OWNERS, len(names), "owners who gain most", "stress")
    rows = owners.select("owner", "ruleset", *_PROFITS, *_MEASURES).rename(_PROFITS | _MEASURES)
    gains = result.table("side_by_side") if "side_by_side" in result.tables else pl.DataFrame()
    yield Section(
        "Owners acting alone",
        [
            Listing.of("Extra profit under each ruleset, $", gains, "side_by_side", named=True),
            Plot.of("Each owner's best response", charts, note=note),
            Listing.of("Over all the intervals searched", rows, "stress", "largest gains"),
        ],
    )
    yield Section(
        "Strategies",
        [
            _strategies(result, "responses", "owner", "Owners acting alone"),
            _strategies(result, "groups", "owners", "Groups acting together"),
            _strategies(result, "iterated", "owner", "Owners responding to one another in turn"),
        ],
    )
    if "prediction" in result.tables:
        meaning = "An owner has market power here if it would gain with no mitigation. A test catches it by failing it."
        tests = Listing.of("Owners and intervals", result.table("prediction"), "prediction")
        yield Section("How well each test finds market power", [meaning, tests])


def _by_gain(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.sort("extra_profit", descending=True, maintain_order=True)


def _strategies(result: StoredResult, table: str, who: str, title: str) -> Listing | None:
    if table not in result.tables:
        return None
    gains = _by_gain(with_labels(result.table(table)).filter(pl.col("extra_profit") > 0))
    named = pl.col(who).str.split(";") if who == "owners" else pl.col(who)
    rows = gains.select(named, "ruleset", "interval", "strategy", *_MEASURES).rename(_MEASURES)
    return Listing.of(title, rows, table, "largest gains", 10)
