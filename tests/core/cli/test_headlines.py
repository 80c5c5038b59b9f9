"""The sentences that `run` and `compare` lead with, on inputs that would make a simpler one false."""

from pathlib import Path

import attrs
import pytest

from counterflow import Registry, hookimpl, run_to
from counterflow.cli.digest import digest
from tests.core.cli.test_commands import cli  # noqa: F401
from tests.core.engine.test_alternatives import recommitted, two_ways
from tests.core.results.test_bill import dear_starts, with_spin
from tests.markets import one_node, pocket, rows, write

# ruff: noqa: F811

FROM_OUT = 'reference_buses = ["OUT"]'


@pytest.fixture
def said(cli):
    def call(line, tables):
        write(Path("case"), tables, FROM_OUT if "lines" in tables else None)
        command, options = line.split(" ", 1)
        return cli(f"{command} case {options} --out out").words

    return call


def test_a_run_leads_with_the_whole_bill(said):
    words = said("run --ruleset caiso-2011", dear_starts())
    # As offered, A earns 150 * 20 and B 120 * 10 towards three starts of $120,000.
    assert f"Load pays ${90_000 + 360_000 - 4200:,} before mitigation and $411,160 after" in words
    assert "final 34.67 52,000 0 359,160" in words


def test_a_comparison_ranks_by_the_whole_bill(said):
    words = said("compare --ruleset caiso-2011 --ruleset pjm", dear_starts())
    assert "Load pays least under pjm, $54,760. It pays most under caiso-2011, $356,400 more." in words
    assert "for energy 52,000 52,000 in uplift 359,160 2,760" in words


def test_all_that_tie_are_named(said):
    assert "the same under caiso-2011 and spp: $52,000" in said(
        "compare --ruleset caiso-2011 --ruleset spp", pocket()
    )
    words = said("compare --ruleset none --ruleset caiso-2011 --ruleset spp", pocket())
    assert "least under caiso-2011 and spp, which tie, $52,000" in words


def test_mitigated_start_up_offers_count_as_mitigation(said):
    tables = dear_starts()
    words = said("run --ruleset pjm", tables | {"offers": tables["reference_offers"]})
    assert "No energy offer was mitigated. Mitigated start-up or no-load offers: A, B, C" in words


def test_a_sloped_step_shows_its_largest_cut(said):
    tables = pocket()
    tables["offers"][5] |= {"price": 48, "price_end": 300}
    assert "E E 1 300.00 -> 48.00" in said("run --ruleset caiso-2011", tables)


def test_a_constraint_that_binds_only_after_mitigation_is_said_to_be_untested(said):
    tables = pocket()
    tables["buses"].append({"bus": "FAR"})
    tables["lines"] += rows("line from_bus to_bus reactance limit_mw", ("SPUR", "FAR", "IN", 0.1, 20))
    tables["resources"][5]["bus"] = "FAR"
    tables["reference_offers"][5]["price"] = 35
    assert "Binding, but not tested: SPUR." in said("run --ruleset caiso-2011", tables)


def test_shed_load_is_said_to_be_left_out(said):
    words = said("run --ruleset none --set clearing.shortage_price=1000", one_node(450))
    assert "Load pays $400,000" in words
    assert "leaves out 50.0 MWh of load that was shed" in words


def test_a_variant_is_not_the_cheapest_for_shedding_load(said):
    words = said("compare --ruleset none --sweep clearing.shortage_price=30,100,200", one_node(300))
    assert "the same under clearing.shortage_price=100 and clearing.shortage_price=200: $15,000" in words
    assert "Not ranked, as it sheds more load, which is not paid for: clearing.shortage_price=30." in words


def test_a_variant_is_not_the_cheapest_for_failing_a_day(said):
    tables = pocket(demand=rows("interval bus mw", *[(t, "IN", 500 + 200 * (t > 24)) for t in range(1, 49)]))
    words = said("compare --ruleset none --sweep market.derate=0,0.1,0.5", tables)
    assert "the same under market.derate=0 and market.derate=0.1" in words
    assert "Not ranked, as it leaves out days that failed (2): market.derate=0.5." in words
    assert "against the first +0.0% +0.0% cost" in words


