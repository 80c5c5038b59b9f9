"""Dated settings change on their day within a run."""

import attrs
import polars as pl
import pytest

import counterflow
from counterflow import CaseData, InputError, Registry, Workers, load_ruleset
from counterflow.case.frames import raw_table
from counterflow.cli import main
from tests.core.scale import days
from tests.core.test_hooks import giving
from tests.markets import column, pocket, rows, run, write

# The pocket passes a test of one supplier, at $120, and fails one of three, which brings it to $44.
SUPPLIERS = "competitiveness.suppliers = { value = 1, dated = [{ from = 2024-03-02, value = 3 }] }"
CASE = days.CASE | {"reference_buses": ["OUT"]}
NOTICE = "the rules change on 2024-03-02: competitiveness.suppliers from 1 to 3"


@pytest.fixture
def rules(tmp_path):
    def save(text=SUPPLIERS, extends="caiso-2011"):
        (path := tmp_path / "rules.toml").write_text(f'extends = "{extends}"\n{text}')
        return path

    return save


def steady(count=2, make=days.pocket_days):
    return make(count, [500] * 2 * count)


def inside(result):
    return column(result, "prices", "lmp", bus="IN")


def test_load_pays_each_day_under_that_days_rule(rules):
    result = run(steady(), rules(), None, CASE)
    assert sum(column(result, "totals", "load_payment")) == pytest.approx(
        24 * (2 * 30_000 + 500 * (120 + 44))
    )
    assert [NOTICE in text for text in result.warnings] == [True]
    (change,) = result.summary()["ruleset"]["changes"]
    assert (change["from"], change["first_intervals"]) == ("2024-03-02", {"day_ahead": "2024-03-02T00:00"})
    assert change["changed"] == {"competitiveness.suppliers": {"old": 1, "new": 3}}


@pytest.mark.parametrize(("as_of", "price"), [(None, [120, 120, 44, 44]), ("2024-03-01", [120] * 4)])
def test_as_of_fixes_them_whether_the_ruleset_is_loaded_or_named(rules, as_of, price):
    assert inside(run(steady(), rules(), None, CASE, as_of=as_of)) == pytest.approx(price)
    assert inside(run(steady(), load_ruleset(rules(), as_of=as_of), None, CASE)) == pytest.approx(price)


@pytest.mark.parametrize(
    "text",
    [
        'competitiveness.suppliers = 1\ncompetitiveness.method = { value = "three_pivotal",'
        ' dated = [{ from = 2024-03-02, value = "all_binding" }] }',
        "clearing.shortage_price = { value = 1000, dated = [{ from = 2024-03-02, value = 35 }] }",
        "markets.day_ahead.violation_price = { value = 1000, dated = [{ from = 2024-03-02, value = 5 }] }",
    ],
)
def test_unlinked_days_equal_those_days_run_alone(rules, text):
    together = run(steady(), rules(text), None, CASE)
    alone = [run(steady(), rules(text), None, CASE | {"start": day, "days": 1}) for day in days.DATES[:2]]
    assert together.table("prices").equals(pl.concat(result.table("prices") for result in alone))
    assert inside(together)[0] != inside(together)[-1]


@pytest.mark.parametrize("make", [days.pocket_days, days.committed_days])
def test_a_run_to_a_folder_is_the_same_and_resumes(rules, tmp_path, make):
    case, registry = counterflow.build_case(steady(3, make), CASE), Registry([days])
    ruleset = days.upsetting(tmp_path, days.DATES[2], "interrupt")
    ruleset.write_text(ruleset.read_text().replace("[upset]", f"{SUPPLIERS}\n[upset]"))
    with pytest.raises(KeyboardInterrupt):
        counterflow.run_to(tmp_path / "resumed", case, ruleset, registry=registry)
    counterflow.run_to(tmp_path / "resumed", case, ruleset, registry=registry)
    result = counterflow.run(case, ruleset, registry=registry)
    result.write(tmp_path / "whole")
    assert days.files(tmp_path / "resumed") == days.files(tmp_path / "whole")
    assert inside(result) == pytest.approx([120] * 2 + [44] * 4)


@pytest.mark.slow
def test_workers_follow_the_dates(rules, tmp_path):
    with Workers(2) as workers:
        case = counterflow.build_case(steady(), CASE)
        result = counterflow.run_to(tmp_path / "out", case, rules(), workers=workers)
    assert inside(result) == pytest.approx([120, 120, 44, 44])


def test_a_change_between_two_spans_of_a_case_is_recorded(rules, tmp_path):
    @attrs.frozen
    class Daily:
        @staticmethod
        def recognises(path):
            return path.name == "daily"

        def read(self, source):
            raise AssertionError("it is read in spans")

        def read_spans(self, source, _):
            for day in days.DATES[:2]:
                demand = rows("bus interval mw", ("OUT", f"{day}T00:00", 1000), ("IN", f"{day}T00:00", 500))
                tables = {name: raw_table(name, table, 720) for name, table in pocket(demand=demand).items()}
                yield CaseData(tables, settings=CASE)

    registry = Registry([giving("readers", {"daily": Daily})])
    result = counterflow.run_to(tmp_path / "out", "daily", rules(), registry=registry)
    assert inside(result) == pytest.approx([120, 44])
    assert [change["from"] for change in result.summary["ruleset"]["changes"]] == ["2024-03-02"]
    assert [NOTICE in text for text in result.summary["warnings"]] == [True]


