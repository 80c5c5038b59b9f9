"""What `stress` reports, and how it treats costs, time and commitment."""

import polars as pl
import pytest

import counterflow
from counterflow_plugins.stress import stress
from tests.markets import one_node, rows, shared, two_bus

QUICK = {"stress.rounds": 0, "stress.group_size": 1, "stress.budget": 40}


def test_the_written_case_earns_the_reported_profit(tmp_path):
    for _ in range(2):  # the second replaces the first
        stress(two_bus(), "spp", settings=QUICK | {"stress.owners": "B"}).write(tmp_path / "out")
    row = pl.read_csv(tmp_path / "out" / "responses.csv").row(0, named=True)
    result = counterflow.run(tmp_path / "out" / row["case"], "spp")
    mw = result.table("dispatch").filter(run="final", resource="B")["mw"].item()
    lmp = result.table("prices").filter(run="final", bus="2")["lmp"].item()
    assert row["best_profit"] == pytest.approx(mw * (lmp - 50), abs=0.005)
    assert row["best_profit"] > 0


def test_a_seed_and_a_budget_fix_the_search():
    tables = one_node(250, resources=rows("resource owner", ("A", "A"), ("B", "A")))
    first, second = (stress(tables, "none", settings=QUICK) for _ in range(2))
    assert first.table("offers").equals(second.table("offers"))
    assert first.record["strategies"] == second.record["strategies"] <= 40
    assert "lower bounds" in first.headline[-1]


def test_costs_come_before_references_and_those_before_offers():
    tables = one_node(250, costs=rows("resource mw price", ("A", 200, 5)))
    tables["reference_offers"] = rows("resource mw price", ("A", 200, 15), ("B", 100, 30))
    found = stress(tables, "none", settings=QUICK)
    assert found.table("stress")["competitive_profit"].to_list() == [200 * (30 - 5), 0]
    assert "no cost is given for B: their reference offers are taken as their true costs" in found.warnings


def test_a_low_reference_pushes_mw_below_cost():
    tables = two_bus(
        costs=two_bus()["offers"], reference_offers=rows("resource mw price", ("B", 150, 35), ("B", 200, 50))
    )
    found = stress(
        tables, "caiso-2011", settings=QUICK | {"decomposition.reference": "1", "stress.owners": "B"}
    )
    assert found.table("stress").select("competitive_profit", "over_mitigated_mw").row(0) == (-15 * 40, 150)


def test_rulesets_side_by_side_and_their_tests_as_predictions():
    found = stress(two_bus(), ["caiso-2011", "none"], settings=QUICK | {"decomposition.reference": "1"})
    assert found.table("side_by_side").filter(owner="B").row(0) == ("B", 0, 950 * 40)
    # A gains by pricing up to B, and no test of local market power sees that.
    counts = found.table("prediction").select("ruleset", "caught", "missed")
    assert counts.rows() == [("caiso-2011", 1, 1), ("none", 0, 2)]


def test_intervals_are_searched_alone_and_added_up():
    settings = QUICK | {"stress.owners": "B", "stress.offer_cap": 100}
    assert (
        stress(one_node([210, 230]), "none", settings=settings).table("stress")["best_profit"][0] == 50 * 40
    )
    peak = stress(one_node([210, 250, 230, 210, 210]), "none", settings=settings).table("responses")
    assert peak.select("interval", "best_profit").rows() == [("2", 50 * 50)]


@pytest.mark.parametrize("commitment", ["market", "held"])
def test_a_start_is_made_whole_by_the_market_and_sunk_when_held(commitment):
    resources = rows("resource startup_cost no_load_cost", ("A", 0, 0), ("B", 500, 100))
    found = stress(
        one_node(250, resources=resources), "none", settings=QUICK | {"stress.commitment": commitment}
    )
    competitive = found.table("stress")["competitive_profit"].to_list()
    assert competitive == [200 * (50 - 20), 0 if commitment == "market" else -100]


