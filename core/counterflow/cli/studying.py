"""The `study` command."""

from pathlib import Path
from typing import Annotated

import typer

from counterflow.cli.commands import AsOf, Format, Overlays, Settings, parse_settings
from counterflow.cli.frames import printed
from counterflow.cli.progress import Progress
from counterflow.cli.terminal import aligned, complain, say
from counterflow.errors import InputError
from counterflow.registry import Registry, headline
from counterflow.results.folders import FileFormat, check_replaceable
from counterflow.results.result import files_of_result
from counterflow.rules.catalogue import prose, setting_rows
from counterflow.studies import running
from counterflow.studies.findings import CHARTS
from counterflow.values import convert


def study(
    name: Annotated[str | None, typer.Argument(help="The study. Without --out, show its settings.")] = None,
    case: Annotated[str | None, typer.Argument(help="As for `run`. By default, `example`.")] = None,
    out: Annotated[Path | None, typer.Option(help="The folder to write.")] = None,
    ruleset: Annotated[str | None, typer.Option(help="A ruleset in place of the study's own.")] = None,
    overlays: Overlays = None,
    settings: Settings = None,
    as_of: AsOf = None,
    file_format: Format = "csv",
) -> None:
    """List the studies, show one, or run one. Its own settings are --set study.key=value."""
    if name is None or out is None:
        if case or out or ruleset or overlays or settings or as_of:
            raise InputError(
                "a study needs a name and a folder to write", fix="write counterflow study NAME --out DIR"
            )
        say("\n".join(_listing() if name is None else _description(name)))
        return
    chosen = convert(file_format, FileFormat, "--format")
    check_replaceable(out, files_of_result)
    with Progress() as progress:
        progress.doing = f"study {name}"
        findings = running.study(
            name,
            case,
            ruleset,
            overlays=overlays or (),
            settings=parse_settings(settings),
            as_of=as_of,
            registry=Registry([progress]),
        )
        progress.doing = f"writing {out}"
        findings.write(out, chosen)
    for warning in findings.warnings:
        complain("warning", warning)
    lines = [*findings.opening, ""]
    if main := next(iter(findings.tables.items()), None):
        lines += [*printed(*main), ""]
    charts = f", and the charts in {out / CHARTS}" if findings.charts else ""
    say("\n".join([*lines, f"The tables are in {out}{charts}"]))


def _listing() -> list[str]:
    rows = [(name, headline(cls)) for name, cls in Registry().named("studies").items()]
    return [*aligned(rows), "", "`counterflow study NAME` shows its settings. Add --out DIR to run it."]


def _description(name: str) -> list[str]:
    cls = Registry().pick("studies", name)
    settings = [
        f"\nstudy.{key} = {default} ({kind})\n  {meaning}".rstrip()
        for key, default, kind, meaning in setting_rows(cls)
    ]
    return [
        f"{name}: {prose(cls)}",
        f"\nRuns on: {running.inputs_of(cls)}",
        *settings,
        f"\nTo run it: counterflow study {name} --out DIR",
    ]
