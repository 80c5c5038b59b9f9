import json
import os
import signal
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from counterflow import Registry, Result
from counterflow.cli import main
from counterflow.cli.progress import Progress
from tests.markets import one_node, pocket, rows, run, two_bus, write


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds the cases `pocket` and `base`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COUNTERFLOW_DEBUG", raising=False)
    write(tmp_path / "pocket", pocket(), 'reference_buses = ["OUT"]')
    write(tmp_path / "base", two_bus())

    def call(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err, words=" ".join(out.split()))

    return call


def test_a_run_says_what_failed_who_was_mitigated_and_what_load_pays(cli):
    done = cli("run pocket --ruleset caiso-2011 --out out")
    assert (done.code, done.err) == (0, "")
    assert "1 of 1 failed" in done.words
    assert "TIE 1 of 1 0.567 A, B, C" in done.words
    assert "C C 1 120.00 -> 44.00" in done.words
    assert "Load pays $90,000 before mitigation and $52,000 after (-42.2%)" in done.words


def test_a_quiet_run_says_so(cli):
    write(Path("quiet"), one_node(100))
    done = cli("run quiet --ruleset caiso-2011 --out out")
    assert "No constraint was binding" in done.out
    assert "No offer was mitigated" in done.out


def test_each_market_has_its_own_summary(cli):
    Path("two.toml").write_text('extends = "none"\n[markets.early]\n[markets.late]\nstages = ["market"]')
    done = cli("run base --ruleset two.toml --out out")
    assert "== early: 1 event == Load pays $5,000" in done.words
    assert "== late: 1 event == Load pays $5,000" in done.words


def test_warnings_go_to_standard_error_and_into_the_summary(cli):
    done = cli("run base --ruleset caiso-2011 --out out")
    warnings = json.loads(Path("out/summary.json").read_text())["warnings"]
    assert "no reference offer" in warnings[0]
    assert done.err == "".join(f"warning: {warning}\n" for warning in warnings)


def test_options_reach_the_case_and_the_ruleset(cli):
    Path("o.toml").write_text("market.derate = 0.5")
    options = (
        "--with o.toml --set case.interval_minutes=30 --set decomposition.reference=1 --as-of 2020-01-01"
    )
    assert cli(f"run base --ruleset caiso-2011 {options} --format parquet --out out").code == 0
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["cost"] == {"unmitigated": 1600, "final": 2050}
    assert summary["ruleset"]["as_of"] == "2020-01-01"
    assert "prices.parquet" in summary["files"]


def test_an_infeasible_market_exits_1_and_keeps_the_earlier_result(cli):
    cli("run base --ruleset none --out out")
    before = Path("out/summary.json").read_bytes()
    write(Path("base"), {"availability": rows("resource max_mw intervl", ("B", 0, 2))})
    done = cli("run base --ruleset none --out out")
    assert (done.code, done.out) == (1, "")
    assert "bus 2 is 40 MW short behind L" in done.err
    assert "did you mean 'interval'" in done.err
    assert Path("out/summary.json").read_bytes() == before


