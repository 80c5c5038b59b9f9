"""A suite outlasts an upgrade: what results gain is no drift, and a corrected result is explained."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest

import counterflow
from tests.core.regression.suites import CHECK, edit, regress, suite
from tests.markets import one_node

RELEASED = Path(__file__).parents[2] / "formats/1"


def rewrite_summary(folder, change):
    summary = json.loads((folder / "summary.json").read_text())
    change(summary)
    (folder / "summary.json").write_text(json.dumps(summary))


def raise_prices(folder):
    edit(folder / "prices.csv", lambda prices: prices.with_columns(pl.col("lmp") + 1))


@pytest.fixture
def released(tmp_path):
    """The first release's stored run, with every table compared."""
    folder = shutil.copytree(RELEASED, tmp_path / "suite")
    (folder / "suite.toml").write_text(
        '[[check]]\ncase = "case"\nruleset = "ruleset.toml"\nexpected = "result"'
    )
    return folder


def test_a_run_stored_by_the_first_release_still_passes(released, capsys):
    code, out, _ = regress(capsys, released)
    assert code == 0 and "upgrading" not in out


def test_drift_from_an_earlier_release_points_to_the_table_of_corrections(released, capsys):
    raise_prices(released / "result")
    code, out, _ = regress(capsys, released)
    assert code == 1
    assert "written by an earlier release, counterflow 0.1.0" in out and "docs/upgrading.md" in out
    assert "as they were" not in out and "settings changed" not in out
    assert "docs/upgrading.md" in counterflow.regress(released).headline[1]


@pytest.mark.parametrize(("version", "earlier"), [(None, False), ("0.0.9", True), ("10.0.0", False)])
def test_only_an_earlier_release_is_called_one(tmp_path, capsys, version, earlier):
    counterflow.regress(suite(tmp_path), update=True)
    raise_prices(stored := tmp_path / "expected/pocket")
    if version:
        rewrite_summary(stored, lambda summary: summary["versions"].update(counterflow=version))
    code, out, _ = regress(capsys, tmp_path)
    assert (code, "earlier release" in out) == (1, earlier)


def test_a_new_column_table_key_or_setting_is_no_drift(tmp_path, capsys):
    def forget(summary):
        del summary["tables"]["flows"], summary["tables"]["mitigation"]["owner"], summary["clearings"]
        del summary["ruleset"]["settings"]["clearing"]["mip_gap"]
        summary["files"].remove("flows.csv")

    counterflow.regress(suite(tmp_path), update=True)
    rewrite_summary(stored := tmp_path / "expected/pocket", forget)
    edit(stored / "mitigation.csv", lambda table: table.drop("owner"))
    (stored / "flows.csv").unlink()
    code, out, _ = regress(capsys, tmp_path)
    assert code == 0 and "lacks them until --update: flows, mitigation.owner." in out


def test_load_that_is_newly_shed_is_drift(tmp_path, capsys):
    text = CHECK.replace("caiso-2011", "none") + "settings.clearing.shortage_price = 50\ntolerance = 1000"
    counterflow.regress(suite(tmp_path, text, one_node(100), ""), update=True)
    code, out, _ = regress(capsys, suite(tmp_path, text, one_node(401), ""))
    assert code == 1 and "violations: table added" in out


@pytest.mark.parametrize(
    ("tables", "code", "words"),
    [('["prices", "flows"]', 1, "flows: table added"), ('["flows"]', 2, "has none of the tables")],
)
def test_a_check_never_passes_on_a_table_that_it_names_and_did_not_store(
    tmp_path, capsys, tables, code, words
):
    counterflow.regress(suite(tmp_path, CHECK + 'tables = ["prices"]'), update=True)
    found, out, err = regress(capsys, suite(tmp_path, CHECK + f"tables = {tables}"))
    assert found == code and words in out + err


def test_the_report_says_what_a_check_leaves_untested(tmp_path, capsys):
    (tmp_path / "posted.csv").write_text("location,price\nIN,900\n")
    text = CHECK + 'tables = ["prices"]\nobserved = { file = "posted.csv" }\n'
    counterflow.regress(suite(tmp_path, text), update=True)
    _, out, _ = regress(capsys, suite(tmp_path, text + "settings.competitiveness.suppliers = 1"))
    assert "differs is market (day_ahead, interval 1), of those whose tables are compared." in out
    assert "The check sets no threshold, so this cannot fail." in out
