"""A run that goes to disk by day: the same files, failed days, linked days, and resuming."""

import pickle
from functools import partial

import polars as pl
import pytest

import counterflow
from counterflow import InfeasibleError, InputError, Registry, Workers, build_case, run_to
from counterflow.cli import main
from counterflow.results.files import Rendered, column_types, rendered, write_frames
from counterflow.scale.ledger import Ledger
from counterflow.scale.store import Store
from tests.core.scale import days
from tests.core.scale.days import CASE, DATES, Notes, committed_days, files, logged, pocket_days, upsetting
from tests.markets import rows, write

REGISTRY = Registry([days])
SHORT_ON_DAY_2 = [500, 430, 900, 160, 470, 180]  # the line and the pocket's units give 740 MW


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(line, tables):
        write(tmp_path / "case", tables, "interval_minutes = 720")
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return call


def hidden(folder):
    return [path.name for path in folder.iterdir() if path.name.startswith(".")]


@pytest.mark.parametrize(("tables", "file_format"), [(pocket_days, "parquet"), (committed_days, "csv")])
def test_streaming_writes_what_a_run_in_memory_does(tmp_path, tables, file_format):
    case = build_case(tables(), CASE)
    result = counterflow.run(case, "caiso-2011")
    result.write(tmp_path / "whole", file_format)
    stored = run_to(tmp_path / "streamed", case, "caiso-2011", file_format=file_format)
    assert files(tmp_path / "streamed") == files(tmp_path / "whole")
    assert all(stored.table(name).equals(result.table(name)) for name in result.tables)
    assert "case/resources" in stored.tables
    assert stored.summary["origins"]
    assert not hidden(tmp_path)


def test_making_each_days_tables_counts_as_writing(tmp_path, monkeypatch):
    monkeypatch.setattr(Ledger, "solving_seconds", 1)
    monkeypatch.setattr(Ledger, "tabling_seconds", 99)
    seconds = run_to(tmp_path / "out", build_case(pocket_days(2), CASE), "none").summary["seconds"]
    assert seconds["write"] >= 99 * seconds["solve"] > 0


def test_days_of_csv_whose_columns_differ_are_filled_out(tmp_path):
    frames = [
        pl.DataFrame({"owner": ["=A", 'B, "C"'], "mw": [1, 2]}),
        pl.DataFrame({"owner": ["-D"], "mw": [0.5], "held": [True]}),
    ]
    ready = [Rendered(column_types(frame.schema), partial(rendered, frame)) for frame in frames]
    write_frames(tmp_path, "table", ready, "csv")
    assert (
        tmp_path / "table.csv"
    ).read_text() == 'owner,mw,held\n\'=A,1.0,\n"B, ""C""",2.0,\n\'-D,0.5,true\n'


def test_a_caveat_that_names_other_resources_each_day_is_given_once():
    tables = pocket_days(2, [500] * 4)
    given = [
        (name, f"{day}T{hour}:00") for name, day in zip("AB", DATES, strict=False) for hour in ("00", "12")
    ]
    tables["reference_offers"] = rows("resource interval mw price", *((*each, 500, 40) for each in given))
    warnings = counterflow.run(build_case(tables, CASE), "caiso-2011").warnings
    (caveat,) = [warning for warning in warnings if "no reference offer" in warning]
    assert caveat.endswith("(and 1 more like it)")


def test_an_infeasible_day_is_named_and_loses_no_other(cli):
    code, out, err = cli("run case --ruleset caiso-2011 --out out", pocket_days(3, SHORT_ON_DAY_2))
    result = counterflow.read_result("out")
    assert code == 1
    assert "error: day 2024-03-02: " in err
    assert "160" in err
    assert "leave out 1 day that failed: 2024-03-02" in out
    assert "Mitigated: 5 resources" in out
    assert [day["day"] for day in result.summary["failed_days"]] == ["2024-03-02"]
    assert set(result.table("prices")["interval"].str.head(10)) == {"2024-03-01", "2024-03-03"}


def test_linked_days_go_on_from_the_last_that_cleared(tmp_path):
    result = run_to(
        tmp_path / "out", build_case(committed_days(3, [900, 430, 500, 160, 470, 180]), CASE), "none"
    )
    assert [day["day"] for day in result.summary["failed_days"]] == ["2024-03-01"]
    assert result.summary["events"] == {"day_ahead": 2}
    assert (
        "day 2024-03-02 starts from the case's initial state, as the day before failed"
        in result.summary["warnings"]
    )


def test_an_infeasible_day_does_not_lose_the_one_that_looks_ahead_into_it(tmp_path):
    result = run_to(tmp_path / "out", build_case(committed_days(3, SHORT_ON_DAY_2), CASE), "none")
    assert [day["day"] for day in result.summary["failed_days"]] == ["2024-03-02"]
    assert set(result.table("prices")["interval"].str.head(10)) == {"2024-03-01", "2024-03-03"}
    assert any("infeasible with its look-ahead" in warning for warning in result.summary["warnings"])


def test_a_run_in_which_no_day_succeeds_writes_nothing(tmp_path):
    with pytest.raises(InfeasibleError, match="2024-03-01"):
        run_to(tmp_path / "out", build_case(pocket_days(2, [900] * 4), CASE), "none")
    assert not list(tmp_path.iterdir())


