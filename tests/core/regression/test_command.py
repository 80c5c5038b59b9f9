"""`counterflow regress` against stored runs."""

import json
import shutil
from xml.etree import ElementTree

import polars as pl
import pytest

import counterflow
from counterflow.regression.drift import drift
from counterflow.regression.suite import read_suite
from tests.core.regression.suites import CHECK, edit, regress, suite
from tests.markets import one_node, pocket, rows

pytest_plugins = ["pytester"]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = suite(tmp_path_factory.mktemp("suite"))
    assert counterflow.regress(folder, update=True).table("checks")["status"].to_list() == ["updated"]
    return folder


@pytest.fixture
def stored(original, tmp_path):
    """A copy, which shows too that a suite can move."""
    return shutil.copytree(original, tmp_path / "suite")


def changed(folder, more):
    (folder / "suite.toml").write_text(CHECK + more)
    return folder


def test_an_unchanged_run_passes(stored, original, capsys):
    assert regress(capsys, stored) == (0, "passed   pocket\n\n1 check: 1 passed.\n", "")
    assert str(original) not in (stored / "expected/pocket/summary.json").read_text()


def test_what_an_editor_does_to_a_stored_file_is_no_drift(stored):
    file = stored / "expected/pocket/prices.csv"
    header, *lines = file.read_text().replace("44.0,", "44,").splitlines()
    file.write_text("\r\n".join([header, *reversed(lines), "", ""]), encoding="utf-8-sig", newline="")
    assert counterflow.regress(stored).record["passed"]


def test_a_changed_rule_is_traced_to_its_stage(stored, capsys):
    code, out, _ = regress(capsys, changed(stored, "settings = { competitiveness.suppliers = 1 }"))
    assert code == 1
    assert "The first stage that differs is competitiveness (day_ahead, interval 1)." in out
    assert "settings changed: competitiveness.suppliers from 3 to 1" in out
    assert "by bus       IN: lmp from 44 to 120 (+76) at interval 1, final" in out
    assert "competitive from false to true" in out
    assert "mitigation: 5 rows missing" in out


def test_a_changed_input_is_named_with_the_largest_differences(stored):
    edit(stored / "case/demand.csv", lambda demand: demand.with_columns(pl.col("mw").replace(500, 580)))
    found = counterflow.regress(stored)
    assert not found.record["passed"]
    assert found.table("checks")["first_stage", "changes"].row(0) == (
        "all_constraints",
        "inputs changed: case/demand.csv",
    )
    dispatch = found.table("differences").filter(table="dispatch")
    assert dispatch.filter(by="resource")["resource", "difference"].rows() == [("C", 70), ("D", 10)]
    assert dispatch.filter(by="bus")["bus", "difference", "count"].rows() == [("IN", 70, 4)]


def test_the_first_stage_is_that_of_the_first_event_to_differ(tmp_path):
    """A later day's first stage is downstream of an earlier day's last."""
    days = rows("bus interval mw", *(("IN", f"2025-07-{day}T00:00", 500) for day in (15, 16)))
    counterflow.regress(suite(tmp_path, tables=pocket(demand=days)), update=True)
    day = pl.col("interval").str.slice(8, 2)
    moved = pl.when(pl.col("run") == "final").then(day == "15").otherwise(day == "16")
    edit(tmp_path / "expected/pocket/prices.csv", lambda prices: prices.with_columns(pl.col("lmp") + moved))
    assert counterflow.regress(tmp_path).table("checks")["first_stage"].to_list() == ["market"]


@pytest.mark.parametrize(
    ("more", "drifted"),
    [
        ("", 1),
        ("tolerance = 0.01", 0),
        ("tolerance = 0.009", 1),
        ("tolerances = { prices = 0.01 }", 0),
        ("tolerances = { dispatch = 0.01 }", 1),
        ('tolerance = 1\ntolerances = { prices = 1, "prices.lmp" = 0 }', 1),
        ('tolerances.prices.lmp = "0.04%"', 0),
        ('tolerances.prices.lmp = "0.03%"', 1),
        ('ignore = ["prices.lmp"]', 0),
        ('tables = ["dispatch"]', 0),
        ("[defaults]\ntolerances = { prices = 0.01, violations = 1 }", 0),
        ("tolerance = 0\n[defaults]\ntolerance = 0.01", 1),
    ],
)
def test_tolerances_go_from_the_suite_down_to_a_column(stored, original, more, drifted):
    edit(stored / "expected/pocket/prices.csv", lambda prices: prices.with_columns(pl.col("lmp") + 0.01))
    (check,) = read_suite(changed(stored, more)).checks
    results = (counterflow.read_result(folder / "expected/pocket") for folder in (stored, original))
    assert len(list(drift(*results, check.scope))) == drifted


