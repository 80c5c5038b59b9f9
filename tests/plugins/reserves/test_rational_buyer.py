"""The least payment at uniform prices: the paper's equation 1 on small books."""

from typing import ClassVar

import attrs
import pytest
from pytest import approx

from counterflow import InfeasibleError, InputError, Offers, Registry, hookimpl
from counterflow.testing import Market, Subject, Trial, Violation, hold
from counterflow_plugins.reserves.sequential import Sequential
from tests.markets import column, rows, run
from tests.plugins.reserves.books import awards, knittel, payment, prices, reserves_only, zoned


def buy(tables):
    return run(tables, "caiso-2000")


def three_products():
    books = {"reg": [(100, 8), (200, 12)], "spin": [(50, 5), (150, 30)], "slow": [(60, 2), (160, 25)]}
    offers = [(name.upper(), name, mw, price) for name, book in books.items() for mw, price in book]
    return reserves_only(offers, reg=60, spin=80, slow=100)


@pytest.mark.parametrize(
    ("ruleset", "settings"), [("caiso-2000", {}), ("none", {"reserves.method": "rational_buyer"})]
)
def test_knittel_and_metaxoglou_pay_14000(ruleset, settings):
    result = run(knittel(), ruleset, settings)
    assert result.table("reserve_prices")["product", "price", "mw"].rows() == [
        ("reg", 10, 600),
        ("spin", 20, 400),
    ]
    assert awards(result) == approx({("R", "reg"): 600, ("S", "spin"): 400})
    assert payment(result) == approx(14_000)


def test_three_products_pay_1930():
    result = buy(three_products())
    assert awards(result) == approx({("REG", "reg"): 130, ("SPIN", "spin"): 50, ("SLOW", "slow"): 60})
    assert payment(result) == approx(130 * 12 + 50 * 5 + 60 * 2) == 1930


@pytest.mark.parametrize("price", [5, 0, -5])
def test_nothing_is_substituted_for_no_gain(price):
    result = buy(reserves_only([("A", "reg", 99, price), ("B", "spin", 99, price)], reg=20, spin=30))
    assert awards(result) == approx({("A", "reg"): 20, ("B", "spin"): 30})


def test_a_negative_price_buys_no_more_than_the_total():
    result = buy(reserves_only([("A", "reg", 99, -5), ("B", "spin", 99, -1)], reg=20, spin=30))
    assert awards(result) == approx({("A", "reg"): 50})
    assert prices(result) == approx({"reg": -5, "spin": 0})


def test_a_product_that_is_not_required_may_stand_in_and_is_priced():
    tables = reserves_only([("A", "reg", 99, 2), ("B", "spin", 99, 9)], reg=0, spin=30)
    del tables["reserve_requirements"][0]
    assert buy(tables).table("reserve_prices")["product", "price", "mw"].rows() == [
        ("reg", 2, 30),
        ("spin", 0, 0),
    ]


def test_directions_are_bought_apart():
    tables = reserves_only(
        [("A", "up", 99, 1), ("A", "down", 99, 9), ("A", "lower", 99, 20)], up=10, down=20, lower=5
    )
    for product in tables["reserve_products"][1:]:
        product["direction"] = "down"
    assert awards(buy(tables)) == approx({("A", "up"): 10, ("A", "down"): 25})


def test_capacity_goes_where_it_lowers_the_payment_and_ties_share_what_is_left():
    offers = [("A", "reg", 60, 2), ("B", "reg", 60, 2), ("C", "reg", 120, 2), ("A", "spin", 60, 1)]
    tables = reserves_only(offers, reg=100, spin=50)
    tables["resources"][0]["max_mw"] = 60
    expected = {("A", "spin"): 50, ("A", "reg"): 10, ("B", "reg"): 30, ("C", "reg"): 60}
    assert awards(buy(tables)) == approx(expected)


def test_a_better_product_makes_up_a_shortfall_before_the_shortage_price_does():
    tables = reserves_only([("A", "reg", 70, 30), ("B", "spin", 20, 5)], reg=40, spin=50)
    tables["reserve_requirements"][1]["shortage_price"] = 1000
    assert prices(buy(tables)) == approx({"reg": 30, "spin": 5})
    tables["reserve_requirements"][1]["mw"] = 60
    assert prices(result := buy(tables)) == approx({"reg": 30, "spin": 1000})
    assert column(result, "reserve_prices", "short_mw") == approx([0, 10])


def test_the_worst_product_is_blamed_for_what_no_substitution_can_cover():
    with pytest.raises(InfeasibleError, match="1: spin in the system is 15 MW short"):
        buy(reserves_only([("A", "reg", 55, 30), ("B", "spin", 20, 5)], reg=40, spin=50))


def test_zones_without_a_system_requirement_substitute_each_for_itself():
    tables = zoned(("north", 30), ("south", 40))
    tables["reserve_products"] += rows("product rank", ("reg", 0))
    tables["reserve_offers"] += rows("resource product mw price", ("A", "reg", 99, 3), ("B", "reg", 99, 4))
    assert awards(buy(tables)) == approx({("A", "spin"): 30, ("B", "reg"): 40})


def test_the_totals_are_equal_where_a_zone_and_the_system_need_different_products():
    tables = zoned(("south", 30))
    tables["reserve_products"] += rows("product rank", ("reg", 0))
    tables["reserve_requirements"] += rows("product zone mw", ("reg", None, 50))
    tables["reserve_offers"] += rows("resource product mw price", ("B", "reg", 99, 4))
    assert awards(buy(tables)) == approx({("B", "reg"): 80})


@attrs.frozen
class Overpays(Sequential):
    """Claims the least payment, and adds a cent to the sequential auction's prices."""

    substitutes: ClassVar[bool] = True

    def buy(self, auction):
        purchase = super().buy(auction)
        return attrs.evolve(purchase, price=purchase.price + 0.01)


@attrs.frozen
class Slopes:
    def run(self, offers: Offers) -> Offers:
        return attrs.evolve(
            offers, reserves=attrs.evolve(offers.reserves, price_end=offers.reserves.price + 1)
        )


class Plugin:
    @hookimpl
    def counterflow_methods(self):
        return {"overpays": Overpays, "slopes": Slopes}


def test_the_invariant_passes_the_rational_buyer_and_catches_one_that_overpays():
    invariant, market = ["rational_buyer_never_pays_more"], Market(knittel(), {})
    assert hold(Trial.of(Subject("caiso-2000"), market), invariant) == invariant
    broken = Subject("caiso-2000", settings={"reserves.method": "overpays"}, registry=Registry([Plugin()]))
    with pytest.raises(Violation, match=r"breaks rational_buyer_never_pays_more: .* 15010 is above 15000"):
        hold(Trial.of(broken, market), invariant)


def test_sloped_books_are_refused():
    settings = {"slopes.method": "slopes", "slopes.before": "reserves"}
    with pytest.raises(InputError, match="sloped the reserve offers of R"):
        run(knittel(), "caiso-2000", settings, registry=Registry([Plugin()]))


@pytest.mark.parametrize(
    ("method", "dollars"), [("rational_buyer", 14_000), ("sequential", 15_000), ("cooptimized", 20_000)]
)
def test_the_three_reserve_tables_are_a_case(method, dollars):
    tables = {name: table for name, table in knittel().items() if name != "resources"}
    assert payment(run(tables, settings={"reserves.method": method})) == approx(dollars)
