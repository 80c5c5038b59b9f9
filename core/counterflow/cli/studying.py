"""The `study` command, and the commands that plugins write as studies."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from counterflow.cli.options import (
    AsOfOption,
    CaseArgument,
    FormatOption,
    JobsOption,
    OutOption,
    OverlaysOption,
    SchedulerOption,
    SettingsOption,
    parse_settings,
)
from counterflow.cli.progress import Progress
from counterflow.cli.publishing import publish
from counterflow.cli.terminal import aligned, say
from counterflow.errors import InputError
from counterflow.registry import Registry, headline
from counterflow.rules.catalogue import prose, setting_rows
from counterflow.rules.wiring import wiring
from counterflow.scale.workers import Workers
from counterflow.studies import running
from counterflow.studies.findings import Findings


def study(
    name: Annotated[str | None, typer.Argument(help="The study. Without --out, show its settings.")] = None,
    case: Annotated[str | None, typer.Argument(help="As for `run`. By default, `example`.")] = None,
    out: Annotated[Path | None, typer.Option(help="The folder to write.")] = None,
    ruleset: Annotated[str | None, typer.Option(help="A ruleset in place of the study's own.")] = None,
    overlays: OverlaysOption = None,
    settings: SettingsOption = None,
    as_of: AsOfOption = None,
    file_format: FormatOption = "csv",
) -> None:
    """List the studies, show one, or run one. Its own settings are --set study.key=value."""
    if name is None or out is None:
        if case or out or ruleset or overlays or settings or as_of:
            raise InputError(
                "a study needs a name and a folder to write", fix="write counterflow study NAME --out DIR"
            )
        say(*(_listing() if name is None else "\n".join(_description(name)).splitlines()))
        return

    def find(progress: Progress) -> Findings:
        progress.doing = f"study {name}"
        return running.study(
            name,
            case,
            ruleset,
            overlays=overlays or (),
            settings=parse_settings(settings),
            as_of=as_of,
            progress=partial(setattr, progress, "doing"),
            registry=Registry([progress]),
        )

    publish(find, out, file_format)


def command_of(name: str, cls: Any) -> Callable[..., None]:
    """`counterflow NAME CASE --out DIR` for a study. It has --jobs and --scheduler if it asks for `Workers`."""
    splits = Workers in wiring(cls.run).needs.values()

    def command(
        case: CaseArgument,
        out: OutOption,
        rulesets: Annotated[list[str] | None, typer.Option("--ruleset", help="By name or file.")] = None,
        overlays: OverlaysOption = None,
        settings: SettingsOption = None,
        as_of: AsOfOption = None,
        file_format: FormatOption = "csv",
        jobs: JobsOption = 1,
        scheduler: SchedulerOption = None,
    ) -> None:
        def find(progress: Progress) -> Findings:
            with Workers(jobs, scheduler) as workers:
                return running.study(
                    name,
                    case,
                    rulesets,
                    overlays=overlays or (),
                    settings=parse_settings(settings),
                    as_of=as_of,
                    workers=workers,
                    progress=partial(setattr, progress, "doing"),
                    registry=Registry([] if splits else [progress]),  # a split study tells of its own steps
                )

        publish(find, out, file_format)

    if not splits:
        signature = inspect.signature(command)
        kept = [given for given in signature.parameters.values() if given.name not in ("jobs", "scheduler")]
        vars(command)["__signature__"] = signature.replace(parameters=kept)
    rows = (f"{name}.{key} = {default}: {meaning}" for key, default, _, meaning in setting_rows(cls))
    command.__doc__ = "\n\n".join(
        [prose(cls), f"It runs on {running.inputs_of(cls)}. Its settings, for --set:", *rows]
    )
    return command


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
