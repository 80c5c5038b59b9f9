"""A real-time day of RTS-GMLC beside PyPSA's 288 plain dispatches: `python -m benchmarks.real_time FOLDER [DAY]`."""

import sys
from pathlib import Path

from benchmarks.measure import header, ours, peer, row


def main(folder: str, day: str = "2020-07-15") -> None:
    plants = next(Path(folder).rglob("gen.csv"))
    made_up = "case.markup=20%", f"case.owners={plants}", "case.owner_column=Bus ID"
    run = ours(folder, "caiso-2011-realtime", f"case.start={day}", "case.days=1", *made_up)
    pypsa = peer("pypsa_dispatch", folder, day).report
    assert pypsa["solved"] == 288
    by_market = run.report["seconds_by_market"]
    seconds = run.report["seconds"]["solve"] - by_market["day_ahead"]
    header(
        "PyPSA, 288 dispatches",
        "HASP",
        "RTPD",
        "RTD",
        "All real time",
        "Ratio",
        "Memory",
        "PyPSA, in one solve",
    )
    row(
        f"{pypsa['seconds']:.0f} s",
        *(f"{by_market[market]:.1f} s" for market in ("hasp", "rtpd", "rtd")),
        f"{seconds:.1f} s",
        f"1/{pypsa['seconds'] / seconds:.1f}",
        f"{run.megabytes:.0f} MB",
        f"{pypsa['together_seconds']:.1f} s",
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
