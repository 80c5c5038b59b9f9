from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from counterflow import InputError
from tests.markets import column, one_node, rows, run

PACIFIC = "America/Los_Angeles"


def hours(day, count):
    first = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(PACIFIC)).astimezone(UTC)
    moments = (first + timedelta(hours=hour) for hour in range(count))
    return [moment.astimezone(ZoneInfo(PACIFIC)).isoformat() for moment in moments]


def at(times):
    return one_node(0) | {"demand": rows("interval mw", *((time, 100) for time in times))}


def test_a_case_that_names_no_interval_has_interval_1():
    assert column(run(at([None])), "prices", "interval") == [1]


def test_intervals_sort_as_numbers():
    assert column(run(one_node([100] * 11)), "prices", "interval") == list(range(1, 12))


def test_an_intervals_own_rows_replace_the_whole_default_curve():
    offers = rows(
        "resource interval mw price",
        ("A", None, 50, 10),
        ("A", None, 200, 20),
        ("A", 2, 120, 33),
        ("B", None, 200, 50),
    )
    assert column(run(one_node([100, 100, 100], offers=offers)), "prices", "lmp") == [20, 33, 20]


def test_default_demand_fills_the_intervals_that_other_tables_name():
    tables = at([None]) | {"availability": rows("resource interval max_mw", ("A", 1, 200), ("A", 2, 0))}
    assert column(run(tables), "prices", "lmp") == [20, 50]


def test_short_intervals_change_the_cost_and_not_the_price():
    result = run(one_node(120), case_settings={"interval_minutes": 5})
    assert (column(result, "prices", "lmp"), result.cost["final"]) == ([20], pytest.approx(200))


def test_two_spellings_of_one_moment_are_one_interval():
    tables = at(["2020-07-05T14:00-07:00"])
    tables["availability"] = rows("resource interval max_mw", ("A", "2020-07-05T21:00:00Z", 0))
    assert column(run(tables), "prices", "lmp") == [50]


@pytest.mark.parametrize("zone", [PACIFIC, None])
@pytest.mark.parametrize(("day", "length"), [("2020-03-08", 23), ("2020-11-01", 25)])
def test_a_day_on_which_the_clocks_change_keeps_every_hour_once(day, length, zone):
    times = hours(day, length + 24)
    whole = run(at(times), case_settings={"timezone": zone})
    assert column(whole, "prices", "interval") == times
    assert [record.event.binding for record in whole.events] == [length, 24]
    assert not whole.warnings
    first = run(at(times), case_settings={"timezone": zone, "days": 1})
    assert first.cost["final"] == length * 2000


@pytest.mark.parametrize("time", ["2020-03-08T02:00", "2020-11-01T01:00"])
def test_a_skipped_or_repeated_local_time_needs_its_offset(time):
    with pytest.raises(InputError, match="add the offset"):
        run(at([time]), case_settings={"timezone": PACIFIC})


def test_times_with_and_without_offsets_mix_only_in_a_known_zone():
    tables = at(["2020-07-05T14:00", "2020-07-05T22:00Z"])
    assert not run(tables, case_settings={"timezone": PACIFIC}).warnings
    with pytest.raises(InputError, match="give a timezone"):
        run(tables)


def test_times_closer_than_an_interval_are_refused():
    with pytest.raises(InputError, match=r"row 2.*starts 5 minutes after.*interval_minutes"):
        run(at(["2020-07-05T14:00", "2020-07-05T14:05"]))


def test_start_and_days_pick_local_days():
    times = hours("2020-07-04", 72)
    result = run(at(times), case_settings={"start": "2020-07-05", "days": 1})
    assert column(result, "prices", "interval") == times[24:48]


def test_days_count_from_interval_1_in_a_numbered_case():
    assert len(run(one_node([100] * 30), case_settings={"days": 1}).table("prices")) == 24


@pytest.mark.parametrize("chosen", [{"start": "2020-07-03"}, {"start": "2020-07-06"}, {"days": 3}])
def test_days_outside_the_case_are_refused(chosen):
    with pytest.raises(InputError, match="reach outside the case"):
        run(at(hours("2020-07-04", 48)), case_settings=chosen)


def test_a_start_date_needs_timestamps():
    with pytest.raises(InputError, match="intervals are numbers"):
        run(one_node(100), case_settings={"start": "2020-07-05"})
