"""The command that starts a plugin: `new-plugin`."""

from typing import Annotated

import typer

from counterflow.cli.terminal import say
from counterflow.registry import Registry
from counterflow.scaffold import NewPlugin


def new_plugin(name: Annotated[str, typer.Argument(help="Such as my-rules.")]) -> None:
    """Write the package ./NAME: a working method, a ruleset that uses it, and their tests."""
    files = NewPlugin(name).write(Registry())
    steps = [
        f"cd {name}",
        'pip install -e ".[testing]"',
        f"counterflow compare example --ruleset caiso-2011 --ruleset {name} --out results",
        "pytest",
    ]
    say("Wrote", *(f"  {file}" for file in files))
    say("Next, install it, see what it changes, and test it:", *(f"  {step}" for step in steps))
