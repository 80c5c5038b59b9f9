"""The zonal models, through whole runs."""

import numpy as np
import pytest
from scipy.stats import norm

from counterflow import InfeasibleError
from tests.markets import column, rows, run
from tests.plugins.scarcity.pockets import ZONES, by_zone, near, one_pocket, priced


@pytest.mark.parametrize("line", [True, False])
def test_one_pocket_is_priced_543_outside_and_1954_inside(line):
    result = priced(one_pocket(line=line))
    assert by_zone(result) == pytest.approx({"rest": 543.75, "pocket": 1954.10}, abs=0.005)
    assert by_zone(result, "mw") == pytest.approx({"rest": 600, "pocket": 150})
    assert column(result, "reserve_interfaces", "price") == pytest.approx([1410.35], abs=0.005)
    assert column(result, "reserve_interfaces", "mw") == pytest.approx([100])


def free_pocket(**options):
    """The same, with no minimum outputs, so that the dispatch can trade the interface."""
    return one_pocket(**options) | {"resources": rows("resource bus", ("A", "OUT"), ("B", "IN"))}


def test_an_lmp_is_the_cost_of_one_more_mw_with_the_unserved_energy_that_it_risks():
    def total(more_mw):
        tables = free_pocket() | {"demand": rows("bus mw", ("OUT", 1000), ("IN", 500 + more_mw))}
        return sum(priced(tables).table("totals").select("cost", "penalty").row(0))

    result = priced(free_pocket())
    assert column(result, "prices", "lmp") == near([50 + 1954.10, 20 + 543.75])
    assert column(result, "prices", "lmp", bus="IN") == near([(total(0.5) - total(-0.5))])
    assert column(result, "flows", "mw") == pytest.approx([100])
    assert column(result, "constraints", "shadow_price", constraint="pocket interface") == near([1440.35])


def pjm(load_b, **zones):
    return {
        "buses": rows("bus zone", ("A", "RTO"), ("B", "B")),
        "lines": rows("line from_bus to_bus reactance limit_mw", ("AB", "A", "B", 0.1, 250)),
        "resources": rows(
            "resource bus ramp_mw_per_min",
            ("A1", "A", None),
            ("A2", "A", 4),
            ("B1", "B", None),
            ("B2", "B", None),
        ),
        "offers": rows(
            "resource mw price price_end",
            ("A1", 600, 20, None),
            ("A2", 400, 20, 220),
            ("B1", 400, 60, None),
            ("B2", 300, 100, 400),
        ),
        "demand": rows("bus mw", ("A", 500), ("B", load_b)),
    } | zones


# The slides' requirements were in a figure. Any from 25 to 65 MW gives their answer.
@pytest.mark.parametrize(
    "zones",
    [
        rows(
            "zone parent mean_mw sigma_mw voll minimum_mw",
            ("RTO", None, 0, 0, 500, 60),
            ("B", "RTO", 0, 0, 500, 50),
        ),
        rows("zone parent mean_mw sigma_mw voll", ("RTO", None, 60, 0, 500), ("B", "RTO", 50, 0, 500)),
        rows(
            "zone parent mean_mw sigma_mw voll minimum_mw penalty_price",
            ("RTO", None, 10, 30, 9000, 60, 850),
            ("B", "RTO", 10, 30, 9000, 50, 500),
        ),
    ],
)
def test_pjms_cascade_at_high_load(zones):
    result = priced(pjm(925, reserve_zones=zones), method="cascade")
    assert column(result, "dispatch", "mw") == pytest.approx([600, 150, 400, 275])
    assert column(result, "prices", "lmp") == pytest.approx([95, 875])
    assert by_zone(result) == pytest.approx({"RTO": 0, "B": 500})
    assert by_zone(result, "mw") == pytest.approx({"RTO": 40, "B": 25})
    assert by_zone(result, "short_mw") == pytest.approx({"RTO": 0, "B": 25})


@pytest.mark.parametrize(
    ("settings", "outer", "inner_mw"),
    [
        ({}, (100, 400), 150),
        ({"pooled": True}, (150, np.hypot(400, 200)), 150),
        ({"imports": True}, (100, 400), 250),
    ],
)
def test_cascade_prices_add_inward(settings, outer, inner_mw):
    rest = 7000 * norm.sf(750, *outer)
    expected = {"rest": rest, "pocket": rest + 10000 * norm.sf(inner_mw, 50, 200)}
    assert by_zone(priced(one_pocket(), method="cascade", **settings)) == near(expected)


def test_reserves_ship_until_the_interface_is_full():
    result = priced(one_pocket(outside=900, spare=50), method="interface")
    assert column(result, "reserve_interfaces", "mw") == pytest.approx([50])
    assert by_zone(result) == near(
        {"rest": 7000 * norm.sf(850, 100, 400), "pocket": 10000 * norm.sf(200, 50, 200)}
    )


def test_reserves_ship_until_the_prices_meet():
    result = priced(one_pocket(outside=900, spare=1000), method="interface")
    (mw,) = column(result, "reserve_interfaces", "mw")
    assert by_zone(result) == near(
        {"rest": 7000 * norm.sf(900 - mw, 100, 400), "pocket": 10000 * norm.sf(150 + mw, 50, 200)}
    )
    assert column(result, "reserve_interfaces", "price") == pytest.approx([0], abs=1e-6)


def test_a_pocket_below_its_minimum_is_priced_at_its_own_voll():
    tables = one_pocket()
    tables["reserve_zones"][1]["minimum_mw"] = 400
    result = priced(tables)
    assert by_zone(result)["pocket"] == pytest.approx(10000)
    assert by_zone(result, "short_mw") == pytest.approx({"rest": 0, "pocket": 150})


def test_a_zone_with_no_limit_or_no_risk_of_its_own_joins_its_parent():
    pooled = 7000 * norm.sf(750, 150, np.hypot(400, 200))
    assert by_zone(priced(one_pocket(spare=None))) == near({"rest": pooled, "pocket": pooled})
    zones = rows(
        ZONES,
        ("all", None, 0, 0, 7000, None),
        ("rest", "all", 100, 400, 7000, None),
        ("pocket", "all", 50, 200, 10000, 100),
    )
    assert by_zone(priced(one_pocket() | {"reserve_zones": zones})) == near(
        {"all": 543.75, "rest": 543.75, "pocket": 1954.10}
    )


def test_energy_cannot_exceed_the_interface():
    tables = free_pocket(outside=900) | {"demand": rows("bus mw", ("OUT", 1000), ("IN", 790))}
    with pytest.raises(InfeasibleError, match="40 MW"):
        priced(tables)
    result = run(tables, settings={"clearing.violation_price": 20000}, overlays=["ordc"])
    assert result.table("violations").select("name", "mw").rows() == [("pocket interface", 40)]
