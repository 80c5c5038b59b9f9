import attrs
import pytest
from pytest import approx

import counterflow
from counterflow import InfeasibleError, InputError, SolverError, hookimpl
from counterflow_plugins.solvers.highs import Highs
from tests.markets import column, one_node, pocket, rows, run

SOLVERS = list(counterflow.Registry().named("solvers"))


def market(demand, a=None, **b):
    """A has 100 MW at $20, and B 100 MW at $50. `a` and `b` are more cells for their rows."""
    return one_node(
        demand,
        resources=[{"resource": "A", "owner": "A", **(a or {})}, {"resource": "B", "owner": "B", **b}],
        offers=rows("resource mw price", ("A", 100, 20), ("B", 100, 50)),
    )


def output(result, resource="B"):
    return column(result, "dispatch", "mw", resource=resource)


@pytest.mark.parametrize("solver", SOLVERS)
def test_price_after_commitment_is_20_and_b_is_owed_uplift(solver):
    result = run(market(120, min_mw=40, startup_cost=100), settings={"clearing.solver": solver})
    assert result.cost["final"] == approx(3700)
    assert column(result, "prices", "lmp") == approx([20])
    assert column(result, "uplift", "uplift", resource="B") == approx([40 * (50 - 20) + 100])


def test_relaxed_prices_spread_the_start_over_capacity_and_cut_the_uplift():
    result = run(market(120, min_mw=40, startup_cost=100), settings={"clearing.pricing": "relaxed"})
    assert output(result) == approx([40])
    assert column(result, "prices", "lmp") == approx([50 + 100 / 100])
    assert column(result, "uplift", "uplift", resource="B") == approx([100 - 40])


@pytest.mark.parametrize("failure", ["stops", "claims infeasibility"])
def test_a_failed_pricing_run_is_an_error_and_never_a_price(failure):
    class Fails(Highs):
        committed = False

        def solve_integer(self, *arguments):
            found, self.committed = super().solve_integer(*arguments), True
            return found

        def solve_linear(self, problem):
            if self.committed and failure == "stops":
                raise SolverError("stopped early")
            return None if self.committed else super().solve_linear(problem)

    class Plugin:
        @hookimpl
        def counterflow_solvers(self):
            return {"fails": Fails}

    registry = counterflow.Registry([Plugin()])
    with pytest.raises(SolverError):
        run(
            market(120, min_mw=40, startup_cost=100), settings={"clearing.solver": "fails"}, registry=registry
        )


def test_a_search_that_stops_short_reports_its_gap():
    class StopsShort(Highs):
        def solve_integer(self, *arguments):
            return attrs.evolve(super().solve_integer(*arguments), bound=0.0)

    class Plugin:
        @hookimpl
        def counterflow_solvers(self):
            return {"short": StopsShort}

    registry = counterflow.Registry([Plugin()])
    result = run(
        market(120, min_mw=40, startup_cost=100), settings={"clearing.solver": "short"}, registry=registry
    )
    relaxation = 100 * 20 + 20 * 51
    assert column(result, "totals", "gap") == approx([1 - relaxation / 3700])
    assert any("gap of 18.378%" in warning for warning in result.warnings)


def test_a_time_limit_that_leaves_no_commitment_is_an_error():
    with pytest.raises(SolverError, match="time_limit"):
        run(market(120, min_mw=40, startup_cost=100), settings={"clearing.time_limit": 1e-6})


@pytest.mark.parametrize("lookahead", [0, 12])
def test_a_minimum_run_carries_into_the_next_window(lookahead):
    tables = market([80] * 23 + [120] + [80] * 24, min_mw=40, min_up_h=3)
    result = run(tables, settings={"markets.day_ahead.lookahead_hours": lookahead})
    assert len(result.events) == 2
    assert sum(column(result, "commitment", "online")) == 3
    assert output(result)[23] == approx(40)


def test_a_unit_that_starts_in_a_windows_last_hour_stays_on():
    tables = market([30] * 23 + [120] + [80] * 24, min_mw=40, min_up_h=3, startup_cost=7)
    result = run(tables, settings={"markets.day_ahead.lookahead_hours": 0})
    assert output(result)[22:27] == approx([0, 40, 40, 40, 0])
    assert sum(column(result, "commitment", "startup_cost")) == 7


