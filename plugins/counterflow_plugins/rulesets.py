"""Registers the rulesets that ship with counterflow."""

from pathlib import Path

from counterflow import hookimpl


@hookimpl
def counterflow_rulesets() -> dict[str, Path]:
    site = Path(__file__).resolve().parents[1]
    # A wheel carries the folder beside this package. An editable install's copy of it would be stale.
    folder = site / "counterflow_rulesets"
    if not folder.is_dir():
        folder = site.parent / "rulesets"
    return {path.stem: path for path in folder.rglob("*.toml")}
