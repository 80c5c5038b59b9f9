"""Five interdependent zones against fixed requirements: `python -m benchmarks.ordc [NETWORK]...`.

`python -m benchmarks.ordc rts RTS_Data` runs RTS-GMLC's three areas for a day instead.
"""

import sys
import tempfile
from pathlib import Path

import attrs
import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse import csgraph

import counterflow
from benchmarks import measure
from benchmarks.days import pglib_day

NAMES = np.array(["Z0", "Z1", "Z2", "Z3", "Z4"])
PARENTS = [None, "Z0", "Z0", "Z1", "Z1"]
INSIDE = np.array([[1, 1, 1, 1, 1], [0, 1, 0, 1, 1], [0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]])


def five_zones(network: str) -> tuple[counterflow.Case, counterflow.Case]:
    """A synthetic day with demand curves, and the same day with a fixed requirement in each zone.

    Every unit offers a tenth of its capacity as reserve, at $1 to $10. A zone's sigma is 4% of its peak load, and
    its interface carries its greatest import without reserves, and one sigma more.
    """
    day = pglib_day(network)
    graph = sparse.coo_array(
        (np.ones(len(day.lines)), (day.lines.from_bus, day.lines.to_bus)), (len(day.buses),) * 2
    )
    order = csgraph.depth_first_order(graph.tocsr(), 0, directed=False)[0]
    peak_mw, zone = day.demand_mw.max(axis=0).clip(0), np.zeros(len(day.buses), dtype=int)
    zone[order] = np.array([0, 2, 1, 3, 4])[
        (5 * peak_mw[order].cumsum() / peak_mw.sum()).astype(int).clip(0, 4)
    ]
    sigma_mw = 0.04 * np.bincount(zone, peak_mw)
    dispatch_mw = np.vstack(
        [e[counterflow.Clearing].dispatch_mw for e in counterflow.run(day, "none").events]
    )
    import_mw = ((day.demand_mw - day.by_bus(dispatch_mw)) @ INSIDE[:, zone].T).max(axis=0).clip(0)

    tables = {name: table.frame for name, table in day.tables.items() if len(table)}
    sells = day.max_mw[0] > 0
    tables |= {
        "buses": tables["buses"].with_columns(zone=pl.Series(NAMES[zone])),
        "reserve_products": {"product": ["spin"], "rank": [1]},
        "reserve_offers": {
            "resource": day.resources.names[sells].tolist(),
            "product": ["spin"] * sells.sum(),
            "mw": day.max_mw[0, sells] / 10,
            "price": np.random.default_rng(0).uniform(1, 10, sells.sum()).round(2),
        },
    }
    zones = {
        "zone": NAMES,
        "parent": PARENTS,
        "mean_mw": sigma_mw / 4,
        "sigma_mw": sigma_mw,
        "voll": [7000, 8000, 8000, 10000, 10000],
        "interface_mw": [None, *(import_mw + sigma_mw)[1:].tolist()],
    }
    fixed = {"product": ["spin"] * 5, "zone": [None, *NAMES[1:].tolist()], "shortage_price": [1000] * 5}
    fixed["mw"] = [3, 1, 1, 1, 1] * sigma_mw * [5**0.5, 1, 1, 1, 1]
    return (
        counterflow.build_case(tables | {"reserve_zones": zones}),
        counterflow.build_case(tables | {"reserve_requirements": fixed}),
    )


def main(*networks: str) -> None:
    measure.header("Network", "Fixed requirements, s", "Interdependent, s", "Times as long", "Peak MB")
    for network in networks or ("118_ieee", "1354_pegase", "2869_pegase"):
        with tempfile.TemporaryDirectory() as folder:
            for name, case in zip(("curves", "fixed"), five_zones(network), strict=True):
                counterflow.write_case(case, Path(folder) / name)
            fixed = measure.ours(Path(folder) / "fixed", "none", repeats=3)
            overlay = "ordc.method=interdependent", "ordc.after=market"
            curves = measure.ours(Path(folder) / "curves", "none", *overlay, repeats=3)
        base, seconds = (run.report["seconds"]["solve"] for run in (fixed, curves))
        measure.row(
            network, f"{base:.2f}", f"{seconds:.2f}", f"{seconds / base:.1f}", f"{curves.megabytes:.0f}"
        )


def rts(folder: str, day: str = "2020-07-15") -> None:
    """The zones are made up: a mean of 0.45% of load and a sigma of 5%, with area 1 as the rest of the system.

    Each interface is the sum of the ratings of the area's AC ties, less the largest.
    """
    case = counterflow.read_case(folder, {"start": day, "days": 1})
    areas, lines = sorted(set(case.buses.zone)), case.lines
    inside = case.buses.zone == np.array(areas)[:, None]
    ties_mw = lines.limit_mw * (inside[:, lines.from_bus] != inside[:, lines.to_bus])
    zones = {
        "zone": areas,
        "parent": [None, areas[0], areas[0]],
        "load_mw": [1000] * 3,
        "mean_mw": [4.5] * 3,
        "sigma_mw": [50] * 3,
        "voll": [7000, 10000, 10000],
        "interface_mw": [None, *(ties_mw.sum(axis=1) - ties_mw.max(axis=1))[1:].tolist()],
    }
    tables = {name: table.frame for name, table in case.tables.items() if len(table)}
    case = counterflow.build_case(tables | {"reserve_zones": zones}, attrs.asdict(case.settings))
    plain = counterflow.run(case, "none")
    curves = counterflow.run(case, "none", overlays="ordc", settings={"ordc.distribution": "proportional"})
    measure.header(
        "Area",
        "Interface, MW",
        "Mean reserves, MW",
        "Mean price",
        "Highest price",
        "Mean LMP",
        "Without curves",
    )
    for area, buses, limit in zip(areas, inside, zones["interface_mw"], strict=True):
        prices = curves.table("reserve_prices").filter(product="operating", zone=area)
        lmps = (
            np.average(
                run.events[0][counterflow.Clearing].lmp[:24, buses], weights=case.demand_mw[:24, buses]
            )
            for run in (curves, plain)
        )
        figures = prices["price"].mean(), prices["price"].max(), *lmps
        measure.row(
            area,
            f"{limit:,.0f}" if limit else "",
            f"{prices['mw'].mean():,.0f}",
            *(f"{x:.2f}" for x in figures),
        )
    for name, run in (("With", curves), ("Without", plain)):
        print(f"{name} curves: cost ${run.cost['final']:,.0f}, solved in {run.seconds['solve']:.0f} s")


if __name__ == "__main__":
    rts(*sys.argv[2:]) if sys.argv[1:2] == ["rts"] else main(*sys.argv[1:])
