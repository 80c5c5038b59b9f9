"""The rational buyer beside the plain MILP on HiGHS: `python -m benchmarks.rational_buyer [SEED]`.

The books are synthetic: 200 units each offer all four products. The MILP takes a few seconds an hour on
independent books and half a minute with shared capacity, so the first case has more hours.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import measure

PRODUCTS = {
    "regulation": 60,
    "spinning": 55,
    "non_spinning": 50,
    "replacement": 45,
}  # the dearest offer, $/MWh
UNITS = [f"U{number:03}" for number in range(200)]
CASES = {"Independent": (6, False), "Shared capacity": (1, True)}  # hours, and whether capacity is shared


def tables(hours: int, shared: bool, seed: int) -> dict[str, pl.DataFrame]:
    """Offers of 5 to 50 MW. Each product needs about a quarter of its book, and a unit can hold one or two offers."""
    random, names = np.random.default_rng(seed), np.array(list(PRODUCTS))
    mw = random.uniform(5, 50, (len(names), len(UNITS))).round(1)
    hour, product, unit = np.indices((hours, *mw.shape)).reshape(3, -1)
    price = random.uniform(1, np.array(list(PRODUCTS.values()))[product]).round(2)
    resources = {"resource": UNITS, "owner": UNITS}
    if shared:
        resources["max_mw"] = (mw.max(axis=0) * random.uniform(1, 2, len(UNITS))).round(1)
    offers = {"resource": np.array(UNITS)[unit], "product": names[product], "interval": hour + 1}
    needs = {"product": np.tile(names, hours), "interval": np.repeat(np.arange(hours) + 1, len(names))}
    return {
        "resources": pl.DataFrame(resources),
        "reserve_products": pl.DataFrame({"product": names, "rank": range(1, len(names) + 1)}),
        "reserve_offers": pl.DataFrame(offers | {"mw": mw[product, unit], "price": price}),
        "reserve_requirements": pl.DataFrame(
            needs | {"mw": random.uniform(1000, 2000, hours * len(names)).round()}
        ),
    }


def payment(case: Path) -> float:
    measure.python(
        "-m", "counterflow", "run", case, "--ruleset", "caiso-2000", "--out", out := case.with_name("out")
    )
    awards = pl.read_csv(out / "reserve_awards.csv", infer_schema_length=None)
    return (awards["mw"] * awards["price"]).sum()


def main(seed: str = "0") -> None:
    measure.header(
        "Books", "Hours", "MILP, s", "Solve and audit, s", "Ratio", "Peak MB", "Payment, $", "MILP's, $"
    )
    for name, (hours, shared) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            (case := Path(folder) / "case").mkdir()
            for table, frame in tables(hours, shared, int(seed)).items():
                frame.write_csv(case / f"{table}.csv")
            mine, paid = measure.ours(case, "caiso-2000", repeats=3), payment(case)
            theirs = measure.peer("rational_buyer_milp", case).report
        seconds = mine.report["seconds"]["solve"]
        times = f"{theirs['seconds']:.1f}", f"{seconds:.2f}", f"1/{theirs['seconds'] / seconds:.0f}"
        measure.row(name, hours, *times, f"{mine.megabytes:.0f}", f"{paid:,.2f}", f"{theirs['payment']:,.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
