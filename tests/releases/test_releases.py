"""What was written against a release keeps working. Once a release is made, its folder here never changes."""

import runpy
import shlex
from pathlib import Path

import pytest

from counterflow.cli import main
from tests.releases import record

ROOT = Path(__file__).resolve().parents[2]
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.txt"))
CALLS = ("call ", "command ", "settings ", "case table ")  # where a new name must be optional


def broken(what, released, now):
    """Each way in which the names `now` fail a user of those `released`."""
    if now is None:
        return [f"{what} is gone"]
    old, new = ([word.rstrip("=") for word in words] for words in (released, now))
    faults = [f"{what} lost {name}" for name in old if name not in new and name != "*"]
    if what.startswith(CALLS):
        required = [word for word in now if not word.endswith("=") and word != "*"]
        faults += [f"{what} now requires {name}" for name in required if name not in released]
        by_position = [name for name in old[: [*old, "*"].index("*")] if name != "**"]
        if new[: len(by_position)] != by_position:
            faults.append(f"{what} no longer starts with {' '.join(by_position)}")
    return faults


@pytest.mark.parametrize(
    ("now", "fault"),
    [
        ("a b= new= * c= more=", None),
        ("a= b= c=", None),
        ("a b= *", "lost c"),
        ("a new= b= * c=", "no longer starts with a b"),
        ("a * b= c=", "no longer starts with a b"),
        ("a b * c=", "now requires b"),
        ("a b= * c= new", "now requires new"),
    ],
)
def test_a_call_may_only_gain_optional_arguments_at_its_end(now, fault):
    assert broken("call f", ["a", "b=", "*", "c="], now.split()) == ([f"call f {fault}"] if fault else [])


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_nothing_that_could_be_named_is_gone(release):
    now, released = record.interface(), record.read(release / "interface.txt")
    assert [fault for what, names in released.items() for fault in broken(what, names, now.get(what))] == []


def recorded_outputs():
    """By command, each summary and table that any release wrote."""
    commands = {}
    for release in RELEASES:
        for line, names in record.read(release / "outputs.txt").items():
            command, what = line.split(" > ")
            commands.setdefault(command, []).append((what, names))
    return commands


@pytest.mark.parametrize(
    ("command", "released"), [pytest.param(*c, id=c[0]) for c in recorded_outputs().items()]
)
def test_no_table_column_or_summary_key_is_gone(command, released, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    now = record.outputs(command, tmp_path / "out")
    assert [fault for what, names in released for fault in broken(what, names, now.get(what))] == []


# Examples that asserted a wrong result. Here a trigger switched off the mitigation of those whom it did not name.
CORRECTED = {
    'verdict == "E was not mitigated in interval 1. It offers no more than 125 MW."': (
        'verdict.startswith("E was mitigated in interval 1.")'
    ),
}


def rewritten_examples():
    """The frozen pages whose examples `test_docs.py` no longer runs word for word."""
    for frozen in (page for release in RELEASES for page in sorted(release.glob("examples/*.txt"))):
        page = ROOT / "README.md" if frozen.stem == "README" else ROOT / "docs" / f"{frozen.stem}.md"
        today = iter(record.examples(page.read_text(encoding="utf-8")) if page.exists() else ())
        if not all(block in today for block in record.examples(frozen.read_text(encoding="utf-8"))):
            yield pytest.param(frozen, id=f"{frozen.parents[1].name}-{frozen.stem}")


@pytest.mark.parametrize("frozen", list(rewritten_examples()))
def test_the_documented_examples_run_as_they_were_written(frozen, tmp_path, monkeypatch):
    blocks = record.examples(frozen.read_text(encoding="utf-8"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for code in (code for language, code in blocks if language == "toml"):
        (tmp_path / code.split()[1]).write_text(code, encoding="utf-8")
    names = {"__name__": "__main__"}
    for language, code in blocks:
        if language == "python":
            for wrong, right in CORRECTED.items():
                code = code.replace(wrong, right)
            exec(compile(code, f"an example in {frozen.name}", "exec"), names)
        elif language == "console":
            with pytest.raises(SystemExit, match=r"^0$"):
                main(shlex.split(code)[2:])


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_an_outside_plugin_runs_as_it_was_written(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(release / "plugin.py"), run_name="__main__")
