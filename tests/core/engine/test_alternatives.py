"""How sure a bill is: mitigation's effect in its parts, and the range over near-optimal commitments."""

from itertools import product

import attrs
import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import counterflow
from counterflow import Bill, ClearingSettings, InputError, Problem, Replay
from counterflow.clearing.integer import Shuffle
from tests.markets import one_node, pocket, rows, run

FROM_OUT = {"case.reference_buses": "OUT"}


def two_ways(start=1520, peakers=("P",), demand=150, **changes):
    """A has 100 MW at $20. The other 50 MW cost $4,000 from B at $80, or `start` + $2,500 from a peaker at $50."""
    tables = {
        "resources": rows("resource startup_cost", ("A", None), ("B", None), *[(p, start) for p in peakers]),
        "offers": rows("resource mw price", ("A", 100, 20), ("B", 200, 80), *[(p, 60, 50) for p in peakers]),
    }
    return one_node(demand, **tables | changes)


def recommitted(start=3000):
    """The pocket needs 300 MW. P can give 100 of them at $10, for a start that is worth it only at the offers."""
    tables = pocket()
    tables["resources"] = [
        *(row | {"startup_cost": None} for row in tables["resources"]),
        {"resource": "P", "bus": "IN", "owner": "P", "ramp_mw_per_min": None, "startup_cost": start},
    ]
    for name in ("offers", "reference_offers"):
        tables[name] = [*tables[name], {"resource": "P", "mw": 100, "price": 10}]
    return tables


def searched(tables, searches, ruleset="none", **settings):
    return counterflow.run(tables, ruleset, settings={"clearing.searches": searches, **settings})


def test_the_effect_is_split_at_the_unmitigated_commitment():
    result = counterflow.run(recommitted(5000), "caiso-2011", settings=FROM_OUT)
    # With P on, B sets the price: $110 as offered, and $42 mitigated, when P is owed 5,000 - 100 * 32.
    before, held, after = 30_000 + 500 * 110, 30_000 + 500 * 42 + 1800, 30_000 + 500 * 44
    assert result.load_cost == approx({"unmitigated": before, "final": after})
    parts = {"effect": after - before, "same_commitment": held - before, "recommitment": after - held}
    assert result.table("mitigation_effect").select(*parts).to_dicts() == [approx(parts)]
    assert result.summary()["mitigation_effect"]["day_ahead"] == approx(parts | {"not_split": 0})


def test_under_relaxed_pricing_the_held_commitment_has_relaxed_prices():
    settings = FROM_OUT | {"clearing.pricing": "relaxed"}
    effect = counterflow.run(recommitted(5000), "caiso-2011", settings=settings).table("mitigation_effect")
    # The price is $44 whether P runs or not, so running it adds only its uplift.
    assert effect["recommitment"].item() == approx(-(5000 - 100 * 34))


def test_with_one_commitment_the_whole_effect_is_at_it():
    effect = counterflow.run(recommitted(100), "caiso-2011", settings=FROM_OUT).table("mitigation_effect")
    assert effect["effect", "same_commitment", "recommitment"].rows() == [approx((-500 * 68, -500 * 68, 0))]


def test_a_replay_clears_nothing_else():
    case = counterflow.build_case(recommitted(5000), {"reference_buses": ["OUT"]})
    rules = counterflow.load_ruleset("caiso-2011", settings={"clearing.searches": 3})
    record = Replay(case, rules).run(case.offers)
    assert set(record.facts) <= {type(fact) for stage in record.stages for fact in stage.facts} | {
        counterflow.Offers,
        counterflow.ReferenceOffers,
    }


def auctioned(**changes):
    """As offered, B runs at 120 MW and C at 30. Mitigated, C is the cheaper, and has no room left for spin."""
    tables = pocket(
        reserve_products=rows("product rank", ("spin", 1)),
        reserve_offers=rows("resource product mw price", ("C", "spin", 10, 2), ("E", "spin", 10, 9)),
        reserve_requirements=rows("product mw", ("spin", 10)),
    )
    tables["reference_offers"][3]["price"] = 35
    return tables | changes


def test_an_auction_after_the_last_clearing_is_held_for_the_unmitigated_run_too():
    result = counterflow.run(auctioned(), "caiso-2011", settings=FROM_OUT | {"reserves.method": "sequential"})
    assert result.bills["run", "reserve_payment"].rows() == [("unmitigated", 10 * 2), ("final", 10 * 9)]
    assert result.table("reserve_awards")["resource"].to_list() == ["E"]


