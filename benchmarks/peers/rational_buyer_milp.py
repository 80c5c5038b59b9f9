"""The rational buyer as a plain MILP on HiGHS: `python -m benchmarks.peers.rational_buyer_milp CASE`.

Each product picks one price among its offers. A pick carries its own quantity, bounded by the supply at that
price, so there is no big M and the relaxation of each book is its convex hull. Single offers get columns only
where capacity is shared. Only HiGHS's own run is timed.
"""

import json
import sys
import time
from pathlib import Path

import highspy
import numpy as np
import polars as pl


def least_payment(books, required_mw, capacity_mw=None):
    """The payment, or None if there is no way to buy, and HiGHS's seconds.

    `books` has a list of (unit, mw, price) for each product, best first. `capacity_mw` is by unit.
    """
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    bought, sales = [], {}
    for book in books:
        units, sizes, asked = map(np.array, zip(*book, strict=True))
        prices, level = np.unique(asked, return_inverse=True)
        picked = [highs.addBinary() for _ in prices]
        mw = [highs.addVariable(obj=price) for price in prices]
        for pick, quantity, supply_mw in zip(picked, mw, np.bincount(level, sizes).cumsum(), strict=True):
            highs.addConstr(quantity <= supply_mw * pick)
        highs.addConstr(highs.qsum(picked) == 1)
        bought.append(highs.qsum(mw))
        if capacity_mw:
            reached = [highs.addVariable(ub=1) for _ in prices]
            for pick, here, above in zip(picked, reached, [*reached[1:], 0], strict=True):
                highs.addConstr(here == pick + above)
            sold = [highs.addVariable() for _ in book]
            for unit, sale, size, at in zip(units, sold, sizes, level, strict=True):
                highs.addConstr(sale <= size * reached[at])
                sales.setdefault(unit, []).append(sale)
            highs.addConstr(highs.qsum(sold) == bought[-1])
    for unit, sold in sales.items():
        highs.addConstr(highs.qsum(sold) <= capacity_mw[unit])
    for rank in range(1, len(books)):
        highs.addConstr(highs.qsum(bought[:rank]) >= sum(required_mw[:rank]))
    highs.addConstr(highs.qsum(bought) == sum(required_mw))
    started = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - started
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if solved else None, seconds


def main(folder: Path) -> None:
    """The case has one step in each offer, and an interval in each row of offers and requirements."""
    resources, products, offers, needs = (
        pl.read_csv(folder / f"{name}.csv")
        for name in ("resources", "reserve_products", "reserve_offers", "reserve_requirements")
    )
    ranked = products.sort("rank")["product"]
    capacity_mw = dict(resources["resource", "max_mw"].rows()) if "max_mw" in resources.columns else None
    hours = [
        least_payment(
            [offers.filter(interval=hour, product=name)["resource", "mw", "price"].rows() for name in ranked],
            [needs.filter(interval=hour, product=name)["mw"].item() for name in ranked],
            capacity_mw,
        )
        for hour in needs["interval"].unique().sort()
    ]
    print(json.dumps(dict(zip(("payment", "seconds"), np.sum(hours, axis=0), strict=True))))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