def test_tables_columns_and_versions_that_changed_are_named(stored, capsys):
    path = stored / "expected/pocket/summary.json"
    summary = json.loads(path.read_text())
    summary["tables"]["bygone"] = summary["tables"].pop("flows")
    summary["tables"]["components"]["ceiling"] = summary["tables"]["components"].pop("floor_price")
    summary["versions"]["highspy"] = "0.9"
    path.write_text(json.dumps(summary))
    edit(path.with_name("components.csv"), lambda table: table.rename({"floor_price": "ceiling"}))
    code, out, _ = regress(capsys, stored)
    assert code == 1
    for words in (
        "the stored run lacks them until --update: flows, components.floor_price.",
        "bygone: table missing",
        "column missing ceiling",
        "highspy from 0.9",
    ):
        assert words in out


def test_update_says_what_it_accepts_and_keeps_only_what_is_compared(stored, capsys):
    changed(stored, 'tables = ["prices"]\nformat = "parquet"\nsettings = { competitiveness.suppliers = 1 }')
    code, out, _ = regress(capsys, stored, "--update")
    assert code == 0 and "lmp from 44 to 120" in out
    assert {path.name for path in (stored / "expected/pocket").iterdir()} == {
        "prices.parquet",
        "summary.json",
    }
    assert regress(capsys, stored)[0] == 0


def test_a_missing_result_asks_for_update_and_update_spares_other_folders(tmp_path, capsys):
    code, _, err = regress(capsys, suite(tmp_path))
    assert code == 2 and "--update" in err
    code, _, err = regress(capsys, suite(tmp_path, CHECK.replace("expected/pocket", "case")), "--update")
    assert code == 2 and "is not an earlier result" in err
    assert (tmp_path / "case/offers.csv").exists()


def test_a_damaged_result_is_bad_input_until_it_is_updated(stored, capsys):
    (stored / "expected/pocket/prices.csv").write_text(
        "run,interval,bus,lmp,market\nfinal,1,IN,oops,day_ahead\n"
    )
    code, _, err = regress(capsys, stored)
    assert code == 2 and "the table prices cannot be read" in err
    assert regress(capsys, stored, "--update")[0] == regress(capsys, stored)[0] == 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CHECK + "tolerence = 1", "check 1 has the unknown key 'tolerence'. Fix: did you mean 'tolerance'?"),
        (CHECK + "[default]", "did you mean 'defaults'?"),
        (CHECK + "observed = { max_bais = 1 }", "did you mean 'max_bias'?"),
        (CHECK + "observed = { min_share_within = 90 }", "must be from 0 to 1"),
        (CHECK + "tolerance = -1", "tolerance of check 1 cannot be -1"),
        (CHECK + "tolerances = { price = 1 }", "did you mean 'prices'?"),
        (CHECK + "tolerances = { prices.lpm = 1 }", "did you mean 'lmp'?"),
        (CHECK + "[defaults]\nignore = ['price']", "did you mean 'prices'?"),
        (CHECK + "start = 2020-01-02\nend = 2020-01-01", "not a range"),
        (CHECK + CHECK, "pocket-1 and pocket-2 would both write in"),
        (CHECK.replace("2011", "2O11"), "did you mean 'caiso-2011'?"),
        (CHECK.replace('expected = "expected/pocket"', ""), "has nothing to compare with"),
        (CHECK.replace('case = "case"', ""), "check 1 has no case"),
        ("tolerance = 1\n" + CHECK, "put it under [[check]] or [defaults]"),
        ("[check]", "start each with [[check]]"),
        ("[[check", "suite.toml"),
    ],
)
def test_a_bad_suite_is_refused_with_the_fix(stored, capsys, text, words):
    (stored / "suite.toml").write_text(text)
    code, _, err = regress(capsys, stored)
    assert code == 2 and words in err


