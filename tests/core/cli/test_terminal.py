"""Names from a case stay text in the terminal."""

import pytest

from counterflow.cli import main
from counterflow.cli.terminal import complain, say
from tests.markets import pocket, rows, write


def test_escape_codes_and_reversals_of_direction_are_masked(capsys):
    say("a\x1b[31mb\u202ec")
    complain("warning", "a\x1b[31mb\u202ec")
    assert capsys.readouterr() == ("a?[31mb?c\n", "warning: a?[31mb?c\n")


@pytest.fixture
def printed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(*words):
        with pytest.raises(SystemExit):
            main(words)
        return "".join(capsys.readouterr()).splitlines()

    return call


@pytest.mark.parametrize("ending", ["\n", "\u2028"], ids=["line feed", "line separator"])
def test_no_name_starts_a_line(printed, tmp_path, ending):
    tables, forged = pocket(), f"{ending}FORGED"
    for row in (row for table in tables.values() for row in table):
        row.update({key: row[key] + forged for key in ("owner", "line", "resource") if key in row})
    write(tmp_path / "case", tables, 'description = "A pocket\\nFORGED"')
    write(tmp_path / "bad", pocket(demand=rows("bus mw", (f"X{forged}", 1), ("IN", f"1{forged}"))))
    (tmp_path / "suite.toml").write_text('[[check]]\ncase = "case"\nruleset = "caiso-2011"\nexpected = "out"')
    for command in (
        "check case",
        "check bad",
        "run case --ruleset caiso-2011 --set competitiveness.suppliers=1 --out out",
        "regress .",
        "run case --ruleset caiso-2011 --out out",
        "compare case --ruleset caiso-2011 --ruleset pjm --out compared",
        "monitor case --out monitored",
    ):
        lines = printed(*command.split())
        assert any("FORGED" in line for line in lines), command
        assert not [line for line in lines if line.lstrip().startswith("FORGED")], command
    first, *_ = printed("explain", "out", "--resource", f"A{forged}")
    assert "FORGED" in first and "was mitigated" in first


def test_several_errors_keep_a_line_each(printed, tmp_path):
    write(tmp_path / "bad", pocket(demand=rows("bus mw", ("X", 1), ("IN", "many"))))
    first, *others = printed("check", "bad")
    assert (first, len(others)) == ("error: there are 2 errors", 2)


def test_check_says_where_its_span_is_not_the_whole_story(printed, tmp_path):
    write(tmp_path / "case", pocket(demand=rows("bus interval mw", *(("IN", n, 500) for n in (1, 2, 9)))))
    lines = printed("check", "case", "--set", "case.interval_minutes=30")
    assert lines[0].startswith("case, as read with case.interval_minutes, holds")
    assert lines[1] == "Its intervals are 30 minutes long, from 1 to 9, with 1 gap."
