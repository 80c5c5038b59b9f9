"""From a result folder to `report.html`."""

import secrets
import time
from base64 import b64encode
from contextlib import suppress
from hashlib import sha256
from importlib import resources
from pathlib import Path

import jinja2
import polars as pl
from plotly.offline import get_plotlyjs  # type: ignore[import-untyped]

from counterflow import InputError, StoredResult, read_result
from counterflow_plugins.report.comparison import comparison_page
from counterflow_plugins.report.findings import findings_page
from counterflow_plugins.report.page import Page
from counterflow_plugins.report.run import run_page

_LONGEST_WRITE_SECONDS = 60
_PAGES = {"run": run_page, "comparison": comparison_page, "findings": findings_page}


def write_report(folder: Path) -> Path:
    result = _opened(folder)
    try:
        page = _PAGES[result.kind](result)
    except (pl.exceptions.PolarsError, KeyError) as error:
        problem = (
            f"has a table or a summary that is not as counterflow wrote it: {str(error).splitlines()[0]}"
        )
        raise InputError(problem, file=folder, fix="run the command that wrote the folder again") from error
    path = folder / "report.html"
    _replace(path, _html(page, result))
    return path


def _opened(folder: Path) -> StoredResult:
    if (folder / "suite.toml").is_file() and not (folder / "summary.json").exists():
        fix = f"run `counterflow regress {folder} --out DIR`, and then `counterflow report DIR`"
        raise InputError("is a regression suite, not a result", file=folder, fix=fix)
    result = read_result(folder)
    if result.kind not in _PAGES:
        fix = "give the --out folder of run, compare, stress, regress, monitor or study"
        raise InputError(f"is a {result.kind}, which has no report", file=folder, fix=fix)
    return result


def _html(page: Page, result: StoredResult) -> str:
    templates = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    scripts = [get_plotlyjs(), _asset("page.js")]
    return templates.from_string(_asset("page.html")).render(
        page=page,
        style=_asset("page.css"),
        scripts=scripts,
        digests=[b64encode(sha256(script.encode()).digest()).decode() for script in scripts],
        description=page.about.get("description"),
        warnings=result.summary.get("warnings", ()),
        versions=result.summary.get("versions", {}),
        hashes=page.about.get("input_hashes", {}),
    )


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _replace(path: Path, text: str) -> None:
    draft = path.with_name(f".counterflow-{secrets.token_hex(4)}")
    try:
        try:
            draft.write_bytes(text.encode(errors="replace"))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        for left in path.parent.glob(".counterflow-????????"):  # by a report that was killed
            with suppress(OSError):
                if time.time() - left.stat().st_mtime > _LONGEST_WRITE_SECONDS:
                    left.unlink()
    except OSError as error:
        fix = "copy the result to a folder that you can write to"
        raise InputError(f"cannot write here: {error.strerror}", file=path, fix=fix) from None