def test_each_market_of_a_sequence_takes_the_rules_of_the_day_that_it_clears(rules):
    later = 'markets.day_ahead = {}\nmarkets.later = { follows = "day_ahead", window_hours = 12, lead_minutes = 60 }'
    result = run(steady(), rules(f"{SUPPLIERS}\n{later.replace('{}', '{ lead_minutes = 600 }')}"), None, CASE)
    assert column(result, "prices", "lmp", bus="IN", market="later") == pytest.approx([120, 120, 44, 44])


def test_a_comparison_shares_only_the_days_that_are_alike(rules):
    dated = rules(
        "clearing.shortage_price = { dated = [{ from = 2024-01-01, value = 500 }, { from = 2024-03-02, value = 35 }] }"
    )
    (fixed := dated.with_name("fixed.toml")).write_text(
        'extends = "caiso-2011"\nclearing.shortage_price = 500'
    )
    results = counterflow.compare(counterflow.build_case(steady(), CASE), [fixed, dated]).results
    assert inside(results["fixed"]) == pytest.approx([44] * 4)
    assert inside(results["rules"]) == pytest.approx([44, 44, 35, 35])
    assert results["rules"].clearings["reused"] == 2


def test_a_window_that_spans_a_change_says_so(rules):
    result = run(steady(), rules(), None, CASE | {"single_window": True})
    assert inside(result) == pytest.approx([120] * 4)
    assert ["as one window, so the earlier rules hold" in text for text in result.warnings] == [True]
    assert "changes" not in result.summary()["ruleset"]


def test_a_timetable_cannot_change_within_a_run(rules):
    ruleset = rules(
        "markets.day_ahead.window_hours = { value = 24, dated = [{ from = 2024-03-02, value = 12 }] }"
    )
    with pytest.raises(InputError, match=r"markets\.day_ahead\.window_hours changes on 2024-03-02.*--as-of"):
        run(steady(), ruleset, None, CASE)
    assert len(run(steady(), ruleset, None, CASE | {"start": "2024-03-02"}).events) == 2


def test_a_bad_value_stops_only_a_run_of_its_days(rules):
    ruleset = rules(SUPPLIERS.replace("value = 3", "value = -3"))
    assert inside(run(steady(1), ruleset, None, CASE)) == pytest.approx([120, 120])
    with pytest.raises(InputError, match=r"on 2024-03-02, .*suppliers must be"):
        run(steady(), ruleset, None, CASE)


def test_explain_and_the_report_give_the_settings_of_the_day(rules, tmp_path):
    marked = SUPPLIERS.replace("value = 1,", 'value = 1, source = "old tariff",').replace(
        "3 }", '3, source = "new tariff" }'
    )
    run(steady(), rules(marked), None, CASE).write(out := tmp_path / "out")
    first, second = (str(counterflow.explain(out, constraint="TIE", interval=day)) for day in days.DATES[:2])
    assert "old tariff" in first and "new tariff" not in first
    assert "new tariff" in second and "old tariff" not in second
    with pytest.raises(SystemExit, match="0"):
        main(["report", str(out)])
    assert "3 (since 2024-03-02)" in (out / "report.html").read_text()


def test_a_study_follows_the_dates(rules):
    case = counterflow.build_case(steady(), CASE)
    findings = counterflow.study("monitor", case, rules())
    assert any(NOTICE in text for text in findings.warnings)


def test_a_stress_test_plays_each_interval_under_its_days_rules(rules):
    ruleset = rules(
        SUPPLIERS.replace("competitiveness.suppliers", "clearing.shortage_price").replace("= 1,", "= 42,")
    )
    settings = {"stress.intervals": "2024-03-01T00:00, 2024-03-02T00:00", "stress.owners": "SYS"}
    findings = counterflow.study("stress", counterflow.build_case(steady(), CASE), ruleset, settings=settings)
    # SYS can raise its price from $30 to the shortage price on 1,200 MW for 12 hours, while that is $42.
    assert findings.tables["responses"]["extra_profit"].to_list() == pytest.approx(
        [12 * 1200 * 12, 0], rel=1e-4
    )
    assert any("the rules change on 2024-03-02" in text for text in findings.warnings)
    assert not any("no effect" in text for text in findings.warnings)


@pytest.mark.parametrize("tested", [0.0, 0.05])
def test_a_study_measures_output_against_each_days_own_market(rules, tested):
    """The pocket makes what its line cannot bring, mitigated or not, however far the line is derated that day."""
    ruleset = rules(
        f"all_constraints.derate = {tested}\n"
        "market.derate = { value = 0.0, dated = [{ from = 2024-03-02, value = 0.1 }] }"
    )
    findings = counterflow.study("floors", counterflow.build_case(steady(), CASE), ruleset)
    assert findings.tables["floors"]["extra_mwh"].to_list() == pytest.approx([0] * 4, abs=1e-6)


def test_a_suite_gives_the_value_that_held_on_a_day_whose_change_was_put_off(rules, tmp_path, capsys):
    write(tmp_path / "case", steady(), 'interval_minutes = 720\nreference_buses = ["OUT"]')
    (tmp_path / "suite.toml").write_text(
        '[[check]]\ncase = "case"\nruleset = "rules.toml"\nexpected = "stored"'
    )
    rules()
    counterflow.regress(tmp_path, update=True)
    rules(SUPPLIERS.replace("2024-03-02", "2024-03-09"))
    with pytest.raises(SystemExit):
        main(["regress", str(tmp_path)])
    assert "competitiveness.suppliers on 2024-03-02 from 3 to 1" in capsys.readouterr().out