def test_ramps_and_time_off_carry_into_the_next_window():
    tables = market([120, 30, 30, 120], {"ramp_mw_per_min": 1.5}, startup_cost=10)
    tables["startup_costs"] = rows("resource offline_h cost", ("B", 2, 25))
    tables["resources"][0]["ramp_down_mw_per_min"] = 100
    tables["resources"][0]["ramp_mw_per_min"] = 1
    tables["resources"][1] |= {"min_mw": 5}
    settings = {"markets.day_ahead.window_hours": 1, "markets.day_ahead.lookahead_hours": 0}
    result = run(tables, settings=settings)
    assert output(result, "A") == approx([100, 30, 30, 90])
    assert column(result, "commitment", "startup_cost") == [25, 0, 0, 25]


def test_a_unit_needs_its_start_time_unless_the_market_is_decided_earlier():
    tables = market([90, 90, 90], startup_cost=1, start_time_h=2)
    tables["offers"][1]["price"] = 10
    assert output(run(tables)) == approx([0, 0, 90])
    assert output(run(tables, settings={"markets.day_ahead.lead_minutes": 60})) == approx([0, 90, 90])


@pytest.mark.parametrize("least", [0, 20])
def test_a_unit_that_cannot_start_within_the_window_produces_nothing(least):
    tables = market([90], {"startup_cost": 1, "start_time_h": 2, "min_mw": least})
    assert output(run(tables)) == approx([90])


def test_a_start_planned_while_looking_ahead_needs_no_new_notice():
    tables = market([90, 90, 120, 120], min_mw=20, startup_cost=1, start_time_h=2)
    assert output(run(tables, settings={"markets.day_ahead.window_hours": 2})) == approx([0, 0, 20, 20])


def test_a_must_run_unit_pays_one_start_and_its_no_load():
    result = run(market([50, 50], min_mw=10, startup_cost=100, no_load_cost=7, must_run=True))
    assert result.cost["final"] == approx(100 + 2 * (7 + 10 * 50 + 40 * 20))


def test_a_start_costs_the_same_in_short_intervals():
    result = run(market([120] * 2, min_mw=40, startup_cost=100), case_settings={"interval_minutes": 15})
    assert result.cost["final"] == approx(100 + 3600 / 2)


def test_an_outage_ends_a_minimum_run_and_ignores_the_ramp():
    tables = market([90, 90], min_mw=40, min_up_h=5, initial_mw=90, initial_h=1, ramp_mw_per_min=0.1)
    tables["availability"] = rows("resource interval max_mw", ("B", 2, 0))
    assert output(run(tables)) == approx([84, 0])


def test_a_self_schedule_commits_its_unit_and_earns_no_uplift():
    tables = market([90, 90], min_mw=10, startup_cost=100)
    tables["self_schedules"] = rows("resource interval mw", ("B", 2, 30))
    result = run(tables)
    assert output(result) == approx([0, 30])
    assert column(result, "uplift", "uplift") == []


def test_a_self_schedule_inside_the_minimum_down_time_is_named():
    tables = market([90], min_down_h=3, initial_h=1) | {"self_schedules": rows("resource mw", ("B", 30))}
    with pytest.raises(InfeasibleError, match=r"B cannot start in time .* 30 MW in interval 1"):
        run(tables)


def test_a_ramp_prices_the_hour_before_it_binds():
    """One more MW in hour 1 lets A displace B in hour 2: 20 - (50 - 20)."""
    result = run(market([40, 100], {"ramp_mw_per_min": 0.5}))
    assert output(result, "A") == approx([40, 70])
    assert column(result, "prices", "lmp") == approx([-10, 50])


def test_no_ramp_limit_applies_to_the_first_interval_without_an_initial_output():
    assert output(run(market([90], {"ramp_mw_per_min": 0.5, "startup_cost": 1})), "A") == approx([90])
    assert output(run(market([90], {"ramp_mw_per_min": 0.5, "initial_mw": 10})), "A") == approx([40])


def test_a_ramp_that_cannot_meet_load_says_how_much_is_short():
    with pytest.raises(InfeasibleError, match="interval 2: bus system is 20 MW short"):
        run(market([40, 120], {"ramp_mw_per_min": 0.5}, ramp_mw_per_min=0.5))


def test_a_minimum_above_the_load_says_how_much_is_left_over():
    tables = market([30], min_mw=40, min_up_h=2, initial_mw=40, initial_h=1)
    with pytest.raises(InfeasibleError, match="10 MW that cannot be absorbed"):
        run(tables)


def test_a_sloped_offer_is_committed_on_its_true_cost():
    """B's first 40 MW save 400 against A at $20, so a start is worth 399 but not 401."""
    for start, mw in ((399, 40), (401, 0)):
        tables = market([90], startup_cost=start)
        tables["offers"][1] |= {"price": 0, "price_end": 50}
        assert output(run(tables)) == approx([mw])


