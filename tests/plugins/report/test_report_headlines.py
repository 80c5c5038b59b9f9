"""That what a report leads with is true of the whole market, or says what it leaves out."""

import shutil
from pathlib import Path

import pytest

import counterflow
from counterflow.cli import main
from counterflow_plugins.monitoring import monitor
from counterflow_plugins.stress import stress
from tests.core.scale.days import pocket_days
from tests.markets import one_node, pocket, rows, write
from tests.plugins.report.test_report import FROM_OUTSIDE, Read


def text(found, folder):
    found.write(folder / "out")
    return Read(folder / "out").text


def costly_starts():
    """Each unit in the pocket asks $100,000 for a start that costs $1,200. A, B and C are needed."""
    starts = {"startup_cost": 100_000, "reference_startup_cost": 1200}
    return pocket(resources=[row | starts if row["bus"] == "IN" else row for row in pocket()["resources"]])


def test_a_run_leads_with_the_whole_bill_and_gives_its_parts(tmp_path):
    """A and B earn $4,200 over their offers at $120, and $840 at $44."""
    said = text(counterflow.run(costly_starts(), "caiso-2011", settings=FROM_OUTSIDE), tmp_path)
    assert f"Mitigation cut what load pays by ${(90_000 - 4200) - (52_000 - 840):,}, or 9.0%." in said
    assert (
        "After mitigation, load pays $351,160: $52,000 in energy, $0 in reserves and $299,160 in uplift."
        in said
    )


def test_a_comparison_ranks_by_the_whole_bill(tmp_path):
    said = text(counterflow.compare(costly_starts(), ["caiso-2011", "pjm"], settings=FROM_OUTSIDE), tmp_path)
    assert "Load pays least under pjm, $54,760. It pays most under caiso-2011, $296,400 more." in said
    assert "Under pjm, it pays $52,000 in energy, $0 in reserves and $2,760 in uplift." in said


def test_ties_are_named_as_ties(tmp_path):
    said = text(counterflow.compare(pocket(), ["caiso-2011", "none", "pjm"], settings=FROM_OUTSIDE), tmp_path)
    assert "Load pays least under caiso-2011 and pjm, which tie, $52,000." in said
    assert "Lowest average energy price per MWh $34.67 caiso-2011, pjm (a tie)" in said
    twins = one_node(250, offers=rows("resource mw price", ("A", 200, 20), ("B", 200, 20)))
    assert "Lowest residual supply index 0.800 A, B (a tie)" in text(monitor(twins), tmp_path)
    quick = {"stress.rounds": 0, "stress.group_size": 1, "stress.budget": 40}
    assert "under none $49,000 A, B (a tie)" in text(stress(twins, "none", settings=quick), tmp_path)


def test_shed_load_is_named_in_the_finding(tmp_path):
    said = text(counterflow.run(one_node(450), "none", settings={"clearing.shortage_price": 1000}), tmp_path)
    assert "Load pays $400,000 over 1 interval. That leaves out load that was shed: 50 MWh." in said


def test_variants_that_lose_different_days_are_not_ranked(tmp_path):
    """The pocket's 730 MW can be served only with the line at its full 200 MW."""
    case = write(tmp_path / "case", pocket_days(2, [500, 500, 730, 730]), "interval_minutes = 720\n")
    sweep = [
        "--ruleset",
        "none",
        "--sweep",
        "market.derate=0,0.1",
        "--set",
        "markets.day_ahead.lookahead_hours=0",
    ]
    with pytest.raises(SystemExit, match="1"):
        main(["compare", str(case), *sweep, "--out", str(tmp_path / "out")])
    said = Read(tmp_path / "out").text
    assert "Not ranked, as it leaves out days that failed (2024-03-02): market.derate=0.1." in said
    assert "pays least" not in said
    assert "Lowest average energy price" not in said


