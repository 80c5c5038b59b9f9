"""Reserves inside the clearing: substitution, lost energy profit, and commitment."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from counterflow import InfeasibleError
from counterflow_plugins.reserves.cooptimized import ReserveMarket
from tests.markets import column, rows, run
from tests.plugins.reserves.books import awards, knittel, prices, reserves_only, with_energy


def test_a_better_product_stands_in_and_is_never_priced_lower():
    result = run(knittel())
    assert awards(result) == approx({("R", "reg"): 700, ("S", "spin"): 300})
    assert prices(result) == approx({"reg": 20, "spin": 20})


def test_a_worse_product_never_stands_in():
    with pytest.raises(InfeasibleError, match="reg in the system is missed by 40 MW"):
        run(reserves_only([("A", "reg", 10, 1), ("A", "spin", 500, 1)], reg=50, spin=50))


def test_products_of_one_rank_do_not_count_a_better_ones_surplus_twice():
    tables = reserves_only([("A", "best", 99, 1)], best=10, left=20, right=30)
    tables["reserve_products"][2]["rank"] = 2
    assert awards(run(tables)) == approx({("A", "best"): 60})


def test_the_price_includes_the_energy_profit_given_up():
    result = run(with_energy(250, [("A", "spin", 99, 1), ("B", "spin", 99, 40)], spin=50))
    assert column(result, "dispatch", "mw") == approx([150, 100])
    assert prices(result) == approx({"spin": 1 + 50 - 20})


def test_scarce_reserve_lifts_the_price_of_energy():
    tables = with_energy(380, [("B", "spin", 99, 0)], spin=50)
    tables["reserve_requirements"][0]["shortage_price"] = 500
    result = run(tables)
    assert prices(result) == approx({"spin": 500})
    assert column(result, "prices", "lmp") == approx([550])


def test_a_diagnosis_blames_hard_reserves_before_load_and_priced_reserves_never():
    tables = with_energy(380, [("B", "reg", 99, 0), ("B", "spin", 99, 0)], reg=50, spin=50)
    tables["reserve_requirements"][1]["shortage_price"] = 500
    with pytest.raises(
        InfeasibleError, match=r"1: the reserve requirement of reg in the system is missed by 30 MW$"
    ):
        run(tables)


@pytest.mark.parametrize(
    ("spinning", "dispatch_mw", "cost"), [(True, [70, 30], 3060), (False, [100, 0], 2060)]
)
def test_only_spinning_reserve_starts_a_unit(spinning, dispatch_mw, cost):
    tables = with_energy(100, [("B", "reserve", 99, 2)], reserve=30)
    tables["resources"][1] |= {"startup_cost": 100, "min_mw": 30}
    tables["reserve_products"][0]["spinning"] = spinning
    result = run(tables)
    assert column(result, "dispatch", "mw") == approx(dispatch_mw)
    assert column(result, "totals", "cost") == approx([cost])


@pytest.mark.parametrize(("shares_ramp", "mw"), [(True, 120 - 30), (False, 120)])
def test_a_product_that_shares_the_ramp_holds_output_back(shares_ramp, mw):
    tables = with_energy(200, [("A", "spin", 99, 0)], spin=30)
    tables["resources"][0] |= {"initial_mw": 60, "ramp_mw_per_min": 1}
    tables["reserve_products"][0]["shares_ramp"] = shares_ramp
    assert column(run(tables), "dispatch", "mw", resource="A") == approx([mw])


def test_firm_reserve_leaves_out_what_need_not_come_from_running_capacity(monkeypatch):
    offers = [("A", "reg", 99, 1), ("A", "spin", 99, 1), ("A", "cold", 99, 1), ("X", "spin", 15, 1)]
    tables = with_energy(10, offers, reg=20, spin=50, cold=40)
    tables["resources"] = rows("resource max_mw", ("A", 205), ("B", None), ("X", None))
    tables["reserve_products"][2]["spinning"] = False
    tables["reserve_requirements"][0]["shortage_price"] = 99
    models, build = [], ReserveMarket.build
    monkeypatch.setattr(
        ReserveMarket, "build", lambda part, model: (build(part, model), models.append(model))
    )
    run(tables)
    assert models[0].firm_reserve_mw == approx([50 - 15 - 5])


@pytest.mark.parametrize("seed", range(8))
def test_cost_and_prices_match_the_textbook_cascade(seed):
    random, units, names = np.random.default_rng(seed), list("ABCDE"), ["reg", "spin", "slow"]
    size, energy = random.uniform(80, 120, 5), random.uniform(10, 60, 5)
    offered, asked = random.uniform(15, 40, (3, 5)), random.uniform(0, 15, (3, 5))
    needed, load = random.uniform(10, 40, 3), 270.0
    offers = [(u, p, offered[k, i], asked[k, i]) for k, p in enumerate(names) for i, u in enumerate(units)]
    result = run(
        reserves_only(offers, **dict(zip(names, needed, strict=True)))
        | {
            "offers": rows("resource mw price", *zip(units, size, energy, strict=True)),
            "demand": [{"mw": load}],
        }
    )
    cascade = np.kron(np.tril(np.ones((4, 4)))[1:] * [0, 1, 1, 1], np.ones(5))
    peer = linprog(
        np.append(energy, asked),
        A_ub=np.vstack([-cascade, np.tile(np.eye(5), 4)]),
        b_ub=np.append(-np.cumsum(needed), size),
        A_eq=[np.arange(20) < 5],
        b_eq=[load],
        bounds=[(0, mw) for mw in np.append(size, offered)],
    )
    assert column(result, "totals", "cost") == approx([peer.fun])
    assert column(result, "prices", "lmp") == approx(peer.eqlin.marginals)
    assert [prices(result)[name] for name in names] == approx(np.cumsum(-peer.ineqlin.marginals[2::-1])[::-1])
