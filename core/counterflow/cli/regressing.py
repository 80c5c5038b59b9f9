"""The `regress` command."""

from pathlib import Path
from typing import Annotated

import typer

from counterflow.cli.options import FormatOption, JobsOption, SchedulerOption
from counterflow.cli.progress import Progress
from counterflow.cli.terminal import complain, lines_of, say
from counterflow.registry import Registry
from counterflow.results.files import FileFormat
from counterflow.results.folders import check_replaceable
from counterflow.results.summary import files_of_result
from counterflow.values import convert


def regress(
    folder: Annotated[Path, typer.Argument(help="A folder with a suite.toml.")],
    update: Annotated[
        bool, typer.Option("--update", help="Store each run as its check's `expected`.")
    ] = False,
    checks: Annotated[
        list[str] | None, typer.Option("--check", help="Run only this check. May be repeated.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the findings, which `report` can draw.")
    ] = None,
    junit: Annotated[Path | None, typer.Option(help="A file for the outcomes, as JUnit XML.")] = None,
    runs: Annotated[Path | None, typer.Option(help="A folder in which to keep each check's run.")] = None,
    file_format: FormatOption = "csv",
    jobs: JobsOption = 1,
    scheduler: SchedulerOption = None,
) -> None:
    """Run a suite of cases, and say what moved against stored runs and against published prices."""
    from counterflow.regression import spreading
    from counterflow.regression.checking import Checker
    from counterflow.regression.findings import findings_of, upgrade_notice, verdict
    from counterflow.regression.junit import write_junit
    from counterflow.regression.suite import read_suite
    from counterflow.scale.workers import Workers

    chosen = convert(file_format, FileFormat, "--format")
    suite, outcomes = read_suite(folder).only(checks or ()), []
    if out:
        check_replaceable(out, files_of_result)
    with Workers(jobs, scheduler) as workers:
        progress = Progress()
        arriving = spreading.outcomes(Checker(suite, update, runs, workers, Registry([progress]), progress))
        for check in suite.checks:
            with progress:
                outcome = next(arriving)
            outcomes.append(outcome)
            status = outcome.status.upper() if outcome.exit_code else outcome.status
            say(f"{status:<9}{check.name}", *(f"    {line}" for line in outcome.account()))
            for warning in outcome.warnings:
                complain("warning", f"{check.name}: {warning}")
            if outcome.error:
                first, *more = lines_of(outcome.error)
                complain("error", f"{check.name}: {first}", *more)
    say("", verdict(outcomes), *upgrade_notice(outcomes))
    if any(outcome.status == "drifted" for outcome in outcomes):
        say("If the drift is meant, run again with --update.")
    if out:
        findings_of(suite, outcomes).write(out, chosen)
        say(f"The tables are in {out}")
    if junit:
        write_junit(junit, suite.folder.resolve().name, outcomes)
    raise typer.Exit(max(outcome.exit_code for outcome in outcomes))
