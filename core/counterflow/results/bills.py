"""What load pays in each market and run, as a summary holds it, as a table and in words."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from counterflow.bill import PARTS, Bill
from counterflow.facts.alternatives import Alternatives
from counterflow.history import EventRecord

Figures = dict[str, Any]  # a run's `PARTS`, `shed_mwh`, largest `gap` and `caveats`

SAME_DOLLARS = 0.5  # figures are shown in whole dollars
SAME_MWH = 0.05
PROVED = 1e-6  # a gap no larger than this is the solver's rounding
_SUMS = (*PARTS, "shed_mwh")
_COLUMNS: dict[str, Any] = {
    "market": pl.String,
    "run": pl.String,
    "load_cost": pl.Float64,
    **dict.fromkeys(_SUMS, pl.Float64),
    "gap": pl.Float64,
    "caveats": pl.List(pl.String),
}
_NO_RESERVES = "The folder does not record what load pays for reserves, which is left out: run it again."


def dollars(amount: float, sign: str = "") -> str:
    """Such as $1,200 or -$1,200. `sign` goes before an amount that is not negative."""
    return f"{'-' if round(amount) < 0 else sign}${abs(amount):,.0f}"


def unproved(gap: float) -> str:
    return (
        f"The commitment is proved only within {gap:.2%} of the least cost, and another as good may change what"
        " load pays by far more. To measure that, add --set clearing.searches=5."
    )


def figures(bill: Bill) -> Figures:
    return bill.parts | {
        "shed_mwh": float(bill.shed_mwh.sum()),
        "gap": bill.gap,
        "caveats": list(bill.caveats),
    }


def summed(bills: Iterable[Mapping[str, Figures]]) -> dict[str, Figures]:
    """Each run's figures over several events or days."""
    runs: dict[str, Figures] = {}
    for run, given in (item for by_run in bills for item in by_run.items()):
        sums = runs.setdefault(run, dict.fromkeys(_SUMS, 0.0) | {"gap": 0.0, "caveats": []})
        sums |= {name: sums[name] + given[name] for name in _SUMS}
        sums["gap"] = max(sums["gap"], given["gap"])
        sums["caveats"] = list(dict.fromkeys([*sums["caveats"], *given["caveats"]]))
    return runs


def effect_of(record: EventRecord) -> dict[str, float]:
    """Mitigation's effect on the bill in its parts, where the event commits units."""
    if Alternatives not in record.facts or not (effect := record[Alternatives].effect):
        return {}
    if math.isnan(effect.same_commitment):
        return {
            "effect": effect.total,
            "same_commitment": 0.0,
            "recommitment": 0.0,
            "not_split": effect.total,
        }
    parts = {"same_commitment": effect.same_commitment, "recommitment": effect.recommitment}
    return {"effect": effect.total, **parts, "not_split": 0.0}


def ranges_of(record: EventRecord) -> dict[str, list[float]]:
    """Where several commitments were sought: `[low, high]` for each run and for mitigation's effect."""
    ranges = record[Alternatives].ranges if Alternatives in record.facts else {}
    return {name: list(ends) for name, ends in ranges.items()}


def added(figures: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Numbers or lists of numbers, summed by name."""
    sums: dict[str, Any] = {}
    for name, value in (item for each in figures for item in each.items()):
        sums[name] = np.add(sums.get(name, 0.0), value).tolist()
    return sums


def totals(runs: Mapping[str, Figures]) -> dict[str, float]:
    return {run: sum(given[part] or 0.0 for part in PARTS) for run, given in runs.items()}


def bills_table(markets: Mapping[str, Mapping[str, Figures]]) -> pl.DataFrame:
    rows = [
        {"market": market, "run": run, "load_cost": total, **runs[run]}
        for market, runs in markets.items()
        for run, total in totals(runs).items()
    ]
    return pl.DataFrame(rows, _COLUMNS)


def from_tables(tables: Iterable[str], scan: Callable[[str], pl.LazyFrame]) -> dict[str, dict[str, Figures]]:
    """The figures of a folder whose summary has none. Its tables hold the reserves of no run but the last."""
    held = set(tables)

    def sums(table: str, column: str, *where: pl.Expr) -> dict[tuple[str, str], float]:
        if table not in held:
            return {}
        rows = scan(table).filter(True, *where).group_by("market", "run", maintain_order=True)
        return {(market, run): total for market, run, total in rows.agg(pl.sum(column)).collect().rows()}

    bought = set[str]()
    for table, price in (("reserve_awards", "price"), ("price_adders", "online_adder")):
        if table in held:
            bought.update(
                scan(table).filter(pl.col(price) != 0).select("market").unique().collect()["market"]
            )
    uplift = sums("uplift", "uplift")
    shed = sums("violations", "mw", pl.col("kind") == "shortage")
    markets: dict[str, dict[str, Figures]] = {}
    for (market, run), energy in sums("totals", "load_payment").items():
        markets.setdefault(market, {})[run] = {
            "load_payment": energy,
            "reserve_payment": None if market in bought else 0.0,
            "uplift": uplift.get((market, run), 0.0),
            "shed_mwh": None if (market, run) in shed else 0.0,
            "gap": None,
            "caveats": [_NO_RESERVES] if market in bought else [],
        }
    return markets
