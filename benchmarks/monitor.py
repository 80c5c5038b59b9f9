"""Times the whole `counterflow monitor` command as the number of offers doubles.

    python -m benchmarks.monitor

The markets are synthetic, on one node: 20 hours, 50 owners, and five steps for each unit and hour, of which
four are energy and one is reserve.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import header, python, row

HOURS, OWNERS, ENERGY_STEPS = 20, 50, 4


def write_market(folder: Path, offers: int) -> None:
    random, units = np.random.default_rng(7), offers // (HOURS * (ENERGY_STEPS + 1))
    names, hours = pl.Series("resource", [f"U{unit}" for unit in range(units)]), np.arange(1, HOURS + 1)
    size_mw, shape = random.uniform(10, 50, units), (HOURS, units, ENERGY_STEPS)
    hour, unit, step = np.indices(shape).reshape(3, -1)
    price = random.uniform(10, 80, (units, 1)) + random.uniform(0, 10, shape).cumsum(axis=2)
    energy = pl.DataFrame(
        {
            "resource": names.gather(unit),
            "interval": hour + 1,
            "mw": size_mw[unit] * (step + 1),
            "price": price.ravel(),
        }
    )
    reserve = energy.filter(step == 0).with_columns(
        product=pl.lit("spinning"), price=random.uniform(1, 20, HOURS * units)
    )
    load_mw = size_mw.sum() * ENERGY_STEPS * np.linspace(0.5, 0.9, HOURS)
    tables = {
        "resources": pl.DataFrame(
            {"resource": names, "owner": [f"Owner {n % OWNERS}" for n in range(units)]}
        ),
        "offers": energy,
        "demand": pl.DataFrame({"interval": hours, "mw": load_mw}),
        "reserve_products": pl.DataFrame({"product": ["spinning"], "rank": [1]}),
        "reserve_offers": reserve,
        "reserve_requirements": pl.DataFrame(
            {"product": "spinning", "interval": hours, "mw": 0.05 * load_mw}
        ),
    }
    for name, table in tables.items():
        table.write_csv(folder / f"{name}.csv", float_precision=2)


def main() -> None:
    header("Offers", "Whole command, s", "Reading, clearing and measuring, s", "µs per offer", "Peak MB")
    for offers in (100_000, 200_000, 400_000):
        with tempfile.TemporaryDirectory() as case, tempfile.TemporaryDirectory() as out:
            write_market(Path(case), offers)
            seconds, megabytes, _ = python("-m", "counterflow", "monitor", case, "--out", out)
            work = json.loads((Path(out) / "summary.json").read_text())["seconds"]
        row(
            f"{offers:,}",
            f"{seconds:.1f}",
            f"{work:.1f}",
            f"{1e6 * seconds / offers:.0f}",
            f"{megabytes:.0f}",
        )


if __name__ == "__main__":
    main()
