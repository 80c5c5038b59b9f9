"""Runs a command in a process of its own, and takes its time and peak memory."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import attrs


@attrs.frozen
class Measured:
    seconds: float  # from start to exit
    megabytes: float
    report: dict[str, Any]


def python(*arguments: object) -> tuple[float, float, str]:
    """Seconds, peak megabytes and the last line printed."""
    # A child's peak memory starts from its parent's, so a small go-between launches it.
    launcher = (
        "import resource, subprocess, sys, time; started = time.perf_counter();"
        "code = subprocess.call(sys.argv[1:]);"
        "print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(code)"
    )
    command = [sys.executable, "-c", launcher, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr.strip().splitlines()[-1] if done.stderr.strip() else "killed")
    *_, printed, usage = done.stdout.strip().splitlines()
    seconds, kilobytes = usage.split()
    return float(seconds), int(kilobytes) / (1e6 if sys.platform == "darwin" else 1e3), printed


def peer(name: str, *arguments: object) -> Measured:
    seconds, megabytes, printed = python("-m", f"benchmarks.peers.{name}", *arguments)
    return Measured(seconds, megabytes, json.loads(printed))


def ours(case: Path | str, ruleset: str, *settings: str, repeats: int = 1) -> Measured:
    """The median, by solve time, of `repeats` runs of the whole command. Its report is `summary.json`."""
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder) / "out"
            options = [word for setting in settings for word in ("--set", setting)]
            seconds, megabytes, _ = python(
                "-m", "counterflow", "run", case, "--ruleset", ruleset, "--out", out, *options
            )
            runs.append(Measured(seconds, megabytes, json.loads((out / "summary.json").read_text())))
    return sorted(runs, key=lambda run: run.report["seconds"]["solve"])[len(runs) // 2]


def row(*cells: object) -> None:
    """Print a row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    row(*cells)
    row(*["---"] * len(cells))
