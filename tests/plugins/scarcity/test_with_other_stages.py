"""The curves beside mitigation, reserve requirements and the real-time sequence."""

import pytest
from scipy.stats import norm

import counterflow
from counterflow.testing import FEATURES, Subject, check, features, markets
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
    assert column(result, "scarcity_payments", "payment") == near([600 * 558.34])


@pytest.mark.parametrize("method", ["cooptimized", "sequential", "rational_buyer"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"reserve_requirements": []},
        {"reserve_offers": [], "reserve_requirements": []},
        {"offers": rows("resource mw price", ("A", 34000, 20), ("B", 1000, 50), ("C", 500, 60))},
    ],
    ids=["required", "not required", "no offers", "from a generator"],
)
def test_self_provision_counts_towards_the_curve_and_is_not_awarded(method, changes):
    tables = with_requirement() | {
        "resources": rows("resource", ("A",), ("B",), ("C",)),
        "reserve_self_provision": rows("resource product mw", ("C", "spin", 500)),
    }
    result = run(tables | changes, settings={"reserves.method": method}, overlays=["ordc"])
    assert column(result, "scarcity", "price") == near([57.07])  # Hogan's price at 1,500 MW
    assert result.table("reserve_awards").select("resource", "mw").rows() == [("B", 1000)]


def test_the_hour_ahead_market_does_not_award_the_curve_what_was_sold_day_ahead():
    tables = with_requirement() | {"demand": rows("interval mw", ("2000-07-05T14:00", 34000))}
    awards = priced(tables, "caiso-2000-hour-ahead").table("reserve_awards").filter(market="hour_ahead")
    assert dict(awards["product", "mw"].rows()) == pytest.approx({"spin": 80, "operating": 600})


def standing_by():
    """B starts, for $5,000, only to hold 1,000 MW that it offers at $3."""
    resources = rows("resource startup_cost", ("A", None), ("B", 5000))
    return with_requirement() | {"resources": resources, "reserve_requirements": []}


def test_a_unit_that_the_curve_pays_for_its_start_is_owed_no_uplift():
    uplift = priced(standing_by()).table("uplift")
    assert uplift["cost", "revenue", "uplift"].rows() == [near((8000, 1000 * 558.34, 0))]


def test_a_comparison_counts_what_the_curve_pays():
    case = counterflow.build_case(standing_by(), {"interval_minutes": 30})
    found = counterflow.compare(case, ["none", "caiso-2011"], overlays=["ordc"])
    assert found.table("by_resource").filter(resource="B")["reserve_payment"].to_list() == near(
        [500 * 558.34] * 2
    )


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
    """The features that link intervals multiply the time. The survey tries the curves with those."""
    linking = {features.commitment, features.storage, features.energy_limits, features.several_days}
    drawn = markets({feature: rarity for feature, rarity in FEATURES.items() if feature not in linking})
    assert check(subject, drawn, examples=4, reruns=2).held["demand_curves_fall_within_voll"] == 4
