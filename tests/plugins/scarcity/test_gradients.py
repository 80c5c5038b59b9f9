"""The zonal value of expected unserved energy, against its definition and the slides' properties."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.stats import norm

from counterflow_plugins.scarcity.curves import LossOfLoad
from counterflow_plugins.scarcity.tree import ZonalValue
from tests.markets import column, rows
from tests.plugins.scarcity.pockets import ZONES, by_zone, near, one_pocket, priced

TREES = {"nested": [-1, 0, 1, 2], "parallel": [-1, 0, 0, 0], "mixed": [-1, 0, 1, 1, 0, 4]}


def within(parent):
    inside = np.eye(len(parent))
    for zone in range(len(parent) - 1, 0, -1):
        inside[parent[zone]] += inside[zone]
    return inside


def lost(parent, voll, change, reserve, spare):
    """(draw,): the value of the load shed, from the innermost zones out."""
    need, value = change - reserve, 0
    for zone in range(len(parent) - 1, -1, -1):
        value = value + voll[zone] * np.maximum(need[:, zone] - spare[zone], 0)
        need[:, parent[zone]] += np.minimum(need[:, zone], spare[zone])
    return value


@st.composite
def zones(draw, parent):
    def each(low, high):
        return np.array([draw(st.integers(low, high)) for _ in parent], dtype=float)

    voll = within(parent).T @ each(0, 3000) + 1000
    return voll, each(-50, 100), each(20, 400), each(0, 400), each(0, 300) * (np.array(parent) >= 0)


@pytest.mark.parametrize("parent", TREES.values(), ids=TREES)
@seed(0)
@settings(max_examples=8, deadline=None, database=None)
@given(data=st.data())
def test_prices_of_a_run_match_monte_carlo(parent, data):
    voll, mean, sigma, reserve, spare = data.draw(zones(parent))
    names = [f"Z{zone}" for zone in range(len(parent))]
    above = [names[zone] if zone >= 0 else None for zone in parent]
    result = priced(
        {
            "buses": rows("bus zone", *zip(names, names, strict=True)),
            "resources": rows("resource bus", *zip(names, names, strict=True)),
            "offers": rows(
                "resource mw price", *((name, 100 + mw, 20) for name, mw in zip(names, reserve, strict=True))
            ),
            "demand": rows("bus mw", *((name, 100) for name in names)),
            "reserve_zones": rows(ZONES, *zip(names, above, mean, sigma, voll, spare, strict=True)),
        }
    )
    change = np.asfortranarray(np.random.default_rng(0).normal(mean, sigma, (60_000, len(parent))))
    base, nudge = lost(parent, voll, change, reserve, spare), 1e-3 * np.eye(len(parent))
    more = [(reserve + mw, spare) for mw in nudge] + [(reserve, spare + mw) for mw in nudge[1:]]
    prices = column(result, "reserve_prices", "price") + column(result, "reserve_interfaces", "price")
    for price, quantities in zip(prices, more, strict=True):
        saved = (base - lost(parent, voll, change, *quantities)) / 1e-3
        # Four standard errors, and what a few draws would add where none happened to count.
        assert price == pytest.approx(
            saved.mean(), abs=4 * saved.std() / len(saved) ** 0.5 + 6 * voll.max() / len(saved)
        )
    assert column(result, "totals", "penalty") == pytest.approx(
        [base.mean()], abs=4 * base.std() / len(base) ** 0.5 + 50
    )


@pytest.mark.parametrize("parent", TREES.values(), ids=TREES)
def test_shedding_from_the_inside_out_solves_the_slides_program(parent):
    random, inside = np.random.default_rng(1), within(parent)
    voll = inside.T @ random.uniform(0, 3000, len(parent))
    reserve, spare = random.uniform(0, 100, (2, len(parent))) * [np.ones(len(parent)), np.array(parent) >= 0]
    change = random.normal(50, 150, (20, len(parent)))
    least = [linprog(voll, -inside, spare + inside @ (reserve - draw)).fun for draw in change]
    assert lost(parent, voll, change, reserve, spare) == pytest.approx(least)


def test_slopes_are_those_of_the_value():
    parent = np.array(TREES["mixed"])
    curve = ZonalValue(
        parent, within(parent).T @ np.full(6, 2000.0), np.full(6, 30.0), np.linspace(300, 40, 6)
    )
    cover = np.array([700.0, 400, 200, 150, 200, 60])
    (less, _), (more, _) = (curve.at(cover + side * np.eye(6)) for side in (-0.01, 0.01))
    assert curve.at(cover[None])[1][0] == pytest.approx((less - more) / 0.02, rel=1e-6)


def pocket_curve(rest_sigma, pocket_sigma):
    return ZonalValue(
        np.array([-1, 0]), np.array([7000.0, 9000]), np.array([0.0, 20]), np.array([rest_sigma, pocket_sigma])
    )


@pytest.mark.parametrize("sigma", [0, 0.05])
def test_a_pocket_with_no_sigma_is_a_step_and_takes_no_more_terms_than_any_other(sigma):
    """The pocket needs 20 MW for certain, and passes on as much of that as it has cover for."""
    curve = pocket_curve(80, sigma)
    short, covered = curve.at(np.array([[100.0, 5], [100, 50]]))[1]
    assert short == pytest.approx([7000 * norm.sf(95 / 80), 9000 - 7000 * norm.sf(95 / 80)])
    assert covered == pytest.approx([7000 * norm.sf(80 / 80), 0], rel=1e-5)
    assert curve._terms <= pocket_curve(80, 40)._terms


@pytest.mark.parametrize(
    ("curve", "axes"),
    [
        (pocket_curve(80, 0), 2),
        (pocket_curve(0, 80), 2),
        (LossOfLoad(7000, 0, 0, np.arange(50_000) / 100, np.full(50_000, 1 / 50_000)), 1),
    ],
    ids=["pocket", "rest", "many outage states"],
)
def test_a_degenerate_curve_is_outlined_in_little_memory(curve, axes):
    mw = np.linspace(np.zeros(axes), 300, 160)
    last = curve.at(mw[-1:])[1][0]
    tracemalloc.start()
    price = curve.at(mw)[1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
    assert price[-1] == pytest.approx(last)


def prices(**quantities):
    found = by_zone(priced(one_pocket(**quantities)))
    return found["rest"], found["pocket"]


def test_interaction_is_not_a_cascade():
    (rest, pocket), (richer_rest, richer_pocket) = prices(), prices(outside=900)
    assert richer_pocket < pocket
    assert richer_pocket - richer_rest > 1.05 * (pocket - rest)  # in a cascade, the premium would not move
    assert prices(inside=300)[0] < rest


def test_maximum_value_is_the_zones_voll():
    tables = one_pocket(0, 0, 0)
    for zone in tables["reserve_zones"]:
        zone["mean_mw"] = 5000
    assert by_zone(priced(tables)) == pytest.approx({"rest": 7000, "pocket": 10000})


def test_convergence_as_the_interface_grows():
    gaps = [np.diff(prices(spare=mw))[0] for mw in (0, 200, 400, 600, 1200)]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] == near(0)


def test_interface_demand_falls_and_makes_up_the_inside_price():
    results = [priced(one_pocket(spare=mw)) for mw in (0, 100, 300)]
    interface = [column(result, "reserve_interfaces", "shadow_price")[0] for result in results]
    assert interface[0] > interface[1] > interface[2] > 0
    assert interface == pytest.approx([by_zone(each)["pocket"] - by_zone(each)["rest"] for each in results])


def test_no_thresholds():
    rest, pocket = np.transpose([prices(outside=mw, inside=mw / 2) for mw in (400, 800, 1200, 1600)])
    assert (np.diff(rest) < 0).all()
    assert (pocket > rest).all()
    assert rest[-1] > 0
