"""Who is subject where a trigger, a test and a cutoff meet."""

import pytest
from pytest import approx

import counterflow
from tests.markets import column, pocket, rows, run

OUTSIDE = {"reference_buses": ["OUT"]}
TRIGGER = {"system.method": "system_pivotal", "system.before": "mitigation"}


def subject(result):
    return column(result, "subject_to_mitigation", "resource")


@pytest.mark.parametrize(
    "cap",
    [
        {},
        {"mitigation.method": "ercot_cap"},
        {"mitigation.method": "cheaper_schedule", "floor.method": "none"},
    ],
)
def test_a_trigger_adds_to_those_whom_the_price_components_expose(cap):
    """Without SYS, 540 MW face a load of 1,500."""
    result = run(pocket(), "caiso-2011", TRIGGER | cap, OUTSIDE)
    assert subject(result) == [*"ABCDE", "SYS"]
    assert column(result, "prices", "lmp", bus="IN") == approx([44])


def test_a_trigger_takes_away_none_of_the_examples_mitigation():
    plain, triggered = (counterflow.run("example", "caiso-2011", settings=each) for each in ({}, TRIGGER))
    steps, more = plain.table("mitigation"), triggered.table("mitigation")
    assert steps["resource"].n_unique() == 10
    assert steps.join(more, on=steps.columns, how="anti").is_empty()


@pytest.mark.parametrize(("trigger", "added"), [({}, []), (TRIGGER, ["SYS"])])
def test_a_test_that_names_its_subjects_still_spares_the_rest(trigger, added):
    """PJM's test leaves out E, whose cost is beyond 1.5 times the clearing price of relief."""
    tables = pocket()
    tables["reference_offers"][-1]["price"] = 100
    result = run(tables, "caiso-2011", {"competitiveness.method": "pjm_three_pivotal"} | trigger, OUTSIDE)
    assert subject(result) == [*"ABCD", *added]


def test_explain_gives_the_ground_on_which_each_is_subject(tmp_path):
    run(pocket(), "caiso-2011", TRIGGER, OUTSIDE).write(tmp_path / "result")
    told = {
        name: " ".join(str(counterflow.explain(tmp_path / "result", resource=name)).split())
        for name in ("A", "SYS")
    }
    assert "its price has a non-competitive part" in told["A"]
    assert "A trigger makes SYS subject" in told["SYS"]


def with_a_distant_unit():
    """A tenth of the way round a loop from OUT, F gives TIE 0.05 MW of relief per MW, and the pocket 0.5."""
    tables = pocket(
        buses=rows("bus", ("IN",), ("NEAR",), ("OUT",)),
        lines=rows(
            "line from_bus to_bus reactance limit_mw",
            ("TIE", "OUT", "IN", 0.1, 100),
            ("L1", "OUT", "NEAR", 0.01, 900),
            ("L2", "NEAR", "IN", 0.09, 900),
        ),
    )
    tables["resources"] += rows("resource bus owner ramp_mw_per_min", ("F", "NEAR", "F", None))
    tables["offers"] += rows("resource mw price", ("F", 10, 90))
    tables["reference_offers"] += rows("resource mw price", ("F", 10, 50))
    return tables


@pytest.mark.parametrize(("cutoff", "counts"), [(0, True), (0.049, True), (0.05, True), (0.051, False)])
def test_a_cutoff_spares_those_who_barely_relieve_a_priced_constraint(cutoff, counts):
    result = run(
        with_a_distant_unit(), "caiso-2011", {"mitigation.least_priced_shift_factor": cutoff}, OUTSIDE
    )
    assert subject(result) == list("ABCDEF" if counts else "ABCDE")


def test_the_cutoff_for_unpriced_constraints_says_whom_it_does_not_spare():
    result = run(with_a_distant_unit(), "caiso-2011", {"mitigation.least_shift_factor": 0.1}, OUTSIDE)
    assert "F" in subject(result)
    assert any("does not spare F" in warning for warning in result.warnings)


def test_the_mitigation_table_gives_the_part_of_each_step_that_was_available():
    tables = pocket(availability=rows("resource max_mw", ("A", 120), ("E", 5)))
    assert column(run(tables, "caiso-2011", case_settings=OUTSIDE), "mitigation", "available_mw") == [
        120,
        120,
        100,
        90,
        5,
    ]


def test_a_daily_limit_bounds_that_part_too():
    tables = pocket(energy_limits=rows("resource max_mwh", ("E", 30)))
    result = run(tables, "caiso-2011", case_settings=OUTSIDE)
    assert column(result, "mitigation", "available_mw", resource="E") == approx([30])
