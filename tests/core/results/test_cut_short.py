"""A result with a file that is missing or cut short is refused by every reader, and a whole one never is."""

import json
import shutil
from pathlib import Path

import pytest

import counterflow
from counterflow import InputError
from counterflow.cli import main
from tests.core.regression.suites import regress, suite
from tests.markets import pocket, rows, run

RELEASED = Path(__file__).parents[2] / "formats/1/result"
CUTS = {
    "last byte": lambda data: data[:-1],
    "within the last cell": lambda data: data[:-4],
    "last line": lambda data: data[: data.rindex(b"\n", 0, -1) + 1],
    "all but the header": lambda data: data[: data.index(b"\n") + 1],
    "all": lambda data: b"",
}


def change(path, how):
    path.write_bytes(how(path.read_bytes()))


def as_first_released(folder, only=None):
    summary = json.loads((folder / "summary.json").read_text())
    del summary["lines"]
    if only:
        summary |= {"tables": {only: summary["tables"][only]}, "files": [f"{only}.csv"]}
    (folder / "summary.json").write_text(json.dumps(summary))


def refused_with_any_file_cut(folder, files, how):
    assert files
    for file in files:
        whole = file.read_bytes()
        change(file, how)
        with pytest.raises(InputError, match="is cut short") as refusal:
            counterflow.read_result(folder)
        assert refusal.value.file == file
        file.write_bytes(whole)


@pytest.fixture(scope="module")
def result():
    return run(pocket(demand=rows("bus interval mw", ("IN", 1, 500), ("IN", 2, 450))), "caiso-2011")


@pytest.mark.parametrize("cut", CUTS)
def test_any_cut_of_any_table_is_refused(result, tmp_path, cut):
    result.write(tmp_path)
    files = [file for file in tmp_path.rglob("*.csv") if file.read_bytes().count(b"\n") > 1]
    refused_with_any_file_cut(tmp_path, files, CUTS[cut])


@pytest.mark.parametrize("kept", [0, 4, 100, -1])
def test_a_cut_parquet_file_is_refused(result, tmp_path, kept):
    result.write(tmp_path, "parquet")
    refused_with_any_file_cut(tmp_path, list(tmp_path.rglob("*.parquet")), lambda data: data[:kept])


@pytest.mark.parametrize("cut", CUTS)
def test_a_result_of_the_first_release_is_held_to_its_own_counts(tmp_path, cut):
    folder = shutil.copytree(RELEASED, tmp_path / "old")
    tables = ["totals", "prices", "dispatch", "flows", "components", "mitigation", "case/resources"]
    refused_with_any_file_cut(folder, [folder / f"{name}.csv" for name in tables], CUTS[cut])


def test_real_time_totals_of_the_first_release_are_held_to_the_prices(tmp_path):
    run(pocket(), "caiso-2011-realtime").write(tmp_path)
    as_first_released(tmp_path)
    assert counterflow.read_result(tmp_path).kind == "run"
    refused_with_any_file_cut(tmp_path, [tmp_path / "totals.csv"], CUTS["last line"])


def test_totals_that_were_stored_alone_are_held_to_the_summarys_costs(result, tmp_path):
    result.write(tmp_path)
    as_first_released(tmp_path, only="totals")
    refused_with_any_file_cut(tmp_path, [tmp_path / "totals.csv"], CUTS["last line"])


def test_a_market_that_clears_only_some_of_the_cases_intervals_is_whole(tmp_path):
    demand = rows("bus interval market mw", ("IN", 1, "day_ahead", 500), ("IN", 2, "real_time", 450))
    run(pocket(demand=demand), "caiso-2011").write(tmp_path)
    as_first_released(tmp_path)
    stored = counterflow.read_result(tmp_path)
    assert stored.summary["size"].endswith("2 intervals") and stored.table("totals")["interval"].max() == 1


@pytest.mark.parametrize("released", [False, True])
def test_windows_line_endings_change_nothing(result, tmp_path, released):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True) if released else result.write(tmp_path)
    before = counterflow.read_result(tmp_path).table("totals")
    for file in tmp_path.rglob("*.*"):
        change(file, lambda data: data.replace(b"\n", b"\r\n"))
    assert counterflow.read_result(tmp_path).table("totals").equals(before)
    refused_with_any_file_cut(tmp_path, [tmp_path / "totals.csv"], CUTS["last line"])


@pytest.mark.parametrize("command", [["report"], ["explain", "--resource", "A"]], ids=lambda words: words[0])
def test_the_commands_refuse_it_as_bad_input(result, tmp_path, capsys, command):
    result.write(tmp_path)
    change(tmp_path / "totals.csv", CUTS["last line"])
    with pytest.raises(SystemExit, match="2"):
        main([*command, str(tmp_path)])
    out, err = capsys.readouterr()
    assert not out and "totals.csv" in err and "it has 4 of the 5 lines" in err
    assert not (tmp_path / "report.html").exists()


def test_a_comparison_is_only_as_whole_as_its_runs(tmp_path):
    counterflow.compare(pocket(), ["none", "caiso-2011"]).write(tmp_path)
    files = [tmp_path / "comparison.csv", tmp_path / "none/totals.csv"]
    refused_with_any_file_cut(tmp_path, files, CUTS["last line"])
    shutil.rmtree(tmp_path / "none")
    with pytest.raises(InputError, match="none: is missing"):
        counterflow.read_result(tmp_path)


def test_the_charts_of_findings_count_too(tmp_path):
    counterflow.study("pivotal-map").write(tmp_path)
    refused_with_any_file_cut(tmp_path, [tmp_path / "charts.json"], CUTS["within the last cell"])


def test_a_stored_run_that_is_cut_short_is_an_error_and_not_drift(tmp_path, capsys):
    counterflow.regress(suite(tmp_path), update=True)
    change(tmp_path / "expected/pocket/withdrawn_suppliers.csv", CUTS["last line"])
    code, _, err = regress(capsys, tmp_path)
    assert code == 2 and "is cut short" in err
    assert regress(capsys, tmp_path, "--update")[0] == regress(capsys, tmp_path)[0] == 0