def test_a_bad_cell_exits_2_with_its_place(cli):
    write(Path("base"), {"demand": rows("bus mw", ("2", "lots"))})
    done = cli("run base --ruleset none --out out")
    assert done.code == 2
    assert done.err.startswith(
        f"error: {Path('base/demand.csv')}, row 2, column mw: 'lots' is not a number. Fix:"
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run nowhere --ruleset none --out out", "no such file"),
        (f"run {'x' * 300} --ruleset none --out out", "check the path"),
        ("run base --ruleset caiso2011 --out out", "did you mean 'caiso-2011'"),
        ("run base --ruleset base --out out", "no ruleset or file"),
        ("run base --ruleset base/demand.csv --out out", "TOML"),
        ("run base --ruleset none --with nothing --out out", "no ruleset or file"),
        ("run base --ruleset none --set derate --out out", "stage.key=value"),
        ("run base --ruleset none --set derate=1 --out out", "stage.key=value"),
        ("run base --ruleset none --set market.derate=much --out out", "a number"),
        ("run base --ruleset none --set case.day=1 --out out", "did you mean 'days'"),
        ("run base --ruleset none --as-of today --out out", "a date such as"),
        ("run base --ruleset none --format xlsx --out out", "csv, parquet"),
        ("run base --ruleset none --out pocket", "left alone"),
        ("run base --out out", "ruleset"),
        ("convert base --out pocket", "left alone"),
        ("convert base --set market.derate=0 --out out", "runs no ruleset"),
        ("rulesets nonne", "did you mean 'none'"),
        ("rulesets --set market.derate=0", "whole ruleset"),
        ("methods three-pivotal", "did you mean 'three_pivotal'"),
    ],
    ids=lambda text: text[:50],
)
def test_bad_input_exits_2_and_writes_nothing(cli, line, words):
    done = cli(line)
    assert (done.code, done.out) == (2, "")
    assert words in done.err
    assert sorted(path.name for path in Path().iterdir()) == ["base", "pocket"]


def test_a_fault_of_our_own_does_not_pass_for_an_infeasible_market(cli, monkeypatch):
    monkeypatch.setattr(Result, "summary", lambda self: 1 / 0)
    done = cli("run base --ruleset none --out out")
    assert done.code == 3
    assert "ZeroDivisionError" in done.err
    assert "Traceback" not in done.err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_nothing_behind(cli, monkeypatch, number):
    if signal.getsignal(number) is signal.SIG_IGN:
        pytest.skip("a background job ignores this signal")
    monkeypatch.setattr(Result, "summary", lambda self: os.kill(os.getpid(), number) or time.sleep(5))
    assert cli("run base --ruleset none --out out").code == 128 + number
    assert sorted(path.name for path in Path().iterdir()) == ["base", "pocket"]


def test_convert_writes_a_case_that_runs(cli):
    assert cli("convert pocket --out copy").out == "Wrote 2 buses, 1 line, 6 resources, 1 interval to copy\n"
    assert (
        cli("run copy --ruleset caiso-2011 --out a").out[:-2]
        == cli("run pocket --ruleset caiso-2011 --out b").out[:-2]
    )


def test_the_example_can_be_written_to_a_folder_of_its_name(cli):
    assert [cli("convert example --out example").code for _ in range(2)] == [0, 0]


def test_every_ruleset_and_method_is_listed_and_can_be_shown(cli):
    for kind in ("rulesets", "methods"):
        listing = cli(kind).out
        for name in Registry().named(kind):
            assert f"  {name} " in listing
            assert cli(f"{kind} {name}").out.startswith(name)


def test_a_ruleset_is_shown_with_its_sources(cli):
    words = cli("rulesets caiso-2011 --set mitigation.adder=123456.75").words
    assert "suppliers = 3 CAISO MSC opinion, June 2011, section 2.2.2" in words
    assert "adder = 123456.75 (--set)" in words


def test_an_overlay_is_shown_as_it_is_written(cli):
    Path("o.toml").write_text("overlay = true\nmarket.derate = { value = 0.5, unconfirmed = true }")
    assert cli("rulesets o.toml").words == "o.toml (overlay) [market] derate = 0.5 UNCONFIRMED"


def test_a_method_is_shown_with_its_facts_and_settings(cli):
    assert "Gives: Designations suppliers = 3 (a whole number) How many" in cli("methods three_pivotal").words


def test_long_work_shows_progress(capsys):
    shown, deadline = "", time.monotonic() + 10
    with Progress(log_seconds=0.01) as progress:
        run(one_node([100] * 25), registry=Registry([progress]))
        while "event 2 of 2" not in shown and time.monotonic() < deadline:
            time.sleep(0.01)
            shown += capsys.readouterr().err
    assert "progress: event 2 of 2, day_ahead from interval 25" in shown