def test_committed_units_share_a_tie_over_their_whole_steps():
    tables = market([120], min_mw=40, startup_cost=1)
    tables["offers"][1]["price"] = 20
    assert output(run(tables)) == approx([60])


def test_the_pivotal_test_counts_units_that_were_not_committed():
    tables = pocket()
    for unit in tables["resources"][1:]:
        unit |= {"startup_cost": 10, "min_mw": 20}
    result = run(tables, "caiso-2011", {"decomposition.reference": "OUT"})
    assert column(result, "commitment", "online", run="unmitigated") == [True, True, True, False, False]
    assert column(result, "competitiveness", "index") == approx([170 / 300])
    assert column(result, "prices", "lmp", bus="IN") == approx([44])


@pytest.mark.parametrize(
    ("cells", "named"),
    [
        ({"min_mw": 50, "max_mw": 40}, "min_mw"),
        ({"min_mw": 50, "startup_mw": 40}, "startup_mw"),
        ({"max_mw": 50, "initial_mw": 60}, "initial_mw"),
        ({"min_up_h": -1}, "min_up_h"),
    ],
)
def test_contradictory_units_are_named(cells, named):
    with pytest.raises(InputError, match=f"row 2, column {named}"):
        run(market(10, **cells))


def test_a_colder_start_may_not_cost_less():
    tables = market(10, startup_cost=50) | {"startup_costs": rows("resource offline_h cost", ("B", 4, 30))}
    with pytest.raises(InputError, match="less than a hotter start"):
        run(tables)


def test_a_block_unit_that_exactly_meets_load_sets_the_price():
    tables = market(40, {"startup_cost": 9000}, min_mw=40, max_mw=40, startup_cost=100)
    assert column(run(tables), "prices", "lmp") == approx([50])


def test_a_derate_that_the_ramp_cannot_follow_names_the_unit():
    tables = market([90] * 3, {"ramp_mw_per_min": 0.5, "initial_mw": 100})
    tables["offers"].append({"resource": "A", "interval": 2, "mw": 15, "price": 20})
    with pytest.raises(InfeasibleError, match=r"the ramp of A is missed by \d+ MW"):
        run(tables)
    tables["offers"][-1]["mw"] = 0
    assert output(run(tables), "A") == approx([90, 0, 30])


def test_a_window_that_an_earlier_one_doomed_says_so():
    demand = [150 if hour in (20, 38) else 80 for hour in range(1, 49)]
    tables = market(demand, min_mw=10, no_load_cost=100, min_down_h=20, initial_mw=50)
    with pytest.raises(InfeasibleError, match=r"interval 38: .* 50 MW short.*lookahead_hours") as raised:
        run(tables)
    assert "less than the minimum times of B" in str(raised.value.__notes__)
    assert min(output(run(tables, case_settings={"single_window": True}))[19:38]) == approx(10)


@pytest.mark.parametrize(("top", "warned"), [(0, False), (30, True)])
def test_a_unit_that_may_be_off_is_off_while_it_offers_less_than_its_minimum(top, warned):
    tables = market([120, 90], min_mw=40, startup_cost=100)
    tables["offers"].append({"resource": "B", "interval": 2, "mw": top, "price": 50})
    result = run(tables)
    assert output(result) == approx([40, 0])
    assert any("less than the minimum output of B" in warning for warning in result.warnings) == warned


def test_a_unit_that_never_offers_its_minimum_is_refused():
    with pytest.raises(InputError, match="row 2, column min_mw: B: less than the minimum 150"):
        run(market(90, min_mw=150, startup_cost=100))


def test_a_unit_that_consumes_ramps_into_it_from_a_start_and_out_of_it_to_a_stop():
    tables = market([10, 10, 10, 10], min_mw=-100, initial_mw=0, ramp_mw_per_min=0.5, startup_cost=1)
    assert output(run(tables)) == approx([-30, -60, -90, -90])
    tables["demand"][-1]["mw"] = 100
    assert output(run(tables)) == approx([-30, -60, -30, 0])


def test_units_whose_commitment_is_free_share_a_tie():
    tables = market(80, {"min_up_h": 1}, min_up_h=1)
    tables["offers"][1]["price"] = 20
    assert output(run(tables)) == approx([40])


def test_an_initial_output_beyond_the_reach_of_the_offer_is_warned_of():
    result = run(market([150], initial_mw=200, ramp_mw_per_min=0.5))
    assert output(result) == approx([100])
    assert any("B cannot ramp down" in warning for warning in result.warnings)
