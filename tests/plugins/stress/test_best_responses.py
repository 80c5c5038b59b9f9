"""What the search finds, beside brute force, theory and arithmetic. No test tells it where to look."""

from itertools import product

import numpy as np
import pytest

import counterflow
from counterflow_plugins.stress import stress
from tests.markets import pocket, rows, two_bus

ALONE = {"stress.rounds": 0, "stress.group_size": 1}


def respond(tables, ruleset, owner, **settings):
    """The owner's row of `stress`, and its offers."""
    found = stress(tables, ruleset, settings=ALONE | {"stress.owners": [owner]} | settings)
    return found.table("stress").row(0, named=True), found.tables.get("offers")


def merit_order_profit(own, rivals, demand):
    """`own` is (MW, offer, cost) and `rivals` (MW, cost). No price is shared with a rival."""
    left, sold = demand, []
    for mw, price, cost in sorted(
        [*own, *((mw, price, None) for mw, price in rivals)], key=lambda step: step[1]
    ):
        sold.append((min(mw, left), cost))
        if (left := left - mw) <= 1e-9:
            return sum(mw * (price - cost) for mw, cost in sold if cost is not None)
    return -np.inf


@pytest.mark.parametrize("seed", range(4))
def test_matches_exhaustive_search_at_one_node(seed):
    random = np.random.default_rng(seed)
    mw, cost = random.integers(2, 9, 7) * 10, random.choice(np.arange(10, 120), 7, replace=False)
    demand = int(mw.sum() * 0.55) + 0.5
    tables = {
        "resources": rows("resource owner", *((f"G{n}", "A" if n < 2 else f"R{n}") for n in range(7))),
        "offers": rows("resource mw price", *((f"G{n}", int(mw[n]), int(cost[n])) for n in range(7))),
        "demand": rows("mw", (demand,)),
    }
    prices = [*cost[:2], *(cost[2:] - 0.01), 1000]
    choices = [
        [(q, p, cost[n]) for q in [*np.arange(0.49, mw[n], 5).tolist(), mw[n]] for p in prices]
        for n in (0, 1)
    ]
    exhaustive = max(
        merit_order_profit(own, zip(mw[2:], cost[2:], strict=True), demand) for own in product(*choices)
    )
    found, _ = respond(tables, "none", "A")
    # The grid is coarser than the search, which may therefore beat it by a cent on each MW.
    assert exhaustive - 0.01 <= found["best_profit"] <= exhaustive + 0.01 * demand


def test_matches_exhaustive_search_through_mitigation():
    tables = pocket()
    case = counterflow.build_case(tables | {"offers": tables["reference_offers"]})
    replay, profits = counterflow.Replay(case, counterflow.load_ruleset("isone")), []
    for price, mw in product([44, 45.99, 47.99, 66, 69, 1000], [0, 15, 29.99, 30, 100]):
        offer = counterflow.Steps(*map(np.array, ([2], [0.0], [mw], [price], [price])))
        clearing = replay.run(case.offers.replace(offer))[counterflow.Clearing]
        profits.append((clearing.lmp[0, 0] - 44) * clearing.dispatch_mw[0, 2])
    assert respond(tables, "isone", "C")[0]["best_profit"] == pytest.approx(max(profits), abs=0.01)


def test_best_responses_settle_at_the_withholding_equilibrium():
    """Five equal firms with linear costs withhold a quarter of demand (Perekhodtsev, A.13)."""
    firms = "ABCDE"
    tables = {
        "resources": rows("resource", *firms),
        "offers": rows("resource mw price price_end", *((firm, 100, 0, 500) for firm in firms)),
        "demand": rows("mw", (100,)),
    }
    settings = {"stress.moves": "markup", "stress.rounds": 8, "stress.group_size": 1, "stress.budget": 160}
    found = stress(tables, "none", settings=settings)
    # Alone, a firm faces p = 1.25 (100 − q) and sells 50/3 MW.
    assert found.table("stress")["best_profit"].to_list() == pytest.approx([3125 / 3] * 5, abs=0.01)
    # The industry's cost is $1 for each MW, so a price of $125 is 25 MW withheld.
    last = found.table("iterated").row(0, named=True)
    assert last["settled"]
    assert last["extra_load_cost"] / 100 == pytest.approx(25, abs=0.25)


