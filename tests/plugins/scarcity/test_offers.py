"""The curves buy at offered prices, from what the requirements leave of each offer."""

import attrs
import pytest
from scipy.stats import norm

import counterflow
from counterflow import InputError
from counterflow_plugins.scarcity.audits.holdings import operating_reserves_are_sound
from counterflow_plugins.scarcity.facts import OperatingReserves
from tests.markets import column, rows, run
from tests.plugins.scarcity.pockets import by_zone, near, one_pocket, priced, system

METHODS = ["cooptimized", "sequential", "rational_buyer"]


def hogan(mw):
    return 10000 * norm.sf(mw, 153, 532.46)


def market(required, *offers, **b):
    """A serves all load. B has 1,000 MW to spare, and C no energy offer. `offers` are (resource, mw, price)."""
    return system(0) | {
        "resources": [{"resource": "A"}, {"resource": "B"} | b, {"resource": "C"}],
        "offers": rows("resource mw price", ("A", 34000, 20), ("B", 1000, 50)),
        "reserve_products": rows("product rank response_min", ("spin", 1, 10)),
        "reserve_offers": rows("product resource mw price", *(("spin", *offer) for offer in offers)),
        "reserve_requirements": rows("product mw", ("spin", required)),
    }


def bought(tables, method="cooptimized"):
    return run(tables, settings={"reserves.method": method}, overlays=["ordc"])


def awards(result, name="mw", **where):
    keys = zip(
        *(column(result, "reserve_awards", key, **where) for key in ("resource", "product")), strict=True
    )
    return dict(zip(keys, column(result, "reserve_awards", name, **where), strict=True))


def test_the_one_pocket_answer_needs_no_energy_market():
    tables = {name: one_pocket()[name] for name in ("buses", "reserve_zones")} | {
        "resources": rows("resource bus", ("A", "OUT"), ("B", "IN")),
        "reserve_products": rows("product rank", ("spin", 1)),
        "reserve_offers": rows("resource product mw price", ("A", "spin", 600, 0), ("B", "spin", 150, 0)),
    }
    result = priced(tables)
    assert by_zone(result) == near({"rest": 543.75, "pocket": 1954.10})
    assert column(result, "reserve_interfaces", "price") == near([1410.35])
    with pytest.raises(InputError, match="the case has no demand"):
        run(tables | {"reserve_zones": []})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("required", [0, 50])
def test_an_offer_above_the_curve_is_not_bought(method, required):
    result = bought(market(required, ("B", 500, 3), ("C", 600, 5000)), method)
    expected = {("B", "operating"): 500 - required} | ({("B", "spin"): 50} if required else {})
    assert awards(result) == pytest.approx(expected)
    assert column(result, "scarcity", "price") == near([2572.98])


@pytest.mark.parametrize("method", METHODS)
def test_the_curve_buys_until_it_meets_the_offer(method):
    result = bought(market(100, ("B", 300, 3), ("B", 1000, hogan(700))), method)
    assert awards(result) == pytest.approx({("B", "spin"): 100, ("B", "operating"): 600}, abs=2)
    assert column(result, "scarcity", "price") == pytest.approx([hogan(700)])


def test_each_mw_has_one_price_which_covers_its_offer():
    result = bought(market(400, ("B", 1000, 3)))
    assert awards(result, "price") == near({("B", "spin"): 558.34, ("B", "operating"): 558.34})
    assert column(result, "scarcity_payments", "payment") == near([600 * 558.34])
    assert column(result, "totals", "cost") == pytest.approx([34000 * 20 + 1000 * 3])


def test_a_requirement_pays_for_dear_mw_and_the_curve_counts_them():
    result = bought(market(500, ("B", 300, 3), ("B", 1000, 5000)))
    assert awards(result) == pytest.approx({("B", "spin"): 500})
    assert awards(result, "price") == pytest.approx({("B", "spin"): 5000})
    assert column(result, "scarcity", "price") == near([2572.98])


@pytest.mark.parametrize("asked", [-5, 0, 3])
@pytest.mark.parametrize("limit", [{"ramp_mw_per_min": 50}, {"max_mw": 500}], ids=["ramp", "capacity"])
def test_awards_and_further_mw_share_a_unit(limit, asked):
    tables = market(400, ("B", 1000, 2), **limit)
    tables["reserve_products"] += rows("product rank response_min", ("slow", 2, 10))
    tables["reserve_offers"] += rows("resource product mw price", ("B", "slow", 1000, asked))
    result = bought(tables)
    assert awards(result) == pytest.approx({("B", "spin"): 400, ("B", "operating"): 100})
    assert column(result, "totals", "cost") == pytest.approx([34000 * 20 + 400 * 2 + 100 * min(asked, 2)])


def test_a_unit_that_is_off_does_not_sell_at_the_price_of_its_spinning_offer():
    tables = market(0, ("B", 1000, 0), ("C", 500, 0), startup_cost=1e7)
    tables["reserve_products"] += rows("product rank response_min spinning", ("cold", 2, 10, False))
    tables["reserve_offers"] += rows("resource product mw price", ("B", "cold", 1000, 5000))
    assert awards(bought(tables)) == pytest.approx({("C", "operating"): 500})


def test_real_time_dispatch_counts_dear_awards_and_does_not_buy_them_again():
    tables = market(1500, ("C", 1000, 3), ("B", 1000, 100))
    tables["demand"] = rows("interval mw", ("2020-07-05T14:00", 34000))
    result = priced(tables, "caiso-2011-realtime")
    assert column(result, "scarcity", "price", market="rtd") == near([57.07] * 12)
    assert not awards(result, market="rtd")


@pytest.mark.parametrize(
    ("field", "factor", "finding"),
    [("price", 0.001, "MW that ask more"), ("sold_mw", 0, "paid by the curves for other MW")],
)
def test_the_audit_finds_mw_that_are_underpaid_or_sold_twice(field, factor, finding):
    (record,) = priced(market(400, ("B", 1000, 3))).events
    clearing = record[counterflow.Clearing]
    held = clearing[OperatingReserves]
    wrong = attrs.evolve(held, **{field: getattr(held, field) * factor})
    clearing = attrs.evolve(clearing, details={**clearing.details, OperatingReserves: wrong})
    assert any(finding in found for found in operating_reserves_are_sound(clearing, record.case))


@pytest.mark.parametrize("method", ["sequential", "rational_buyer"])
def test_a_comparison_pays_the_mw_that_an_auction_takes_over_only_once(method):
    result = bought(market(400, ("B", 1000, 3)), method)
    paid = counterflow.outcomes(result, "day_ahead")["by_resource"]["reserve_payment"].sum()
    assert paid == pytest.approx(400 * 3 + 600 * hogan(1000), rel=0.005)
