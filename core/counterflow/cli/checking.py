"""The `check` command: everything that can be found wrong without solving."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import typer

from counterflow import api
from counterflow.case.model import Case
from counterflow.cli.options import AsOfOption, CaseArgument, OverlaysOption, SettingsOption, parse_settings
from counterflow.cli.terminal import aligned, complain, say
from counterflow.engine.loop import Engine
from counterflow.errors import InputError, collecting, counted, noting, some
from counterflow.registry import Registry
from counterflow.rules.ruleset import load_ruleset

_PLAIN = "none"  # the ruleset that only clears the market


def check(
    case: CaseArgument,
    ruleset: Annotated[
        str | None, typer.Option(help="Also check that the case has what this ruleset needs.")
    ] = None,
    overlays: OverlaysOption = None,
    settings: SettingsOption = None,
    as_of: AsOfOption = None,
) -> None:
    """Read and check a case without solving it, and say what it holds."""
    registry = Registry()
    options, changes = api.split_settings(parse_settings(settings))
    try:
        read = api.read_case(case, options, registry)
    except InputError as error:
        errors = [error]
        with collecting(errors):
            load_ruleset(ruleset or _PLAIN, overlays or (), changes, as_of, registry)
        with noting(lambda: getattr(errors[0], "__notes__", ())):
            raise InputError.of(errors) from None
    given = f", as read with {some(f'case.{key}' for key in options)}," if options else ""
    say(*_holdings(read, f"{case}{given}"))
    warnings, verdict = read.warnings, "No errors in the tables. Give --ruleset to check their markets too"
    if ruleset or overlays or changes or _is_plain(read):
        with noting(lambda: read.warnings):
            rules = api.given_ruleset(ruleset or _PLAIN, overlays or (), changes, as_of, read, registry)
            warnings = Engine(read, rules, registry).warnings.listed()
        verdict = f"No errors under the ruleset {rules.name}"
    for warning in warnings:
        complain("warning", warning)
    say("", f"{verdict}. {counted(len(warnings), 'warning')}. Nothing was solved.")


def _is_plain(case: Case) -> bool:
    """Whether it has offers and demand for any market, and not only for some that it names."""
    tables = (case.tables[name] for name in ("offers", "demand", "demand_bids"))
    return all(None in table.markets for table in tables if len(table))


def _holdings(case: Case, source: str) -> Iterator[str]:
    horizon = case.horizon
    if case.settings.description:
        yield case.settings.description
    yield f"{source} holds {case.size}, and {counted(len(case.resources.suppliers), 'supplier')}."
    first, last, minutes = horizon.label(0), horizon.label(len(horizon) - 1), horizon.seconds / 60
    if len(horizon) == 1:
        yield f"Its interval, {first}, is {minutes:g} minutes long."
    else:
        gaps = int((np.diff(horizon.starts) > 1.5 * horizon.seconds).sum())  # a day may have 25 hours
        broken = f", with {counted(gaps, 'gap')}" if gaps else ""
        yield f"Its intervals are {minutes:g} minutes long, from {first} to {last}{broken}."
    rows = [
        (name, f"{len(table):,}", ", ".join(filter(None, table.markets)) if table.schema.timed else "")
        for name, table in case.tables.items()
        if len(table)
    ]
    if any(row[2] for row in rows):
        yield "A market that has rows of its own may cover fewer intervals, or shorter ones."
    yield ""
    yield from aligned([("table", "rows", "markets" * any(row[2] for row in rows)), *rows], right=[1])
