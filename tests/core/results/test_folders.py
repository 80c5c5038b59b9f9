"""Output appears whole or not at all, and replaces only earlier output."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl
import pytest

import counterflow
from counterflow import InputError
from counterflow.cli import main
from counterflow.results.folders import reserving
from counterflow.results.summary import files_of_result
from tests.markets import pocket, run, two_bus, write


@pytest.fixture(scope="module")
def result():
    return run(two_bus())


@pytest.fixture(params=["from outside", "from inside"])
def earlier(request, tmp_path, monkeypatch):
    run(pocket(), "caiso-2011").write(out := tmp_path / "out")
    monkeypatch.chdir(out if request.param == "from inside" else tmp_path)
    return out


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_an_earlier_result_is_replaced_and_what_was_added_to_it_is_kept(result, earlier):
    (earlier / "notes").mkdir()
    (earlier / "notes/today.txt").write_text("mine")
    result.write(earlier, "parquet")
    assert not list(earlier.glob("*.csv"))
    assert (earlier / "prices.parquet").exists()
    assert (earlier / "notes/today.txt").read_text() == "mine"
    assert Path.cwd().exists()
    assert not list(earlier.parent.rglob(".*"))


def test_an_added_file_is_never_overwritten(result, earlier):
    (earlier / "prices.parquet").write_text("mine")
    before = contents(earlier.parent)
    with pytest.raises(InputError, match="would overwrite"):
        result.write(earlier, "parquet")
    assert contents(earlier.parent) == before


@pytest.mark.parametrize(("owner", "step"), [(pl.DataFrame, "write_csv"), (Path, "rename")])
@pytest.mark.parametrize(("fault", "seen"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, InputError)])
def test_a_write_that_stops_midway_leaves_the_earlier_result(
    result, earlier, monkeypatch, owner, step, fault, seen
):
    before, original, calls = contents(earlier.parent), getattr(owner, step), []

    def second_call_fails(*arguments, **options):
        calls.append(arguments)
        if len(calls) == 2:
            raise fault
        return original(*arguments, **options)

    monkeypatch.setattr(owner, step, second_call_fails)
    with pytest.raises(seen):
        result.write(earlier)
    assert contents(earlier.parent) == before


@pytest.mark.parametrize(
    "summary", [None, "{}", "[1]", "not json", '{"versions": {"other": 1}, "files": []}']
)
def test_a_folder_that_is_not_a_result_is_left_alone(result, tmp_path, summary):
    write(tmp_path, two_bus())
    if summary:
        (tmp_path / "summary.json").write_text(summary)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="not an earlier result"):
        result.write(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("out", ["file", "file/below", "x" * 300], ids=["file", "below", "long"])
def test_a_place_that_cannot_be_a_folder_is_refused(result, tmp_path, out):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="--out"):
        result.write(tmp_path / out)
    assert contents(tmp_path) == {tmp_path / "file": b"mine"}


def test_parents_are_made_and_links_are_followed(result, tmp_path):
    result.write(tmp_path / "a/b")
    (tmp_path / "link").symlink_to(tmp_path / "a/b")
    result.write(tmp_path / "link", "parquet")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "a/b/prices.parquet").exists()


WRITERS = (
    "run examples/pocket --ruleset none",
    "compare examples/pocket --ruleset none --ruleset pjm",
    "convert examples/pocket",
    "monitor examples/pocket",
    "study cournot",
    "regress tests/formats/1",
)


@pytest.mark.parametrize("command", WRITERS, ids=lambda command: command.split()[0])
def test_a_second_writer_is_refused_and_disturbs_nothing(result, tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(Path(__file__).parents[3])
    first = reserving(out := tmp_path / "out", files_of_result)
    with ThreadPoolExecutor(1) as other:
        other.submit(first.__enter__).result()
        with pytest.raises(SystemExit, match="2"):
            main([*command.split(), "--out", str(out)])
        other.submit(result.write, out).result()
        other.submit(first.__exit__, None, None, None).result()
    assert "another run is writing here" in capsys.readouterr().err
    assert counterflow.read_result(out).table("prices")["lmp"].to_list() == [20, 50]
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_run_that_fails_leaves_no_folder_that_it_made(tmp_path):
    with pytest.raises(SystemExit, match="2"):
        main(["run", "nowhere", "--ruleset", "none", "--out", str(tmp_path / "a/b/out")])
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("step", ["polars.DataFrame.write_csv", "pathlib.Path.rename"])
def test_another_process_is_kept_out_and_what_a_kill_leaves_is_removed(result, tmp_path, step):
    """The writer stalls at its second call of `step`. Between two renames, the folder is not there at all."""
    result.write(out := tmp_path / "out")
    (out / "notes.txt").write_text("mine")
    script = f"""
import pathlib, sys, polars, counterflow
result, original, calls = counterflow.run("examples/pocket", "none"), {step}, []
def stall(*arguments, **options):
    calls.append(1)
    if len(calls) == 2:
        print("stalled", flush=True)
        sys.stdin.read()
    return original(*arguments, **options)
{step} = stall
result.write(sys.argv[1])
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", script, out], cwd=Path(__file__).parents[3], **pipes
    ) as writer:
        assert writer.stdout.readline().strip() == b"stalled"
        with pytest.raises(InputError, match="another run is writing here"):
            result.write(out)
        writer.kill()
    assert list(tmp_path.glob(".counterflow-*"))
    result.write(out)
    assert not list(tmp_path.rglob(".*"))
    assert (out / "notes.txt").read_text() == "mine"