def test_an_auction_that_would_have_failed_is_counted_at_its_final_cost_and_said_to_be():
    tables = auctioned(reserve_offers=rows("resource product mw price", ("B", "spin", 10, 2)))
    result = counterflow.run(tables, "caiso-2011", settings=FROM_OUT | {"reserves.method": "sequential"})
    bill = Bill.of(result.events[0], "unmitigated")
    assert bill.parts["reserve_payment"] == 20
    assert "at its final cost" in bill.caveats[0]


def test_the_range_is_over_the_commitments_within_the_gap():
    result = searched(two_ways(), 5)
    # Starting P costs $20 more than the least, $6,000, but the price falls from $80 to $50.
    found = result.table("searches")["search", "gap", "unit_intervals_changed", "load_cost"].rows()
    assert found == [approx((1, 0, 0, 150 * 80)), approx((2, 20 / 6020, 1, 150 * 50 + 1520), abs=1e-8)]
    assert result.summary()["load_cost_range"] == {"day_ahead": {"final": approx([9020, 12_000])}}


@pytest.mark.parametrize(("start", "gap", "count"), [(1540, 0.005, 1), (1540, 0.01, 2), (1500, 0, 2)])
def test_the_gap_decides_what_is_near_optimal(start, gap, count):
    assert searched(two_ways(start), 5, **{"clearing.mip_gap": gap}).table("searches").height == count


def test_a_swap_of_twins_is_no_other_commitment():
    assert searched(two_ways(peakers="PQR"), 9).table("searches").height == 2


@pytest.mark.parametrize("solver", ["highs", "pulp"])
def test_enough_searches_find_all_that_brute_force_does(solver):
    if solver not in counterflow.Registry().named("solvers"):
        pytest.skip(f"{solver} is not installed")
    units = {"P": (30, 40, 1210), "Q": (25, 50, 745), "R": (55, 60, 1010), "S": (10, 30, 520)}  # MW, $/MWh, $
    costs = {}
    for on in product([False, True], repeat=len(units)):
        running = [unit for unit, runs in zip(units.values(), on, strict=True) if runs]
        left, cost = 50, 2000 + sum(start for *_, start in running)
        for mw, price, _ in sorted([*running, (200, 80, 0)], key=lambda unit: unit[1]):
            cost, left = cost + min(mw, left) * price, max(left - mw, 0)
        costs[on] = cost
    least = min(costs.values())
    near = sorted(1 - least / cost for cost in costs.values() if cost * 0.995 <= least)
    tables = one_node(
        150,
        resources=rows(
            "resource startup_cost", ("A", None), ("B", None), *[(u, v[2]) for u, v in units.items()]
        ),
        offers=rows(
            "resource mw price", ("A", 100, 20), ("B", 200, 80), *[(u, *v[:2]) for u, v in units.items()]
        ),
    )
    found = searched(tables, 16, **{"clearing.solver": solver}).table("searches")
    assert len(near) > 3
    assert sorted(found["gap"]) == approx(near, abs=1e-8)


def test_searches_change_nothing_else_over_linked_days(tmp_path):
    tables = two_ways(start=1520 * 24, demand=[150] * 48)
    tables["resources"][2]["min_up_h"] = 2
    one = searched(tables, 1)
    several = counterflow.run_to(tmp_path, tables, "none", settings={"clearing.searches": 3})
    assert all(several.table(name).equals(one.table(name)) for name in one.tables)
    days = several.table("load_cost_range")
    assert days.height == 2
    assert several.summary["load_cost_range"]["day_ahead"]["final"] == approx(
        [days["low"].sum(), days["high"].sum()]
    )


def test_the_effect_ranges_over_both_runs_commitments():
    # At the references, P saves 30 * 44 + 70 * 42 - 1,000 = $3,260, a little less than its start.
    result = searched(recommitted(3300), 3, "caiso-2011", **FROM_OUT)
    before, on, off = 85_000, 51_000 + 100, 52_000
    assert result.summary()["load_cost_range"]["day_ahead"] == {
        "unmitigated": approx([before, before]),
        "final": approx([on, off]),
        "mitigation_effect": approx([on - before, off - before]),
    }


def test_searches_without_a_commitment_are_warned_of():
    assert any(
        "clearing.searches had no effect" in warning for warning in searched(one_node(100), 2).warnings
    )