def test_dates_and_files_are_taken_from_the_suite(tmp_path):
    days = rows("interval mw", *((f"2020-01-0{day}", 100 * day) for day in (1, 2, 3, 4)))
    text = (
        '[[check]]\ncase = "case"\nruleset = "mine.toml"\noverlays = ["more"]\nexpected = "days"\n'
        'start = 2020-01-02\nend = 2020-01-03\nas_of = 2021-01-01\nsettings.case.owners = "who.csv"'
    )
    tables = one_node(0) | {"demand": days, "resources": rows("resource", "A", "B")}
    suite(tmp_path, text, tables, "interval_minutes = 1440")
    (tmp_path / "mine.toml").write_text('extends = "none"')
    (tmp_path / "more.toml").write_text("overlay = true\n[clearing]\nshortage_price = 900")
    (tmp_path / "who.csv").write_text("resource,owner\nA,X\nB,X\n")
    assert counterflow.regress(tmp_path, update=True, runs=tmp_path / "runs").record["passed"]
    for result in map(counterflow.read_result, (tmp_path / "days", tmp_path / "runs/days")):
        assert result.table("prices")["interval", "lmp"].rows() == [("2020-01-02", 20), ("2020-01-03", 50)]
        assert result.table("case/resources")["owner"].to_list() == ["X", "X"]
        assert result.summary["ruleset"]["as_of"] == "2021-01-01"
        assert result.summary["ruleset"]["settings"]["clearing"]["shortage_price"]["value"] == 900


@pytest.fixture
def mixed(stored):
    """A check that cannot run, one that drifts and one that passes."""
    shutil.copytree(stored / "expected/pocket", stored / "expected/moved")
    lost = '[[check]]\nname = "<lost>\\u0001"\ncase = "gone"\nruleset = "none"\nobserved = {}\n'
    moved = CHECK.replace("pocket", "moved") + "settings = { competitiveness.suppliers = 1 }\n"
    (stored / "suite.toml").write_text(lost + moved + CHECK)
    return stored


def test_a_failure_stops_no_other_check_and_all_are_reported(mixed, tmp_path, capsys):
    code, out, _ = regress(capsys, mixed, "--junit", tmp_path / "ci/junit.xml", "--out", tmp_path / "out")
    assert code == 2 and "3 checks: 1 could not be checked, 1 drifted, 1 passed." in out
    (cases,) = ElementTree.parse(tmp_path / "ci/junit.xml").getroot()
    assert [cases.get(key) for key in ("tests", "failures", "errors")] == ["3", "1", "1"]
    assert [(case.get("name"), case.find("error") is not None) for case in cases] == [
        ("<lost>?", True),
        ("moved", False),
        ("pocket", False),
    ]
    assert "first at stage competitiveness" in cases[1].find("failure").get("message")
    written = counterflow.read_result(tmp_path / "out")
    assert written.summary["study"] == "regress"
    assert list(written.summary["rulesets"]) == ["moved", "pocket"]
    assert written.table("checks")["status"].to_list() == ["error", "drifted", "passed"]
    assert regress(capsys, mixed, "--check", "pocket")[0] == 0


def test_pytest_runs_each_check_as_a_test(mixed, pytester):
    (mixed / "other").mkdir()
    (mixed / "other/suite.toml").write_text('another_tool = "yes"')
    run = pytester.runpytest_inprocess(mixed, "-p", "no:cacheprovider", "-p", "no:hypothesispytest")
    run.assert_outcomes(passed=1, failed=2)
    run.stdout.fnmatch_lines(["*The first stage that differs is competitiveness*"])


def test_a_failed_day_fails_the_check_and_is_never_stored(tmp_path, capsys):
    def days(*mw):
        tables = one_node(0) | {
            "demand": rows("interval mw", *zip(("2020-01-01", "2020-01-02"), mw, strict=True))
        }
        return suite(tmp_path, CHECK.replace("caiso-2011", "none"), tables, "interval_minutes = 1440")

    assert regress(capsys, days(100, 100), "--update")[0] == 0
    code, _, err = regress(capsys, days(300, 999), "--update")
    assert code == 1 and "1 day failed (2020-01-02)" in err
    code, out, _ = regress(capsys, tmp_path)
    assert code == 1 and "lmp from 20 to 50" in out
