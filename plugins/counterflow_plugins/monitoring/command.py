"""`counterflow monitor`, from the command line and from Python."""

import os
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Annotated, Any

import typer

import counterflow
from counterflow import (
    AsOfOption,
    Case,
    CaseArgument,
    Findings,
    FormatOption,
    OutOption,
    OverlaysOption,
    Progress,
    Registry,
    SettingsOption,
)
from counterflow_plugins.monitoring.measures import Monitor

Source = str | os.PathLike[str]


def monitor(
    case: Case | Source | Mapping[str, Any],
    ruleset: Source = Monitor.ruleset,
    *,
    overlays: Iterable[Source] | Source = (),
    settings: Mapping[str, object] | None = None,
    as_of: date | str | None = None,
    registry: Registry | None = None,
) -> Findings:
    """Measure market power. The settings of `Monitor` go under `monitor.`, and the rest is as for `run`."""
    return counterflow.investigate(
        Monitor,
        "monitor",
        case,
        ruleset,
        overlays=overlays,
        settings=settings,
        as_of=as_of,
        registry=registry,
    )


def monitor_command(
    case: CaseArgument,
    out: OutOption,
    ruleset: Annotated[str, typer.Option(help="The ruleset that clears the market.")] = Monitor.ruleset,
    overlays: OverlaysOption = None,
    settings: SettingsOption = None,
    as_of: AsOfOption = None,
    file_format: FormatOption = "csv",
) -> None:
    """Measure market power in energy and reserves. Its own settings are --set monitor.key=value."""

    def find(progress: Progress) -> Findings:
        changes, registry = counterflow.parse_settings(settings), Registry([progress])
        return monitor(
            case, ruleset, overlays=overlays or (), settings=changes, as_of=as_of, registry=registry
        )

    counterflow.publish(find, out, file_format)
