"""Ctrl-C and SIGTERM end a real process with 130 and 143, even while a solver runs."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these to one process")

# The command's solver is handed a market split problem (Cornuéjols and Dawande), on which it would search for hours.
SCRIPT = """
import sys
import highspy, numpy as np
from scipy import sparse
from counterflow import Problem, Registry
from counterflow.cli import main

weights = np.random.default_rng(0).integers(0, 100, (6, 50)) * 1.0
half, zeros = weights.sum(axis=1) // 2, np.zeros(50)
hard = Problem(zeros + 1, zeros, zeros, zeros + 1, zeros == 0, sparse.csr_array(weights), half, half, 0.0)
solver, run = Registry().pick("solvers", sys.argv[1]), highspy.Highs.run

def announced(highs):
    said = []
    highs.cbMipInterrupt += lambda _: said or said.append(print("searching", flush=True))
    return run(highs)

highspy.Highs.run = announced
solver.solve_linear = lambda self, _: self.solve_integer(hard, 0.0, 60.0, None)
main(["run", "examples/pocket", "--ruleset", "none", "--set", f"clearing.solver={sys.argv[1]}", "--out", sys.argv[2]])
"""


@pytest.mark.parametrize(
    ("solver", "name", "code"),
    [("highs", "SIGINT", 130), ("highs", "SIGTERM", 143), ("pulp", "SIGTERM", 143)],
)
def test_a_signal_stops_a_search_and_leaves_nothing(tmp_path, solver, name, code):
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT, solver, tmp_path / "out"],
        cwd=Path(__file__).parents[3],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # a shell's background job ignores it
    ) as command:
        assert command.stdout.readline() == b"searching\n", command.stderr.read()
        command.send_signal(getattr(signal, name))
        complaints = command.stderr.read()
    assert command.returncode == code
    assert b"Traceback" not in complaints
    assert not list(tmp_path.iterdir())
