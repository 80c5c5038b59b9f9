"""What load pays under a study's variants, for its tables, charts and headline."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from counterflow import Bill, Chart, Clearing, Dispatch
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
    shed = {name: mwh for name, track in tracks.items() if (mwh := track.totals("shed_mwh")["shed_mwh"])}
    if shed:
        listed = ", ".join(f"{mwh:,.6g} MWh under {name}" for name, mwh in shed.items())
        yield f"The payments leave out load that was shed: {listed}."
    first, *others = (track.read(lambda record: record[Clearing].online) for track in tracks.values())
    gap = max(track.read(lambda record: record[Clearing][Dispatch].gap).max() for track in tracks.values())
    if gap > _EXACT and not all(np.array_equal(first, online) for online in others):
        yield (
            f"The variants commit different units, and the searches stopped up to {100 * gap:.2g}% from the least"
            " cost. Part of any difference may be the choice among near-optimal commitments."
        )
    bills = (Bill.of(record) for track in tracks.values() for record in track.records)
    yield from dict.fromkeys(caveat for bill in bills for caveat in bill.caveats)
