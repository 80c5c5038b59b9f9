"""Each operator's ruleset beside `caiso-2011`, on a day of 2,869 buses: `python -m benchmarks.operators`."""

import tempfile
from pathlib import Path

import counterflow
from benchmarks.days import pglib_day
from benchmarks.measure import header, ours, row

RULESETS = ("caiso-2011", "pjm", "ercot", "spp", "nyiso", "isone", "miso")
# The usual markup passes every conduct threshold, so a larger one is added to put the impact runs to work.
MARKUPS = {"20%": (), "500%": ("case.markup=400%",)}


def main() -> None:
    header("Ruleset", *(f"{what}, {name}" for name in MARKUPS for what in ("Seconds", "Ratio")), "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        counterflow.write_case(pglib_day("2869_pegase"), case := Path(folder) / "case")
        runs = {
            name: [ours(case, name, *markup, repeats=5) for markup in MARKUPS.values()] for name in RULESETS
        }
    seconds = {name: [run.report["seconds"]["solve"] for run in runs[name]] for name in RULESETS}
    for name in RULESETS:
        pairs = zip(seconds[name], seconds["caiso-2011"], strict=True)
        cells = (cell for own, base in pairs for cell in (f"{own:.3f}", f"{own / base:.1f}"))
        row(f"`{name}`", *cells, f"{max(run.megabytes for run in runs[name]):.0f}")


if __name__ == "__main__":
    main()
