"""The rational buyer pays what trying every set of prices finds, and what the plain MILP does."""

import itertools

import numpy as np
import pytest
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

from benchmarks.peers.rational_buyer_milp import least_payment
from counterflow import InfeasibleError
from counterflow_plugins.reserves.rational import search
from tests.markets import rows, run
from tests.plugins.reserves.books import awards, knittel, payment, reserves_only

QUICK = settings(max_examples=20, deadline=None, database=None, suppress_health_check=list(HealthCheck))
ZONES = {"A": "north", "B": "north", "C": "south", "D": "south"}


def books(random, zonal):
    """Four units with stepped, often tied offers. They share capacity and ramp among up to three products."""

    def pick(*choices):
        return choices[random.integers(len(choices))]

    products = rows(
        "product rank response_min",
        *((f"p{k}", pick(k, k, k, 1), pick(None, 10, 10, 30)) for k in range(pick(2, 2 if zonal else 3))),
    )
    offers, needs = [], []
    for name in (product["product"] for product in products):
        levels = random.choice(np.arange(-4, 20), 3, replace=False)
        for unit in ZONES:
            asked = np.sort(random.choice(levels, pick(0, 1, 1, 2, 2)))
            ends = random.integers(5, 40, len(asked)).cumsum()
            offers += [(unit, name, float(mw), float(price)) for mw, price in zip(ends, asked, strict=True)]
        for zone in pick([None, "north"], ["north", "south"], [None, "north", "south"]) if zonal else [None]:
            mw = pick(0, 10, 25, 45) if zone is None else pick(5, 12)
            needs.append((name, zone, mw, pick(None, None, 12, 50)))
    return {
        "buses": rows("bus zone", *ZONES.items()),
        "resources": rows(
            "resource bus max_mw ramp_mw_per_min",
            *((u, u, pick(None, 20, 35, 50), pick(None, 1, 2)) for u in ZONES),
        ),
        "reserve_products": products,
        "reserve_offers": rows("resource product mw price", *offers),
        "reserve_requirements": rows("product zone mw shortage_price", *needs),
    }


def brute_force(tables):
    """The least payment over every price for every requirement, with a linear program for each set."""
    needs, offers = tables["reserve_requirements"], tables["reserve_offers"]
    rank = {row["product"]: row["rank"] for row in tables["reserve_products"]}
    due = {row["product"]: row["response_min"] or np.inf for row in tables["reserve_products"]}
    ends, sizes = {}, []
    for offer in offers:
        sizes.append(offer["mw"] - ends.get(key := (offer["resource"], offer["product"]), 0))
        ends[key] = offer["mw"]

    def inside(offer, zone):
        return zone in (None, ZONES[offer["resource"]])

    limits, zones = [], {need["zone"] for need in needs}  # each limit is its terms and their most
    for unit in tables["resources"]:
        for minutes in {*due.values(), np.inf}:
            most = min(unit["max_mw"] or 1e6, (unit["ramp_mw_per_min"] or 1e6) * minutes)
            terms = [o["resource"] == unit["resource"] and due[o["product"]] <= minutes for o in offers]
            limits.append((terms + [0] * len(needs), most))

    def stated_mw(products, *places):
        return sum(need["mw"] for need in needs if need["product"] in products and need["zone"] in places)

    whole_mw = {p: max(stated_mw([p], None), stated_mw([p], "north", "south")) for p in rank}
    for chosen in (c for size in range(len(rank)) for c in itertools.combinations(rank, size + 1)):
        counted = {p for p in rank if p in chosen or rank[p] < max(map(rank.get, chosen))}
        terms = np.array([row["product"] in counted for row in offers + needs])
        limits.append((-1.0 * terms, -sum(whole_mw[p] for p in counted)))
        for zone in zones:
            here = [inside(offer, zone) for offer in offers] + [need["zone"] == zone for need in needs]
            limits.append((-1.0 * terms * here, -stated_mw(counted, zone)))
    if stated_mw(rank, None) or zones == {None}:
        limits.append(([1] * len(offers) + [not need["zone"] for need in needs], sum(whole_mw.values())))
    else:
        for zone in ("north", "south"):
            here = [inside(offer, zone) for offer in offers] + [need["zone"] == zone for need in needs]
            limits.append((here, stated_mw(rank, zone)))

    def choices(need):
        asked = {o["price"] for o in offers if o["product"] == need["product"] and inside(o, need["zone"])}
        cap = need["shortage_price"]
        return {price for price in asked if not cap or price <= cap} | {cap or -99}

    least = np.inf
    for chosen in itertools.product(*map(choices, needs)):
        priced = list(zip(needs, chosen, strict=True))
        paid = [
            max([p for n, p in priced if n["product"] == o["product"] and inside(o, n["zone"])], default=-99)
            for o in offers
        ]
        most = [mw * (o["price"] <= price) for o, mw, price in zip(offers, sizes, paid, strict=True)]
        most += [need["mw"] * (price == need["shortage_price"]) for need, price in priced]
        if np.sum(most) >= max(need["mw"] for need in needs):
            found = linprog([*paid, *chosen], *zip(*limits, strict=True), bounds=[(0, mw) for mw in most])
            least = min(least, found.fun if found.success else np.inf)
    return least


