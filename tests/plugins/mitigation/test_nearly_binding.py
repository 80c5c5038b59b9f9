"""The two ways to catch a constraint that nearly binds (CAISO MSC 2011, section 2.1.2 and footnote 14)."""

import pytest
from pytest import approx

from counterflow import InputError
from tests.markets import column, pocket, rows, run


def loaded_to(flow_mw, **line):
    """A, B and the start of C undercut the system, and leave the 200 MW line so much to carry."""
    tables = pocket()
    cheap = rows("resource mw price", ("A", 150, 20), ("B", 120, 20), ("C", 230 - flow_mw, 20))
    tables["offers"] = cheap + [row for row in tables["offers"] if row["resource"] not in ("A", "B")]
    tables["lines"][0] |= line
    return tables


def at(threshold, tables, settings=None):
    settings = {"competitiveness.threshold": threshold} | (settings or {})
    return run(tables, "caiso-2011", settings, {"reference_buses": ["OUT"]})


@pytest.mark.parametrize("method", ["three_pivotal", "ramp_limited"])
@pytest.mark.parametrize(
    ("flow_mw", "threshold", "is_tested"),
    [(192, 0.975, False), (192, 0.95, True), (195, 0.975, True), (170, 0.85, True), (169, 0.85, False)],
)
def test_a_constraint_is_tested_from_the_threshold_up(method, flow_mw, threshold, is_tested):
    result = at(threshold, loaded_to(flow_mw), {"competitiveness.method": method})
    assert result.table("competitiveness").height == is_tested


def test_a_threshold_of_1_leaves_out_a_full_line_that_has_no_price():
    result = at(1, loaded_to(200))
    assert result.table("constraints").select("flow_mw", "shadow_price").row(0) == approx((200, 0))
    assert result.table("competitiveness").is_empty()


@pytest.mark.parametrize("threshold", [0.8, 95])
def test_a_threshold_outside_the_list_of_critical_constraints_is_refused(threshold):
    with pytest.raises(InputError, match=r"threshold must be from 0\.85 to 1"):
        at(threshold, pocket())


@pytest.mark.parametrize("line", [{}, {"from_bus": "IN", "to_bus": "OUT"}])
def test_those_who_relieve_an_unpriced_constraint_are_capped_with_the_lmp_as_floor(line):
    result = at(0.95, loaded_to(192, **line))
    assert column(result, "competitiveness", "index") == approx([170 / 308])
    assert column(result, "components", "noncompetitive") == approx([0, 0])
    assert column(result, "subject_to_mitigation", "resource") == list("ABCDE")
    assert result.table("mitigation").select("resource", "floor_price", "mitigated_price").rows() == [
        ("C", 30, 44),
        ("D", 30, 46),
        ("E", 30, 48),
    ]


def test_a_nearly_binding_constraint_that_passes_makes_nobody_subject():
    for result in (
        at(0.95, loaded_to(192), {"competitiveness.suppliers": 1}),
        at(0.95, loaded_to(192, competitive=True)),
    ):
        assert column(result, "competitiveness", "competitive") == [True]
        assert result.table("subject_to_mitigation").is_empty()


@pytest.mark.parametrize(
    ("reference", "least", "subject"), [("OUT", 1, 5), ("load", 0.66, 5), ("load", 0.67, 0), ("IN", 0, 0)]
)
def test_relief_is_measured_against_the_reference_bus(reference, least, subject):
    """A MW in the pocket gives 1 MW of relief against OUT, 2/3 against the average load and none against IN."""
    settings = {"decomposition.reference": reference, "mitigation.least_shift_factor": least}
    assert at(0.95, loaded_to(192), settings).table("subject_to_mitigation").height == subject


def test_the_least_shift_factor_does_not_excuse_anyone_from_a_priced_constraint():
    settings = {"decomposition.reference": "load", "mitigation.least_shift_factor": 0.9}
    assert at(0.95, pocket(), settings).table("subject_to_mitigation").height == 5


def test_a_derate_makes_the_line_bind_in_the_first_run_alone():
    result = at(1, loaded_to(192), {"all_constraints.derate": 0.05})
    assert result.table("constraints").select("run", "flow_mw", "limit_mw", "shadow_price").rows() == [
        ("unmitigated", 190, 190, 90),
        ("final", 192, 200, 0),
    ]
    assert column(result, "competitiveness", "index") == approx([170 / 310])
    assert column(result, "mitigation", "resource") == ["C", "D", "E"]


def test_the_market_keeps_its_real_limits_when_a_derate_mitigates_nobody():
    result = at(1, loaded_to(192, competitive=True), {"all_constraints.derate": 0.05})
    assert column(result, "prices", "lmp") == approx([30, 30])
