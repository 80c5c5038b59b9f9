"""The commands that do work: `run` and `convert`."""

from pathlib import Path
from typing import Annotated

import typer

from counterflow import api
from counterflow.cli.digest import digest
from counterflow.cli.progress import Progress
from counterflow.cli.terminal import complain, say
from counterflow.errors import InputError
from counterflow.registry import Registry
from counterflow.results.converted import files_of_case, write_case
from counterflow.results.folders import FileFormat, check_replaceable
from counterflow.results.result import files_of_result
from counterflow.values import convert as typed

Source = Annotated[
    str, typer.Argument(help="A folder of tables, a file that a reader recognises, or `example`.")
]
Out = Annotated[Path, typer.Option(help="The folder to write.")]
Overlays = Annotated[
    list[str] | None, typer.Option("--with", help="An overlay, by name or file. May be repeated.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", help="stage.key=value, or case.key=value for the reader. May be repeated."),
]
AsOf = Annotated[str | None, typer.Option(help="Take dated settings as on this day, such as 2020-07-05.")]
Format = Annotated[str, typer.Option("--format", help="csv or parquet.")]


def run(
    case: Source,
    ruleset: Annotated[str, typer.Option(help="A ruleset, by name or file. See `counterflow rulesets`.")],
    out: Out,
    overlays: Overlays = None,
    settings: Settings = None,
    as_of: AsOf = None,
    file_format: Format = "csv",
) -> None:
    """Run a ruleset on a case, write the result tables, and say what it found."""
    chosen = typed(file_format, FileFormat, "--format")
    check_replaceable(out, files_of_result)
    with Progress() as progress:
        result = api.run(
            case,
            ruleset,
            overlays=overlays or (),
            settings=parse_settings(settings),
            as_of=as_of,
            registry=Registry([progress]),
        )
        progress.doing = f"writing {out}"
        result.write(out, chosen)
    for warning in result.warnings:
        complain("warning", warning)
    say("\n".join([*digest(result), f"The tables are in {out}"]))


def convert(source: Source, out: Out, settings: Settings = None, file_format: Format = "csv") -> None:
    """Write any readable source as case tables."""
    chosen = typed(file_format, FileFormat, "--format")
    options, others = api.split_settings(parse_settings(settings))
    for key in others:
        raise InputError(
            f"convert runs no ruleset, so {key} has no effect", fix="use only --set case.key=value"
        )
    check_replaceable(out, files_of_case)
    with Progress():
        case = api.read_case(source, options)
        write_case(case, out, chosen)
    for warning in case.warnings:
        complain("warning", warning)
    say(f"Wrote {case.size} to {out}")


def parse_settings(pairs: list[str] | None) -> dict[str, object]:
    settings: dict[str, object] = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not (equals and key.strip()):
            raise InputError(f"--set {pair} needs a key and a value", fix="write it as stage.key=value")
        settings[key.strip()] = value.strip()
    return settings
