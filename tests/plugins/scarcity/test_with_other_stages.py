"""The curves beside mitigation, reserve requirements and the real-time sequence."""

import pytest
from scipy.stats import norm

from counterflow.testing import Subject, check
from tests.markets import column, pocket, rows, run
from tests.plugins.scarcity.pockets import ZONES, by_zone, near, oversold_mw, priced, system


def scarce_pocket():
    zones = rows(ZONES, ("rest", None, 100, 400, 7000, None), ("pocket", "rest", 50, 200, 10000, 200))
    tables = pocket(reserve_zones=zones, buses=rows("bus zone", ("IN", "pocket"), ("OUT", "rest")))
    tables["offers"][0]["mw"] = 6000  # so that only the pocket is short
    for unit in tables["resources"]:
        unit["ramp_mw_per_min"] = None
    return tables


@pytest.mark.parametrize("method", ["cascade", "interface", "interdependent"])
def test_mitigation_takes_the_markup_and_leaves_the_scarcity(method):
    tables = scarce_pocket()
    settings = {"ordc.method": method, "decomposition.reference": "OUT"}
    result, free = run(tables, "caiso-2011", settings, overlays=["ordc"]), priced(tables, method=method)
    scarcity = by_zone(free)["pocket"]
    assert scarcity > 1000
    assert by_zone(result) == near(by_zone(free))
    assert result.table("mitigation").height
    before, after = (column(result, "prices", "lmp", name, bus="IN")[0] for name in ("unmitigated", "final"))
    assert before == near(120 + scarcity)
    assert after == pytest.approx(44 + by_zone(result)["pocket"])


def with_requirement():
    return system(0) | {
        "resources": rows("resource", ("A",), ("B",)),
        "offers": rows("resource mw price", ("A", 34000, 20), ("B", 1000, 50)),
        "reserve_products": rows("product rank", ("spin", 1)),
        "reserve_offers": rows("resource product mw price", ("B", "spin", 1000, 3)),
        "reserve_requirements": rows("product mw", ("spin", 400)),
    }


@pytest.mark.parametrize("method", ["cooptimized", "sequential", "rational_buyer"])
def test_required_reserves_count_towards_the_curve_and_are_sold_once(method):
    result = run(with_requirement(), settings={"reserves.method": method}, overlays=["ordc"])
    assert sorted(result.table("reserve_awards").select("product", "mw").rows()) == [
        ("operating", 600),
        ("spin", 400),
    ]
    assert oversold_mw(result, {"A": 34000, "B": 1000}) == pytest.approx([0, 0])
    assert column(result, "reserve_prices", "price", product="operating") == near([558.34])
    assert column(result, "scarcity_payments", "payment") == near([1000 * 558.34])


def test_every_real_time_market_carries_the_curve():
    tables = with_requirement() | {"demand": rows("interval mw", ("2020-07-05T14:00", 34100))}
    result = priced(tables, "caiso-2011-realtime")
    for market in ("day_ahead", "hasp", "rtpd", "rtd"):
        scarcity = 10000 * norm.sf(900, 153, 532.46)
        assert set(column(result, "reserve_awards", "mw", market=market, product="operating")) == {500}
        assert column(result, "prices", "lmp", market=market)[-1] == near(50 + scarcity)


@pytest.mark.parametrize(
    "subject",
    [
        Subject("caiso-2009", ("ordc",)),
        Subject("none", ("ordc",), {"ordc.minimum": "largest_output"}),
        Subject("none", ("ercot-adder",), {"adder.in_force": True, "adder.minimum_mw": 100}),
    ],
    ids=str,
)
def test_invariants_hold_beyond_the_default_settings(subject):
    assert check(subject, examples=4).held["demand_curves_fall_within_voll"] == 4
