"""All five steps and the market run, beside one clearing in PyPSA: `python -m benchmarks.five_steps [NETWORK]...`."""

import sys
import tempfile
from pathlib import Path

import counterflow
from benchmarks.days import pglib_day
from benchmarks.measure import header, ours, peer, row

NETWORKS = ["2869_pegase", "2383wp_k", "2853_sdet", "2868_rte", "3012wp_k", "2742_goc"]


def main(networks: list[str]) -> None:
    header(
        "Network",
        "PyPSA",
        "Five steps",
        "Ratio",
        "Command",
        "Ratio",
        "Memory",
        "Cost differs by",
        "240 hours",
        "Memory",
    )
    for network in networks:
        with tempfile.TemporaryDirectory() as folder:
            day, days = Path(folder) / "day", Path(folder) / "days"
            counterflow.write_case(pglib_day(network), day)
            counterflow.write_case(pglib_day(network, 240), days)
            mine, long = ours(day, "caiso-2011", repeats=5), ours(days, "caiso-2011", repeats=3)
            theirs = peer("pypsa_clearing", day).report
        solve, cost = mine.report["seconds"]["solve"], mine.report["cost"]["unmitigated"]
        row(
            f"`{network}`",
            f"{theirs['seconds']:.1f} s",
            f"{solve:.3f} s",
            f"1/{theirs['seconds'] / solve:.0f}",
            f"{mine.seconds:.2f} s",
            f"1/{theirs['seconds'] / mine.seconds:.0f}",
            f"{mine.megabytes:.0f} MB",
            f"{abs(cost / theirs['cost'] - 1):.0e}" if theirs["cost"] else f"PyPSA: {theirs['condition']}",
            f"{long.report['seconds']['solve'] / solve:.1f}×",
            f"{long.megabytes:.0f} MB",
        )


if __name__ == "__main__":
    main(sys.argv[1:] or NETWORKS)
