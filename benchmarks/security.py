"""N-1 over every line of a large network: `python -m benchmarks.security [NETWORK [HOURS]]`."""

import sys
import tempfile
from pathlib import Path

import counterflow
from benchmarks import measure
from benchmarks.days import pglib_day

# PGLib's networks are not built to withstand every outage, so overloads have a price.
PENALTY = "clearing.violation_price=2000"


def main(network: str = "2000_goc", hours: str = "24") -> None:
    case = pglib_day(network, int(hours))
    print(f"{network}: {case.size}\n")
    measure.header("Contingencies", "Solve and audit, s", "Whole command, s", "Peak MB", "Cost, $")
    with tempfile.TemporaryDirectory() as folder:
        counterflow.write_case(case, path := Path(folder) / "case")
        for contingencies in ("none", "all"):
            run = measure.ours(path, "none", f"clearing.contingencies={contingencies}", PENALTY)
            seconds, cost = run.report["seconds"]["solve"], run.report["cost"]["final"]
            measure.row(
                contingencies, f"{seconds:.1f}", f"{run.seconds:.1f}", f"{run.megabytes:.0f}", f"{cost:,.0f}"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