def lone_pocket(**changes):
    """B alone can serve the last 40 MW."""
    return two_bus(costs=two_bus()["offers"], **changes)


def test_finds_the_offer_just_under_a_conduct_threshold():
    found, offers = respond(lone_pocket(), "spp", "B", **{"conduct.impact_dollars": 5})
    assert offers["price"].to_list() == [50 * 1.25]
    assert found["best_profit"] == pytest.approx(12.5 * 40)


def test_finds_the_offer_just_under_an_impact_threshold():
    found, offers = respond(lone_pocket(), "spp", "B")
    assert offers["price"].to_list() == [50 + 24.99]
    assert found["extra_load_cost"] == pytest.approx(24.99 * 100)


def test_finds_physical_withholding_under_caiso_2011():
    case = counterflow.build_case(pocket(), {"reference_buses": ["OUT"]})
    found, offers = respond(case, "caiso-2011", "C")
    assert offers.select("withheld_mw", "price", "lmp").rows() == [(70.01, 44, 46)]
    assert found["best_profit"] == pytest.approx(29.99 * (46 - 44))


def test_finds_the_gain_from_an_inflated_reference_bus():
    """Measured from the load, the floor holds half of B's own price."""
    tables = lone_pocket(demand=rows("bus mw", ("1", 100), ("2", 100)))
    fair, _ = respond(tables, "caiso-2011", "B", **{"decomposition.reference": "1"})
    inflated, offers = respond(tables, "caiso-2011", "B", **{"decomposition.reference": "load"})
    assert fair["extra_profit"] == 0
    assert offers.select("price", "mitigated").rows() == [(1000, True)]
    assert inflated["best_profit"] == pytest.approx(((20 + 1000) / 2 + 0.001 - 50) * 40)


def test_finds_that_congestion_is_worth_creating():
    """C's small unit runs at a loss to fill the weak line, and so lifts the price at its large one."""
    tables = {
        "lines": rows(
            "line from_bus to_bus reactance limit_mw",
            ("12", "1", "2", 0.1, None),
            ("13", "1", "3", 0.1, 60),
            ("23", "2", "3", 0.1, None),
        ),
        "resources": rows(
            "resource bus owner", ("small", "1", "C"), ("large", "3", "C"), ("A", "2", "A"), ("B", "3", "B")
        ),
        "offers": rows(
            "resource mw price", ("small", 20, 25), ("large", 200, 10), ("A", 500, 20), ("B", 500, 50)
        ),
        "demand": rows("bus mw", ("3", 370)),
    }
    # Withholding just over 10 MW congests the line too, so that is ruled out.
    found, offers = respond(tables, "none", "C", **{"stress.moves": "discount"})
    assert offers["resource"].to_list() == ["small"]
    assert found["competitive_profit"] == pytest.approx(200 * 10)
    assert found["best_profit"] > 200 * 10 + 5 * 20


def test_withholding_into_a_shortage_is_not_allowed():
    assert respond(lone_pocket(), "none", "B", **{"stress.moves": "withhold"})[0]["extra_profit"] == 0


def test_a_pair_gains_what_neither_can_alone():
    tables = {
        "resources": rows("resource", "A", "B"),
        "offers": rows("resource mw price", ("A", 100, 20), ("B", 100, 20)),
        "demand": rows("mw", (80,)),
    }
    found = stress(tables, "none", settings={"stress.offer_cap": 300})
    assert found.table("stress")["best_profit"].to_list() == [0, 0]
    assert found.table("groups").select("owners", "best_profit").rows() == [("A;B", 80 * 280)]
