"""What load pays under a study's variants, for its tables, charts and headline."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from counterflow import Bill, Chart, Clearing, Dispatch, some
from counterflow_plugins.studies.tracks import Track

_PARTS = {"load_payment": "energy", "reserve_payment": "reserves", "uplift": "uplift"}
BILL = (*_PARTS, "load_cost")  # the columns of `compare`'s table that hold it
SAME_BILL = 0.5  # $
_EXACT = 1e-9  # a gap that is only rounding


def paid(row: Mapping[str, Any]) -> str:
    """All that load pays, with its parts unless it is all for energy."""
    total = f"${row['load_cost']:z,.0f}"
    if max(abs(row["reserve_payment"]), abs(row["uplift"])) < SAME_BILL:
        return total
    return f"{total} ({', '.join(f'${row[column]:z,.0f} in {part}' for column, part in _PARTS.items())})"


def bill_chart(table: pl.DataFrame, variant: str) -> Chart:
    parts = table.select(variant, *BILL).rename({**_PARTS, "load_cost": "total"})
    return Chart("What load pays", "bars", parts, variant, ("total", *_PARTS.values()), y_title="$")


def caveats(tracks: Mapping[str, Track]) -> Iterator[str]:
    """Sentences for a headline that sets these variants' prices or payments side by side."""
    for market in {track.market: None for track in tracks.values() if len(track.result.ruleset.markets) > 1}:
        yield f"These figures are of the market {market} alone."
    shed = {name: mwh for name, track in tracks.items() if (mwh := track.totals("shed_mwh")["shed_mwh"])}
    if shed:
        listed = ", ".join(f"{mwh:,.6g} MWh under {name}" for name, mwh in shed.items())
        yield f"The payments leave out load that was shed: {listed}."
    first, *others = (track.read(lambda record: record[Clearing].online) for track in tracks.values())
    gap = max(track.read(lambda record: record[Clearing][Dispatch].gap).max() for track in tracks.values())
    if spans := {name: span for name, track in tracks.items() if (span := _span(track))}:
        yield from _overlaps(
            spans, {name: track.totals("load_cost")["load_cost"] for name, track in tracks.items()}
        )
    elif gap > _EXACT and not all(np.array_equal(first, online) for online in others):
        yield (
            f"The variants commit different units, and the searches stopped up to {100 * gap:.2g}% from the least"
            " cost. Part of any difference may be the choice among near-optimal commitments: clearing.searches"
            " gives the range."
        )
    bills = (Bill.of(record) for track in tracks.values() for record in track.records)
    yield from dict.fromkeys(caveat for bill in bills for caveat in bill.caveats)


def _span(track: Track) -> tuple[float, float] | None:
    """The range of the bill over near-optimal commitments, where `clearing.searches` asked for one."""
    if "load_cost_low" not in track.tables["comparison"]:
        return None
    low, high = track.totals("load_cost_low", "load_cost_high").values()
    return low, high


def _overlaps(spans: Mapping[str, tuple[float, float]], totals: Mapping[str, float]) -> Iterator[str]:
    """Each variant is held against the first."""
    first, (low, high) = next(iter(spans.items()))
    near = [
        name
        for name, span in spans.items()
        if abs(totals[name] - totals[first]) >= SAME_BILL
        and max(low, span[0]) - min(high, span[1]) < SAME_BILL
    ]
    if high - low >= SAME_BILL:
        yield f"Under {first}, load pays from ${low:z,.0f} to ${high:z,.0f} over the near-optimal commitments found."
    if near:
        yield f"The difference between {first} and {some(near)} lies inside the range over near-optimal commitments."