def test_linked_days_are_not_split_unless_the_user_says_so(cli):
    def started(folder):
        starts = counterflow.read_result(folder).table("commitment").filter(started=True)
        return set(starts["interval"].str.head(10))

    tables = committed_days(2, [500] * 4)
    _, _, err = cli("run case --ruleset none --out linked --jobs 2", tables)
    assert "note: the days run in order, in this process, since commitment ties" in err
    assert started("linked") == {DATES[0]}
    _, _, err = cli("run case --ruleset none --out apart --independent-days", tables)
    assert "warning: the days were run as independent" in err
    assert started("apart") == {DATES[0], DATES[1]}


@pytest.mark.parametrize("back", [1, 4])
def test_a_method_that_recalls_earlier_days_gets_them_however_far_back(tmp_path, back):
    rules = tmp_path / "recall.toml"
    rules.write_text(f'extends = "none"\n[recall]\nmethod = "recall"\nafter = "market"\ndays = {back}\n')
    case = build_case(pocket_days(6), CASE)
    counterflow.run(case, rules, registry=REGISTRY).write(tmp_path / "whole")
    result = run_to(tmp_path / "streamed", case, rules, registry=REGISTRY)
    assert sum("recalls" in warning for warning in result.summary["warnings"]) == 6 - back
    assert files(tmp_path / "streamed") == files(tmp_path / "whole")


def interrupted(folder, tables):
    """A case and a ruleset whose run into `out` was cut short on the fourth day."""
    case, rules = build_case(tables, CASE), upsetting(folder, DATES[3], "interrupt")
    with pytest.raises(KeyboardInterrupt):
        run_to(folder / "out", case, rules, registry=REGISTRY)
    assert logged(folder) == DATES[:4]
    assert not (folder / "out").exists()
    return case, rules


@pytest.mark.parametrize("tables", [pocket_days, committed_days])
def test_an_interrupted_run_solves_only_what_is_left(tmp_path, tables):
    (case, rules), notes = interrupted(tmp_path, tables(5)), Notes()
    run_to(tmp_path / "out", case, rules, registry=REGISTRY, watcher=notes)
    assert logged(tmp_path) == DATES[3:5]
    assert notes.said == ["resumed, with 3 days from an earlier run of this command"]
    counterflow.run(case, rules, registry=REGISTRY).write(tmp_path / "whole")
    assert files(tmp_path / "out") == files(tmp_path / "whole")
    assert not hidden(tmp_path)


@pytest.mark.parametrize("change", ["input", "setting", "damage"])
def test_no_stale_or_damaged_day_is_resumed(tmp_path, change):
    case, rules = interrupted(tmp_path, pocket_days())
    if change == "input":
        case = build_case(pocket_days(4, [499] * 8), CASE)
    for file in tmp_path.glob(".*/*") if change == "damage" else ():
        file.write_bytes(file.read_bytes()[:-9])
    settings = {"mitigation.adder": 3} if change == "setting" else {}
    run_to(tmp_path / "out", case, rules, settings=settings, registry=REGISTRY)
    assert logged(tmp_path) == DATES[:4]


def test_two_runs_cannot_share_a_folder(tmp_path):
    with Store(tmp_path / "out") as first:
        first.write("begun", b"")
        with pytest.raises(InputError, match="another run is writing here"):
            run_to(tmp_path / "out", build_case(pocket_days(2), CASE), "none")


def test_a_run_of_one_day_removes_the_days_of_a_run_that_was_killed(tmp_path):
    with pytest.raises(KeyboardInterrupt), Store(tmp_path / "out") as killed:
        killed.write("begun", b"")
        raise KeyboardInterrupt
    assert killed.folder.exists()
    run_to(tmp_path / "out", build_case(pocket_days(1), CASE), "none")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_stale_report_goes_with_its_result_and_other_files_stay(tmp_path):
    case = build_case(pocket_days(1), CASE)
    run_to(tmp_path, case, "none")
    for name in ("report.html", "notes.txt"):
        (tmp_path / name).touch()
    run_to(tmp_path, case, "none")
    assert (tmp_path / "notes.txt").exists()
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize("tables", [pocket_days, committed_days])
def test_the_compare_command_writes_what_a_comparison_in_memory_does(cli, tables):
    assert cli("compare case --ruleset none --ruleset caiso-2011 --out streamed", tables(3))[0] == 0
    compared = counterflow.compare("case", ["none", "caiso-2011"])
    compared.write("whole")
    assert files("streamed") == files("whole")
    paid = compared.results["none"].table("totals")["load_payment"].sum()
    assert compared.table("comparison")["load_payment"][0] == pytest.approx(paid)


def test_a_comparison_names_the_day_on_which_a_variant_failed(cli):
    line = "compare case --ruleset none --ruleset caiso-2011 --out out"
    code, _, err = cli(line, pocket_days(3, SHORT_ON_DAY_2))
    assert code == 1
    assert "error: caiso-2011: day 2024-03-02: " in err
    assert counterflow.read_result("out").table("by_interval").height == 2 * 4


def test_an_input_error_keeps_its_parts_when_pickled():
    error = pickle.loads(pickle.dumps(InputError("is odd", file="offers.csv", row=3, fix="mend it")))
    assert (str(error), error.row, error.exit_code) == ("offers.csv, row 3: is odd. Fix: mend it", 3, 2)


@pytest.mark.parametrize("arguments", [(0, None), (2, "tcp://127.0.0.1:1")])
def test_workers_that_make_no_sense_are_refused(arguments):
    with pytest.raises(InputError, match="--jobs"):
        Workers(*arguments)
