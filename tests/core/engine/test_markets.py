"""Several markets in one ruleset: their intervals, their order, and what each sees of the others."""

import attrs
import pytest

import counterflow
from counterflow import Case, Clearing, History, InputError, Part, Registry, hookimpl
from tests.markets import column, one_node, rows, run

RULES = """
stages = ["market"]
market.method = "clear"
markets.real_time = { interval_minutes = 30, window_hours = 0.5, lookahead_hours = 0.5, lead_minutes = 5 }
markets.day_ahead = { window_hours = 1, lookahead_hours = 0, lead_minutes = 50 }
"""
HOURS = ["2020-07-05T14:00", "2020-07-05T15:00"]


@pytest.fixture
def rules(tmp_path):
    (path := tmp_path / "rules.toml").write_text(RULES)
    return path


def loads(*demand):
    return one_node(0) | {"demand": rows("market interval mw", *demand)}


def hourly(*more):
    return loads((None, HOURS[0], 100), (None, HOURS[1], 300), *more)


def test_events_run_in_the_order_in_which_they_are_decided(rules):
    events = [(r.event.market, r.event.horizon.label(0)[11:]) for r in run(hourly(), rules).events]
    assert events == [
        ("day_ahead", "14:00"),
        ("real_time", "14:00"),
        ("day_ahead", "15:00"),
        ("real_time", "14:30"),
        ("real_time", "15:00"),
        ("real_time", "15:30"),
    ]


def test_a_markets_own_rows_replace_the_common_ones_for_its_interval(rules):
    result = run(hourly(("real_time", "2020-07-05T14:30", 250)), rules)
    assert column(result, "prices", "lmp", market="day_ahead") == [20, 50]
    assert column(result, "prices", "lmp", market="real_time") == [20, 50, 50, 50]
    assert result.cost_by_market == {"real_time": {"final": 13250}, "day_ahead": {"final": 11000}}


@pytest.mark.parametrize(
    "form", ["2020-07-05T{}", "2020-07-05 {}:00", "2020-07-05T{}:00Z", "2020-07-05T{}-07:00"]
)
def test_times_that_the_case_does_not_name_are_spelt_like_those_that_it_does(rules, form):
    result = run(loads((None, form.format("14:00"), 100)), rules)
    assert column(result, "prices", "interval", market="real_time") == [
        form.format("14:00"),
        form.format("14:30"),
    ]


def test_a_market_with_only_default_rows_covers_the_times_of_the_others(rules):
    result = run(loads((None, None, 100), *(("day_ahead", hour, 300) for hour in HOURS)), rules)
    assert column(result, "prices", "lmp", market="real_time") == [20] * 4


def test_numbered_intervals_are_counted_in_each_markets_own_length(rules):
    assert column(run(one_node([100, 300]), rules), "prices", "interval", market="real_time") == [1, 2, 3, 4]
    with pytest.raises(InputError, match="a number is unclear"):
        run(loads((None, 1, 100), ("real_time", 2, 100)), rules)


def test_a_markets_rows_must_fit_its_intervals(rules):
    with pytest.raises(InputError, match="30 minutes long"):
        run(hourly(("real_time", HOURS[0], 1), ("real_time", "2020-07-05T14:05", 1)), rules)


def test_a_market_coarser_than_the_rows_says_what_it_skips(rules):
    tables = loads((None, HOURS[0], 100), (None, "2020-07-05T14:30", 300))
    result = run(
        tables,
        rules,
        case_settings={"interval_minutes": 30},
        settings={"markets.day_ahead.interval_minutes": 60},
    )
    assert column(result, "prices", "lmp", market="day_ahead") == [20]
    assert "reads only those at its start" in result.warnings[0]


def test_history_holds_what_was_decided_and_nothing_later(rules):
    seen = []

    def price(found):
        return found and found[0].lmp[found[1], 0]

    @attrs.frozen
    class Recall:
        def run(self, case: Case, history: History) -> None:
            now = int(case.horizon.starts[0])
            ahead = [history.at(Clearing, "day_ahead", time) for time in (now, now + 3600)]
            seen.append([price(found) for found in (*ahead, history.before(Clearing, case.horizon))])

    class Plugin:
        @hookimpl
        def counterflow_methods(self):
            return {"recall": Recall}

    settings = {"recall.method": "recall", "markets.real_time.stages": "recall, market"}
    run(hourly(), rules, settings, registry=Registry([Plugin()]))
    assert seen == [[20, None, None], [20, 50, 20], [50, None, 20], [50, None, 50]]


@attrs.frozen
class Linking(Part):
    def links_intervals(self, case):
        return True

    def build(self, model):
        pass


class Links:
    @hookimpl
    def counterflow_parts(self):
        return {"linking": Linking}


def test_look_ahead_is_solved_but_not_reported():
    settings = {"markets.day_ahead.window_hours": 2, "markets.day_ahead.lookahead_hours": 1}
    result = counterflow.run(one_node([100] * 5), "none", settings=settings, registry=Registry([Links()]))
    assert [(len(r.event.horizon), r.event.binding) for r in result.events] == [(3, 2), (3, 2), (1, 1)]
    assert column(result, "prices", "interval") == [1, 2, 3, 4, 5]
    assert result.cost == {"final": 10000}


def test_a_single_window_case_is_one_event():
    assert len(run(one_node([100] * 30), case_settings={"single_window": True}).events) == 1
