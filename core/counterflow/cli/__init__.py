"""The `counterflow` command."""

import os
import signal
import sys
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from counterflow.cli import (
    checking,
    commands,
    comparing,
    explaining,
    listings,
    regressing,
    scaffolding,
    studying,
)
from counterflow.cli.assembling import Command, application
from counterflow.cli.terminal import announcing, complain, lines_of
from counterflow.errors import CounterflowError
from counterflow.registry import Registry

_ECHO_SECONDS = 0.5  # `timeout` and others send one signal to a process and again to its group

BUILT_IN: dict[str, Command] = {
    "run": commands.run,
    "explain": explaining.explain,
    "compare": comparing.compare,
    "regress": regressing.regress,
    "study": studying.study,
    "check": checking.check,
    "convert": commands.convert,
    "rulesets": listings.rulesets,
    "methods": listings.methods,
    "new-plugin": scaffolding.new_plugin,
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits 0 on success, 1 if the market is infeasible, 2 on bad input, and 3 if a solver or plugin fails."""
    registry = None
    try:
        with _stoppable():
            registry = Registry()
            app, faults = application(BUILT_IN, registry)
            with announcing([*registry.warnings, *faults]):
                app(args=arguments, prog_name="counterflow")
    except CounterflowError as error:
        for warning in getattr(error, "__notes__", ()):
            if registry is None or warning not in registry.warnings:
                complain("warning", warning)
        complain("error", *lines_of(error))
        sys.exit(error.exit_code)
    except Exception as error:  # Python's own exit code for this, 1, would say that the market is infeasible
        if os.environ.get("COUNTERFLOW_DEBUG"):
            raise
        place = traceback.extract_tb(error.__traceback__)[-1]
        complain(
            "error",
            f"{_culprit(error, registry)} failed at {place.filename}:{place.lineno} with {error!r}."
            " Set COUNTERFLOW_DEBUG=1 for the details, and please report it",
        )
        sys.exit(CounterflowError.exit_code)


@contextmanager
def _stoppable() -> Iterator[None]:
    """Ctrl-C and a polite kill unwind, so that no draft folder is left behind, and exit with 130 and 143.

    A solver may be slow to stop, so a second signal exits at once.
    """
    first: tuple[int, float] | None = None  # the exit code, and when its signal came

    def stop(number: int, _: object) -> None:
        nonlocal first
        if first is None:
            first = 128 + number, time.monotonic()
            raise KeyboardInterrupt
        if time.monotonic() - first[1] > _ECHO_SECONDS:
            os._exit(first[0])

    heeded = [
        number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) != signal.SIG_IGN
    ]
    previous = {number: signal.signal(number, stop) for number in heeded}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        if first:  # whatever a library made of the interruption on its way up
            sys.exit(first[0])


def _culprit(error: Exception, registry: Registry | None) -> str:
    """The third party whose code was nearest to the failure, if any was running."""
    for frame, _ in reversed(list(traceback.walk_tb(error.__traceback__))):
        if registry and (plugin := registry.third_party_of(frame.f_globals.get("__name__", ""))):
            return f"the plugin {plugin}"
    return "counterflow or a plugin"
