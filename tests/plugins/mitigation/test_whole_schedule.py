"""PJM's capping: the cheaper of two whole schedules."""

import pytest
from pytest import approx

from tests.markets import column, run
from tests.plugins.mitigation.pockets import mitigated, price, varied, with_curve


@pytest.mark.parametrize(("top", "prices"), [(54.99, []), (55, []), (55.01, [40, 40])])
def test_a_schedule_is_swapped_whole_if_the_other_is_cheaper(top, prices):
    """50 MW at $10 and 100 MW at $55 cost as much as 150 MW at $40."""
    assert mitigated(run(with_curve(varied(), "offers", "A", (50, 10), (150, top)), "pjm"), "A") == prices


@pytest.mark.parametrize(("output", "prices"), [("maximum", [44, 44]), ("dispatch", []), ("minimum", [])])
def test_crossing_schedules_depend_on_where_they_are_compared(output, prices):
    tables = with_curve(varied(cells={"C": {"min_mw": 10}}), "offers", "C", (30, 10), (100, 500))
    assert mitigated(run(tables, "pjm", {"mitigation.compared_at": output}), "C") == prices


def test_a_tie_at_the_minimum_is_settled_at_the_maximum():
    assert price(run(varied(), "pjm", {"mitigation.compared_at": "minimum"})) == approx(44)


@pytest.mark.parametrize("cost", ["startup_cost", "no_load_cost"])
@pytest.mark.parametrize(("extra", "swapped"), [(749, False), (751, True)])
def test_start_up_and_no_load_count_and_are_swapped_too(cost, extra, swapped):
    """A's energy is offered 150 × $5 below its cost."""
    cells = {"A": {cost: 100 + extra, f"reference_{cost}": 100}}
    result = run(varied(A=(150, 35, 40), cells=cells), "pjm")
    assert mitigated(result, "A") == [40] * swapped
    assert column(result, "commitment_mitigation", "mitigated") == [100] * swapped


@pytest.mark.parametrize(
    ("cells", "swapped"), [({"min_up_h": 1}, True), ({"min_up_h": 2}, False), ({"initial_mw": 150}, False)]
)
def test_a_start_is_spread_over_the_minimum_run_and_ignored_if_running(cells, swapped):
    cells = {"A": cells | {"startup_cost": 1100, "reference_startup_cost": 100}}
    assert mitigated(run(varied(A=(150, 35, 40), cells=cells), "pjm"), "A") == [40] * swapped


def test_a_unit_without_a_cost_based_schedule_keeps_its_own():
    result = run(with_curve(varied(), "reference_offers", "C"), "pjm")
    assert (mitigated(result, "C"), price(result)) == ([], approx(46))


def test_the_cost_based_schedule_covers_just_the_mw_offered():
    result = run(with_curve(varied(), "reference_offers", "A", (100, 38), (400, 40)), "pjm")
    assert column(result, "mitigation", "to_mw", resource="A") == [100, 150]
    assert column(result, "dispatch", "mw", resource="A") == approx([150])