def test_a_unit_left_off_may_still_start_at_its_average_cost():
    resources = rows("resource startup_cost no_load_cost", ("A", 0, 0), ("B", 500, 100))
    settings = QUICK | {"stress.commitment": "held", "stress.owners": "A"}
    found = stress(one_node(100, resources=resources), "none", settings=settings)
    assert found.table("offers")["lmp"].to_list() == [50 + 600 / 200]


def test_the_strategy_game_has_seven_portfolios():
    case = counterflow.read_case(shared("strategy-game/portfolios.csv"))
    found = stress(case, "none", settings=QUICK | {"stress.budget": 16}).table("stress")
    assert len(found) == 7
    assert found["extra_profit"].max() > 0


@pytest.mark.parametrize(
    ("ruleset", "settings", "message"),
    [
        ("none", {"stress.owners": "Z"}, "stress.owners names 'Z'"),
        ("none", {"stress.intervals": "9"}, "no interval starts then"),
        ("none", {"stress.budgit": 9}, "budget"),
        ("caiso-2011-realtime", {}, "choose a ruleset of one market"),
        ((), {}, "give --ruleset"),
    ],
)
def test_bad_requests_are_refused(ruleset, settings, message):
    with pytest.raises(counterflow.InputError, match=message):
        stress(two_bus(), ruleset, settings=settings)


def test_owners_that_tie_are_all_named():
    """Each sells the 50 MW that the other cannot, at $1,000."""
    tables = one_node(250, offers=rows("resource mw price", ("A", 200, 20), ("B", 200, 20)))
    said = stress(tables, "none", settings=QUICK).headline[0]
    assert f"A, B tie for the most, ${50 * 980:,.2f} each, and load then pays ${250 * 980:,.2f} more." in said


def test_a_group_that_gains_is_named_where_no_owner_gains_alone():
    tables = one_node(100, offers=rows("resource mw price", ("A", 200, 20), ("B", 200, 20)))
    said = stress(tables, "none", settings=QUICK | {"stress.group_size": 2}).headline[0]
    assert f"to gain $1.00 alone. Of the groups tried, A+B gains most, ${100 * 980:,.2f}" in said


def test_the_cost_to_load_is_given_in_parts_and_what_is_not_searched_is_named():
    """At cost B is marginal, and is owed its start. Once A asks $1,000, the price covers that."""
    tables = one_node(250, resources=rows("resource owner startup_cost", ("A", "A", 0), ("B", "B", 500)))
    found = stress(tables, "none", settings=QUICK | {"stress.owners": "A"})
    assert (
        f"(${250 * 950:,.2f} more for energy, $0.00 more for reserves, $500.00 less for uplift)"
        in found.headline[0]
    )
    assert found.headline[1] == "Only A searched."
    assert "start-up and no-load offers is left out" in found.headline[2]


def test_over_mitigation_is_not_added_up_over_intervals_in_the_headline():
    tables = two_bus(
        costs=two_bus()["offers"],
        reference_offers=rows("resource mw price", ("B", 150, 35), ("B", 200, 50)),
        demand=rows("bus interval mw", ("2", 1, 100), ("2", 2, 110)),
    )
    found = stress(
        tables, "caiso-2011", settings=QUICK | {"decomposition.reference": "1", "stress.owners": "B"}
    )
    assert "pushes 150.0 MW of B below true cost, on average" in found.headline[1]


def test_a_reserve_price_adder_counts_in_profit():
    """With less reserve than the minimum, ERCOT's adder takes the price to the value of lost load."""
    tables = one_node(250, reserve_zones=rows("zone mean_mw sigma_mw voll", ("all", 400, 1200, 5000)))
    found = stress(tables, "none", overlays=["ercot-adder"], as_of="2022-01-01", settings=QUICK)
    assert found.table("stress")["competitive_profit"].to_list() == pytest.approx([200 * 4980, 50 * 4950])
