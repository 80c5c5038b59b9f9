"""The reference pages match the code, the examples run, and the links lead somewhere."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    str(path.relative_to(ROOT)): path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def test_the_reference_pages_are_current():
    expected = runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]()
    found = {path: path.read_text(encoding="utf-8") for path in (ROOT / "docs/reference").glob("*.md")}
    assert found == expected, "run `make docs`"


@pytest.mark.parametrize("page", [page for page in PAGES if "```python" in text(page)])
def test_the_examples_run(page, tmp_path, monkeypatch):
    """A page's Python blocks run as one script, beside its TOML blocks that open with their file's name."""
    monkeypatch.chdir(tmp_path)
    if (ROOT / "examples").is_dir():
        (tmp_path / "examples").symlink_to(ROOT / "examples")
    script = ""
    for block in BLOCK.finditer(text(page)):
        language, code = block.groups()
        if language == "toml" and (name := re.match(r"# ([\w-]+\.toml)\n", code)):
            (tmp_path / name[1]).write_text(code, encoding="utf-8")
        elif language == "python":  # padded, so that a failure names the page's own line
            script += "\n" * (text(page).count("\n", 0, block.start(2)) - script.count("\n")) + code
    assert script
    exec(compile(script, PAGES[page], "exec"), {"__name__": "__main__"})


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)", BLOCK.sub("", text(page)))
    assert [target for target in targets if not (PAGES[page].parent / target).exists()] == []
