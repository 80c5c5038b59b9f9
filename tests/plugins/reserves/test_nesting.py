"""Requirements in the nested zones of `reserve_zones`."""

import pytest
from pytest import approx

from tests.markets import column, rows, run
from tests.plugins.reserves.books import awards, payment

METHODS = ["cooptimized", "sequential", "rational_buyer"]


def nested(required, method, asked=(1, 9, 2), settings=None, ruleset="none", **tables):
    """The pocket lies in mid, and that in rest. R, M and P offer 150 MW each, one in each zone."""
    zones = ("rest", None), ("mid", "rest"), ("pocket", "mid")
    offers = ((name, "spin", 150, price) for name, price in zip("RMP", asked, strict=True))
    tables = {
        "buses": rows("bus zone", ("1", "rest"), ("2", "mid"), ("3", "pocket")),
        "resources": rows("resource bus", ("R", "1"), ("M", "2"), ("P", "3")),
        "reserve_zones": rows("zone parent mean_mw sigma_mw voll", *((*zone, 0, 1, 1000) for zone in zones)),
        "reserve_products": rows("product rank", ("spin", 1)),
        "reserve_offers": rows("resource product mw price", *offers),
        "reserve_requirements": rows("product zone mw", *(("spin", *need) for need in required.items())),
    } | tables
    return run(tables, ruleset, settings={"reserves.method": method} | (settings or {}))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("required", "asked", "sold", "paid"),
    [
        ({"mid": 100}, (1, 9, 2), {"P": 100}, 100 * 2),
        ({"rest": 100}, (5, 9, 2), {"P": 100}, 100 * 2),
        ({"pocket": 100}, (1, 1, 2), {"P": 100}, 100 * 2),
        ({"mid": 200, "pocket": 50}, (1, 9, 2), {"P": 150, "M": 50}, 200 * 9),
        ({"mid": 100, "pocket": 60}, (1, 3, 8), {"P": 60, "M": 40}, 60 * 8 + 40 * 3),
        ({"mid": 100, "pocket": 60}, (0, -2, -1), {"P": 60, "M": 40}, -60 - 40 * 2),
        ({"system": 130, "mid": 100, "pocket": 60}, (1, 3, 8), {"P": 60, "M": 40, "R": 30}, 480 + 120 + 30),
    ],
)
def test_a_zone_counts_the_zones_in_it(method, required, asked, sold, paid):
    result = nested(required, method, asked)
    assert awards(result) == approx({(name, "spin"): mw for name, mw in sold.items()})
    assert payment(result) == approx(paid)


def test_a_zone_s_load_pays_for_what_the_zones_in_it_leave():
    result = nested(
        {"system": 130, "mid": 100, "pocket": 60},
        "sequential",
        (1, 3, 8),
        {"charges.method": "charge_by_load", "charges.after": "reserves"},
        demand=rows("bus mw", ("1", 10), ("2", 10), ("3", 10)),
        offers=rows("resource mw price", *((name, 500, 20) for name in "RMP")),
    )
    assert column(result, "reserve_charges", "charge") == approx([30 / 3, 10 + 120 / 2, 10 + 60 + 480])


@pytest.mark.parametrize("method", METHODS)
def test_a_zone_may_hold_only_other_zones(method):
    buses = rows("bus zone", ("1", "rest"), ("2", "pocket"), ("3", "pocket"))
    assert payment(nested({"mid": 100}, method, buses=buses)) == approx(100 * 2)


def test_pjms_regulation_test_counts_the_zones_within():
    """Without either of M and P, the other has 150 MW for a need of 100."""
    settings = {"regulation.products": ["spin"], "regulation.suppliers": 1}
    result = nested({"mid": 100}, "cooptimized", (1, 2, 2), settings, "pjm")
    assert result.table("regulation_indices")["supplier", "index"].sort("supplier").rows() == [
        ("M", 1.5),
        ("P", 1.5),
    ]


def test_a_binding_reserve_zone_makes_the_zones_within_subject():
    result = nested({"mid": 100}, "cooptimized", ruleset="spp")
    assert column(result, "triggers", "resource", ground="reserve zone") == ["M", "P"]