def paid(tables, method="rational_buyer"):
    """With shortfalls at their shortage prices, and inf if the auction fails."""
    try:
        result = run(tables, settings={"reserves.method": method})
    except InfeasibleError:
        return np.inf
    needs = result.table("reserve_prices")
    return payment(result) + (needs["short_mw"] * needs["price"]).sum()


@seed(0)
@QUICK
@given(st.integers(0, 2**32))
def test_it_pays_what_brute_force_finds(number):
    tables = books(np.random.default_rng(number), zonal=False)
    assert paid(tables) == approx(brute_force(tables), abs=1e-6)


@seed(0)
@settings(QUICK, max_examples=4)
@given(st.integers(0, 2**32))
def test_with_zones_it_pays_what_brute_force_finds_and_no_more_than_sequential(number):
    tables = books(np.random.default_rng(number), zonal=True)
    assert paid(tables) == approx(brute_force(tables), abs=1e-6)
    assert paid(tables) <= paid(tables, "sequential") + 1e-6


@seed(0)
@settings(QUICK, max_examples=8)
@given(st.integers(0, 2**32), st.booleans())
def test_it_pays_what_the_plain_milp_does(number, shared):
    random, names, units = np.random.default_rng(number), "abcd", [f"U{n}" for n in range(12)]
    mw, asked = random.uniform(5, 50, (4, 12)), random.uniform(-5, 60, (4, 12)).round(1)
    required, capacity = random.uniform(0, 130, 4), mw.max(axis=0) * random.uniform(0.8, 2, 12)
    offers = [list(zip(units, mw[k], asked[k], strict=True)) for k in range(4)]
    tables = reserves_only(
        [(unit, name, *step) for name, book in zip(names, offers, strict=True) for unit, *step in book],
        **dict(zip(names, required, strict=True)),
    )
    if shared:
        tables["resources"] = rows("resource max_mw", *zip(units, capacity, strict=True))
    peer, _ = least_payment(offers, required, dict(zip(units, capacity, strict=True)) if shared else None)
    assert paid(tables) == approx(np.inf if peer is None else peer, rel=1e-7)


@pytest.mark.parametrize("limit", ["_MOST_BOXES", "_MOST_PRODUCTS"])
def test_a_search_that_is_too_large_gives_way_to_the_milp(monkeypatch, limit):
    monkeypatch.setattr(search, limit, 1)
    assert awards(run(knittel(), "caiso-2000")) == approx({("R", "reg"): 600, ("S", "spin"): 400})
