"""A daily energy limit is spent where it saves most, once a day, however the day is cut into windows."""

import pytest
from pytest import approx

from counterflow import AuditError, InfeasibleError, InputError
from counterflow_plugins.storage import daily
from tests.markets import column, one_node, rows, run

HOURLY = {"markets.day_ahead.window_hours": 1, "markets.day_ahead.lookahead_hours": 0}


def limited(demand, resource="A", **limit):
    return one_node(demand, energy_limits=[{"resource": resource, "max_mwh": 1000} | limit])


def output(result, resource="A"):
    return column(result, "dispatch", "mw", resource=resource)


def test_a_binding_limit_has_the_opportunity_cost_of_the_next_unit():
    result = run(limited([100, 100], max_mwh=150))
    assert sum(output(result)) == approx(150)
    assert column(result, "prices", "lmp") == approx([50, 50])
    assert column(result, "daily_energy", "opportunity_cost") == approx([30, 30])


def test_energy_is_kept_for_the_interval_that_cannot_do_without_it():
    assert output(run(limited([100, 350], max_mwh=150))) == approx([0, 150])


def test_a_minimum_runs_a_dear_unit():
    result = run(limited([100, 100], "B", min_mwh=60))
    assert sum(output(result, "B")) == approx(60)
    assert column(result, "daily_energy", "opportunity_cost") == approx([-30, -30])


def test_each_day_has_its_own_limit():
    result = run(limited([100] * 4, max_mwh=1800), case_settings={"interval_minutes": 720})
    assert column(result, "daily_energy", "used_mwh")[1::2] == approx([1800, 1800])


def test_the_day_turns_at_local_midnight():
    hours = [f"2020-07-06T{hour:02}:00Z" for hour in (5, 6, 7, 8)]
    tables = limited(0, max_mwh=120) | {"demand": rows("interval mw", *((hour, 100) for hour in hours))}
    result = run(tables, settings=HOURLY, case_settings={"timezone": "America/Los_Angeles"})
    assert output(result) == approx([100, 20, 100, 20])


def test_an_early_window_leaves_enough_for_the_minimum_output_of_later_ones():
    tables = limited([100] * 3, max_mwh=110)
    tables["resources"][0]["min_mw"] = 10
    assert output(run(tables, settings=HOURLY)) == approx([90, 10, 10])


def test_a_minimum_is_put_off_only_while_later_windows_can_meet_it():
    result = run(limited([200] * 3, "B", min_mwh=250), settings=HOURLY)
    assert output(result, "B") == approx([0, 50, 200])


def test_a_limit_that_leaves_load_unserved_is_named():
    with pytest.raises(InfeasibleError, match="daily energy limit of A is missed by 40 MW"):
        run(limited([300, 300], max_mwh=160))


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ({"min_mwh": 2000}, "column min_mwh: A: .*above max_mwh"),
        ({"min_mwh": 500}, "column min_mwh: A: it can produce 400 MWh"),
        ({"max_mwh": 15}, "column max_mwh: A: it must produce 20 MWh"),
    ],
)
def test_contradictions_are_named_before_solving(limit, message):
    tables = limited([100, 100], **limit)
    tables["resources"][0]["min_mw"] = 10
    with pytest.raises(InputError, match=message):
        run(tables)


def test_the_audit_catches_a_window_that_forgets_the_last(monkeypatch):
    monkeypatch.setattr(daily, "_used_mwh", lambda model: 0.0)
    with pytest.raises(AuditError, match="A is over its daily energy limit by 50 in interval 2"):
        run(limited([100, 100], max_mwh=150), settings=HOURLY)
