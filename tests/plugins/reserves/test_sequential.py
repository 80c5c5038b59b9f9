"""One auction after another, with no substitution and no say in the energy dispatch."""

from pytest import approx

from tests.markets import column, run
from tests.plugins.reserves.books import awards, knittel, payment, prices, reserves_only, with_energy


def buy(tables):
    return run(tables, settings={"reserves.method": "sequential"})


def test_knittel_and_metaxoglou_pay_15000():
    result = buy(knittel())
    assert prices(result) == approx({"reg": 10, "spin": 20})
    assert payment(result) == approx(15_000)


def test_the_better_product_has_first_call_on_capacity():
    offers = [("A", "z_reg", 50, 1), ("A", "a_spin", 50, 1), ("B", "z_reg", 50, 2), ("B", "a_spin", 50, 30)]
    tables = reserves_only(offers, z_reg=50, a_spin=50)
    tables["resources"][0]["max_mw"] = 50
    assert awards(buy(tables)) == approx({("A", "z_reg"): 50, ("B", "a_spin"): 50})


def test_reserves_take_only_what_energy_left():
    result = buy(with_energy(250, [("A", "spin", 99, 1), ("B", "spin", 99, 40)], spin=50))
    assert column(result, "dispatch", "mw") == approx([200, 50])
    assert awards(result) == approx({("B", "spin"): 50})