def test_no_search_at_all_is_refused():
    with pytest.raises(InputError, match="searches"):
        run(one_node(100), settings={"clearing.searches": 0})


def test_a_shuffled_problem_has_the_same_optimum():
    values, weights = np.array([9.0, 7, 6, 4, 3]), np.array([6.0, 5, 3, 3, 1])
    rows_of = sparse.csr_array([weights, [1.0, 0, 1, 0, 0]])
    bounds = np.zeros(5), np.ones(5), np.ones(5, dtype=bool)
    problem = Problem(-values, np.zeros(5), *bounds, rows_of, np.zeros(2), np.array([9.0, 1]))
    solver = counterflow.Registry().pick("solvers", "highs")(ClearingSettings())
    for seed in (1, 2):
        found = Shuffle(seed).solve(solver, problem, 0, np.inf, np.array([1.0, 0, 0, 0, 0]))
        assert found.x.round().tolist() == [0, 1, 1, 0, 1]


def test_a_search_that_took_up_the_gap_is_repeated_in_another_order():
    highs, costs = counterflow.Registry().pick("solvers", "highs"), []

    class Lazy(highs):
        """Proves a bound 0.4% short of the optimum, and on its second problem settles for starting P."""

        def solve_integer(self, problem, *limits):
            bound = problem.objective(super().solve_integer(problem, *limits).x) * 0.996
            costs.append(problem.cost)
            if len(costs) == 2:
                problem = attrs.evolve(problem, lower=np.where(problem.cost == 1504, 1, problem.lower))
            return attrs.evolve(super().solve_integer(problem, *limits), bound=bound)

    class Plugin:
        @counterflow.hookimpl
        def counterflow_solvers(self):
            return {"lazy": Lazy}

    settings = {"clearing.solver": "lazy", "clearing.searches": 3}
    result = counterflow.run(
        two_ways(1504), "none", settings=settings, registry=counterflow.Registry([Plugin()])
    )
    assert result.table("searches")["load_cost"].to_list() == approx([12_000, 7500 + 1504])
    assert costs[0].tolist() != costs[1].tolist()
    assert sorted(costs[0]) == sorted(costs[1])


def two_days(tables):
    """Four intervals of 12 hours."""
    loads = [(t, bus, mw) for t in range(1, 5) for bus, mw in (("IN", 500), ("OUT", 1000))]
    tables = tables | {"demand": rows("interval bus mw", *loads)}
    return counterflow.build_case(tables, {"interval_minutes": 720, "reference_buses": ["OUT"]})


def inherited(result):
    """The runs that are said to start where another left off."""
    return [run for run, caveats in result.bills["run", "caveats"].rows() if "left off" in " ".join(caveats)]


def test_an_unmitigated_run_that_starts_from_the_mitigated_state_says_so(tmp_path):
    """As offered, P saves $10,300 an hour: enough for its start with look-ahead, but not in the last day alone."""
    case = two_days(recommitted(300_000))
    result = counterflow.run(case, "caiso-2011")
    with_p, without, uplift = 24 * 85_000, 24 * 90_000, 300_000 - 24 * 100 * 100
    assert counterflow.run(case, "none").load_cost["final"] == approx(2 * with_p + uplift)
    assert result.load_cost["unmitigated"] == approx(with_p + uplift + without)
    assert inherited(result) == ["unmitigated"]
    assert inherited(counterflow.run_to(tmp_path / "linked", case, "caiso-2011")) == ["unmitigated"]
    assert not inherited(counterflow.run_to(tmp_path / "apart", case, "caiso-2011", independent_days=True))


def test_runs_that_hand_on_the_same_state_need_no_such_caveat():
    assert not inherited(counterflow.run(two_days(recommitted(100)), "caiso-2011"))


def test_a_store_that_mitigation_empties_is_such_a_state():
    """It offers at $500, and is mitigated to $35."""
    tables = pocket(storage=rows("resource max_mwh initial_mwh", ("S", 480, 480)))
    tables["resources"].append({"resource": "S", "bus": "IN", "owner": "A", "kind": "storage", "min_mw": -1})
    tables["offers"] += rows("resource mw price", ("S", 0, 0), ("S", 10, 500))
    tables["reference_offers"] += rows("resource mw price", ("S", 0, 0), ("S", 10, 35))
    assert inherited(counterflow.run(two_days(tables), "caiso-2011")) == ["unmitigated"]
