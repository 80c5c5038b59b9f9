"""The command `explain`."""

from pathlib import Path
from typing import Annotated

import typer

from counterflow.cli.terminal import say
from counterflow.explaining import explanation


def explain(
    folder: Annotated[Path, typer.Argument(help="The folder that a run wrote.")],
    resource: Annotated[
        str | None, typer.Option(help="Say why this resource was mitigated, or was not.")
    ] = None,
    constraint: Annotated[str | None, typer.Option(help="Say how this constraint was found.")] = None,
    interval: Annotated[
        str | None,
        typer.Option(help="A number, a time such as 14:00, or a day. By default all are summed up."),
    ] = None,
    market: Annotated[str | None, typer.Option(help="One of the ruleset's markets. By default all.")] = None,
) -> None:
    """Give the chain of decisions about a resource or a constraint, with its figures and each rule's source."""
    asked = explanation.explain(
        folder, resource=resource, constraint=constraint, interval=interval, market=market
    )
    say(*asked.text.split("\n"))