def test_demand_that_bids_makes_the_two_figures_of_different_loads(said):
    tables = pocket(demand_bids=rows("resource mw price", ("PUMP", 20, 60)))
    tables["resources"].append({"resource": "PUMP", "bus": "IN", "kind": "demand"})
    assert "1,500.0 MWh before mitigation, and 1,520.0 MWh after" in said("run --ruleset caiso-2011", tables)


def test_a_derate_is_not_passed_off_as_mitigation(said):
    assert "tightened by 10%" in said("run --ruleset caiso-2011 --set all_constraints.derate=0.1", pocket())


def test_both_settlements_count_reserves_and_uplift(said):
    words = said("run --ruleset caiso-2011-realtime", with_spin())
    assert (
        "Over both settlements, load pays $12,930: $12,500 for energy, and in day_ahead $30 for reserves"
        in words
    )
    assert "== rtd: 12 events == No offer was mitigated. At this market's prices, all load would pay" in words


def test_both_settlements_count_demand_bids(said):
    tables = one_node(100, demand_bids=rows("resource mw price", ("PUMP", 20, 60)))
    tables["resources"].append({"resource": "PUMP", "kind": "demand"})
    assert f"Over both settlements, load pays ${120 * 20:,}" in said(
        "run --ruleset caiso-2011-realtime", tables
    )


def test_a_sequence_is_ranked_by_its_first_market_and_said_to_be(said):
    words = said("compare --ruleset none --ruleset caiso-2011-realtime", pocket())
    assert "In day_ahead alone, load pays least under caiso-2011-realtime, $52,000." in words


def test_recommitting_is_told_from_the_rest_of_the_effect(said):
    words = said("run --ruleset caiso-2011", recommitted(5000))
    assert "Of the change of -$33,000, -$32,200 comes at the same commitment, and -$800 from" in words


def test_searches_give_the_range(said):
    words = said("run --ruleset none --set clearing.searches=3", two_ways())
    assert "Load pays from $9,020 to $12,000 over 2 near-optimal commitments." in words


def test_a_difference_inside_the_range_is_said_to_be(said):
    Path("relaxed.toml").write_text('extends = "none"\n[clearing]\npricing = "relaxed"')
    words = said("compare --ruleset none --ruleset relaxed.toml --set clearing.searches=3", two_ways())
    assert "The difference between relaxed and none lies inside the range" in words
    assert "lowest over commitments 9,020" in words


def test_an_unproved_commitment_is_said_to_be_one_of_many(tmp_path):
    highs = Registry().pick("solvers", "highs")

    class Unsure(highs):
        """Proves a bound 0.2% short of the optimum."""

        def solve_integer(self, problem, *limits):
            found = super().solve_integer(problem, *limits)
            return attrs.evolve(found, bound=problem.objective(found.x) * 0.998)

    class Plugin:
        @hookimpl
        def counterflow_solvers(self):
            return {"unsure": Unsure}

    def words(solver):
        options = {"settings": {"clearing.solver": solver}, "registry": Registry([Plugin()])}
        return " ".join(digest(run_to(tmp_path / solver, two_ways(), "none", **options)))

    assert "proved only within 0.20% of the least cost" in words("unsure")
    assert "clearing.searches" not in words("highs")


def test_a_variant_is_not_the_cheapest_for_buying_its_reserves_later(said):
    """Of 10 MW at $3, the second buys 8 day-ahead and 2 an hour ahead. Both come to $12,930."""
    words = said("compare --ruleset caiso-2000 --ruleset caiso-2000-hour-ahead", with_spin())
    assert "Load pays $12,930 under caiso-2000." in words
    assert "as it buys fewer reserves in day_ahead, and more later: caiso-2000-hour-ahead." in words


def test_a_sequence_that_buys_all_its_reserves_day_ahead_is_ranked(said):
    words = said("compare --ruleset none --ruleset caiso-2011-realtime", with_spin())
    assert "the same under none and caiso-2011-realtime: $12,930." in words