def test_a_folder_of_the_first_release_says_that_it_is_energy_alone(tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "formats" / "1" / "result", tmp_path / "out")
    said = Read(tmp_path / "out").text
    assert "Mitigation cut what load pays for energy by" in said
    assert "its figures are for energy alone" in said


def test_the_monitor_shows_its_overcharge_and_needs_no_demand(tmp_path):
    said = text(monitor(pocket(costs=pocket()["reference_offers"])), tmp_path)
    assert "Overcharge $38,000 in energy, reserves and uplift Lerner index of energy 0.422" in said
    offers = {name: table for name, table in one_node(0).items() if name != "demand"}
    assert "Share of capacity A 0.500 B 0.500" in text(monitor(offers), tmp_path)


def with_peaker(start):
    """The pocket, where P can give 100 MW at $10 after a start."""
    tables = pocket()
    tables["resources"].append({"resource": "P", "bus": "IN", "owner": "P", "startup_cost": start})
    for name in ("offers", "reference_offers"):
        tables[name].append({"resource": "P", "mw": 100, "price": 10})
    return tables


def test_mitigations_effect_is_split_in_a_run_and_in_a_comparison(tmp_path):
    """As offered P runs, and B sets $110. Mitigated, B would set $42 and P be owed $1,800. Without P it is $44."""
    same, recommitting = 500 * (42 - 110) + 1800, 500 * (44 - 42) - 1800
    said = text(counterflow.run(with_peaker(5000), "caiso-2011", settings=FROM_OUTSIDE), tmp_path)
    assert f"−${-same:,} is at the same commitment, and −${-recommitting:,} comes from recommitting." in said
    said = text(
        counterflow.compare(with_peaker(5000), ["caiso-2011", "none"], settings=FROM_OUTSIDE), tmp_path
    )
    assert f"Not split, $ caiso-2011 −{-same - recommitting:,} −{-same:,} −{-recommitting:,} 0" in said


def near_tie():
    """Only B is marked up, from $42 to $43. P's start is worth $3,330 as offered, and $3,260 once B is mitigated."""
    tables = with_peaker(3300)
    tables["offers"] = [
        row | {"price": 43} if row["resource"] == "B" else row for row in tables["reference_offers"]
    ]
    return tables


def test_a_difference_inside_the_range_over_commitments_is_said_to_be_so(tmp_path):
    """With P off, load pays $52,000. With it on, $51,500 as offered, and $51,000 with $100 of uplift mitigated."""
    settings = FROM_OUTSIDE | {"clearing.searches": 2, "clearing.mip_gap": 0.002}
    said = text(counterflow.run(near_tie(), "caiso-2011", settings=settings), tmp_path)
    assert "its effect runs from −$900 to $500: the difference lies inside that range" in said
    assert "Load pays from $51,100 to $52,000 over the near-optimal commitments found." in said
    said = text(counterflow.compare(near_tie(), ["caiso-2011", "none"], settings=settings), tmp_path)
    assert "The difference between none and caiso-2011 lies inside the range" in said


def test_a_variant_that_sheds_more_load_is_not_called_cheaper(tmp_path):
    sweep = {"clearing.shortage_price": [30, 100, 1000]}
    said = text(counterflow.compare(one_node(300), "none", sweep=sweep), tmp_path)
    assert "the same under clearing.shortage_price=100 and clearing.shortage_price=1000: $15,000." in said
    assert "Not ranked, as it sheds more load, which is not paid for: clearing.shortage_price=30." in said
    assert " ".join(counterflow.ranking(counterflow.read_result(tmp_path / "out"))) in said


def test_real_time_figures_are_said_not_to_be_bills(tmp_path):
    said = text(counterflow.run(one_node(100), "caiso-2011-realtime"), tmp_path)
    assert "rtd: At this market's prices, all load would pay $2,000." in said
    assert "hasp, rtpd, rtd: This market follows another" in said
    assert "Over both settlements, load pays $2,000." in said
