"""Small markets that many tests share, as tables that a test may change before running them."""

import copy
from pathlib import Path

import polars as pl
import pytest

import counterflow

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


def shared(name):
    """The path of a public data set. Skips the test where it is absent."""
    if not (SHARED / name).exists():
        pytest.skip(f"../shared/data/{name} is not beside the checkout")
    return SHARED / name


def rows(header, *values):
    """A table from a line of column names and a tuple for each row."""
    return [dict(zip(header.split(), row, strict=True)) for row in values]


def two_bus(**changes):
    """A at $20 on bus 1, B at $50 on bus 2, 100 MW of load at bus 2, and a 60 MW line."""
    return {
        "buses": rows("bus", ("1",), ("2",)),
        "lines": rows("line from_bus to_bus reactance limit_mw", ("L", "1", "2", 0.1, 60)),
        "resources": rows("resource bus owner", ("A", "1", "A"), ("B", "2", "B")),
        "offers": rows("resource mw price", ("A", 200, 20), ("B", 200, 50)),
        "demand": rows("bus mw", ("2", 100)),
    } | changes


def one_node(demand, **changes):
    """A with 200 MW at $20 and B with 200 MW at $50. `demand` is MW, or a list of MW by interval."""
    loads = demand if isinstance(demand, list) else [demand]
    return {
        "resources": rows("resource owner", ("A", "A"), ("B", "B")),
        "offers": rows("resource mw price", ("A", 200, 20), ("B", 200, 50)),
        "demand": rows("interval mw", *enumerate(loads, 1)),
    } | changes


def pocket(**changes):
    """Five owners behind a 200 MW line, needed for 300 MW: $120 as offered and $44 at their references."""
    units = [
        ("A", 150, 100, 40),
        ("B", 120, 110, 42),
        ("C", 100, 120, 44),
        ("D", 90, 130, 46),
        ("E", 80, 140, 48),
    ]
    return {
        "buses": rows("bus", ("IN",), ("OUT",)),
        "lines": rows("line from_bus to_bus reactance limit_mw", ("TIE", "OUT", "IN", 0.1, 200)),
        "resources": rows(
            "resource bus owner ramp_mw_per_min",
            ("SYS", "OUT", "SYS", None),
            *[(u, "IN", u, 2) for u, *_ in units],
        ),
        "offers": rows(
            "resource mw price", ("SYS", 2000, 30), *[(u, mw, offer) for u, mw, offer, _ in units]
        ),
        "reference_offers": rows(
            "resource mw price", ("SYS", 2000, 30), *[(u, mw, ref) for u, mw, _, ref in units]
        ),
        "demand": rows("bus mw", ("OUT", 1000), ("IN", 500)),
    } | changes


def run(tables, ruleset="none", settings=None, case_settings=None, **options):
    case = counterflow.build_case(copy.deepcopy(tables), case_settings)
    return counterflow.run(case, ruleset, settings=settings, **options)


def column(result, table, name, run="final", **where):
    """A result column as a list, from the rows that match `where`."""
    frame = result.table(table)
    where |= {"run": run} if "run" in frame.columns else {}
    return (frame.filter(**where) if where else frame)[name].to_list()


def write(folder, tables, case_toml=None):
    """Save tables as a case folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        pl.DataFrame(table, strict=False, infer_schema_length=None).write_csv(folder / f"{name}.csv")
    if case_toml:
        (folder / "case.toml").write_text(case_toml)
    return folder
