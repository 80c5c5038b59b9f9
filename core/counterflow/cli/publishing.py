"""The frame of every command that writes a result folder."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import typer

from counterflow.cli.frames import printed
from counterflow.cli.progress import Progress
from counterflow.cli.terminal import complain, say
from counterflow.results.files import FileFormat
from counterflow.results.folders import reserving
from counterflow.results.summary import files_of_result
from counterflow.studies.findings import Findings
from counterflow.values import convert


@attrs.frozen
class Said:
    """What a command has to say once its folder is written."""

    lines: Iterable[str]
    warnings: Sequence[str]
    failures: Sequence[tuple[str, int]] = ()  # each with its exit code


def deliver(work: Callable[[Progress, FileFormat], Said], out: Path, file_format: str) -> None:
    """Reserve `out`, show the progress of `work`, which writes it, and then print what that has to say."""
    chosen = convert(file_format, FileFormat, "--format")
    with reserving(out, files_of_result), Progress() as progress:
        said = work(progress, chosen)
        lines = list(said.lines)  # they may be read from the folder, which another run could next replace
    for warning in said.warnings:
        complain("warning", warning)
    say(*lines)
    for reason, _ in said.failures:
        complain("error", reason)
    if said.failures:
        raise typer.Exit(max(code for _, code in said.failures))


def failed_days(summary: Mapping[str, Any]) -> list[tuple[str, int]]:
    return [
        (": ".join(filter(None, [day.get("variant"), f"day {day['day']}", day["error"]])), day["exit_code"])
        for day in summary["failed_days"]
    ]


def publish(find: Callable[[Progress], Findings], out: Path, file_format: str = "csv") -> None:
    """Check `out`, call `find` while showing its progress, write the findings whole, and print them."""

    def work(progress: Progress, chosen: FileFormat) -> Said:
        findings = find(progress)
        progress.doing = f"writing {out}"
        findings.write(out, chosen)
        lines = [*findings.opening, ""]
        if main := next(iter(findings.tables.items()), None):
            lines += [*printed(*main), ""]
        last = f"The tables are in {out}. For a report, run: counterflow report {out}"
        return Said([*lines, last], findings.warnings)

    deliver(work, out, file_format)
