"""Small markets with reserve zones."""

import numpy as np
import pytest

from tests.markets import column, rows, run

ZONES = "zone parent mean_mw sigma_mw voll interface_mw"


def near(expected):
    """The accuracy that is promised of a price."""
    return pytest.approx(expected, rel=0.005, abs=0.01)


def system(reserve_mw, **zone):
    """One unit at $20 that has `reserve_mw` left over 34,000 MW of load, and Hogan's curve."""
    return {
        "resources": rows("resource", ("A",)),
        "offers": rows("resource mw price", ("A", 34000 + reserve_mw, 20)),
        "demand": rows("mw", (34000,)),
        "reserve_zones": [{"zone": "all", "mean_mw": 153, "sigma_mw": 532.46, "voll": 10000} | zone],
    }


def one_pocket(outside=600, inside=150, spare=100, line=True):
    """Each side serves its own load, and has these MW to spare. Minimum outputs keep it so."""
    tables = {
        "buses": rows("bus zone", ("OUT", "rest"), ("IN", "pocket")),
        "resources": rows("resource bus min_mw", ("A", "OUT", 1000), ("B", "IN", 500)),
        "offers": rows("resource mw price", ("A", 1000 + outside, 20), ("B", 500 + inside, 50)),
        "demand": rows("bus mw", ("OUT", 1000), ("IN", 500)),
        "reserve_zones": rows(
            ZONES, ("rest", None, 100, 400, 7000, None), ("pocket", "rest", 50, 200, 10000, spare)
        ),
    }
    if line:
        tables["lines"] = rows("line from_bus to_bus reactance limit_mw", ("TIE", "OUT", "IN", 0.1, 5000))
    return tables


def priced(tables, ruleset="none", **settings):
    return run(tables, ruleset, {f"ordc.{key}": value for key, value in settings.items()}, overlays=["ordc"])


def by_zone(result, name="price", **where):
    return dict(zip(*(column(result, "reserve_prices", key, **where) for key in ("zone", name)), strict=True))


def price(result):
    (only,) = column(result, "reserve_prices", "price")
    return only


def oversold_mw(result, case_mw, market="day_ahead"):
    """By resource, how far output and awards go beyond `case_mw`."""
    mw = dict.fromkeys(case_mw, 0.0)
    for table in ("dispatch", "reserve_awards"):
        for name, part in zip(
            *(column(result, table, key, market=market) for key in ("resource", "mw")), strict=True
        ):
            mw[name] += part
    return np.array([mw[name] - top for name, top in case_mw.items()])
