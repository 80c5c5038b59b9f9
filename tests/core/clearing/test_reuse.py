"""What the mitigated run takes over from the unmitigated one."""

import pytest

import counterflow
from counterflow_plugins.solvers.highs import Highs
from tests.markets import column, pocket, rows, run


def calls_of(tables):
    """The result, and each (stage, kind of solve, whether it had a start)."""
    calls, stages = [], []

    class Spy(Highs):
        def solve_linear(self, problem):
            calls.append((stages[-1], "linear", False))
            return super().solve_linear(problem)

        def solve_integer(self, problem, gap, seconds, start):
            calls.append((stages[-1], "integer", start is not None))
            return super().solve_integer(problem, gap, seconds, start)

    class Plugin:
        @counterflow.hookimpl
        def counterflow_solvers(self):
            return {"spy": Spy}

        @counterflow.hookimpl
        def counterflow_stage_started(self, stage):
            stages.append(stage)

    settings = {"clearing.solver": "spy", "decomposition.reference": "OUT"}
    return run(tables, "caiso-2011", settings, registry=counterflow.Registry([Plugin()])), calls


def test_only_the_intervals_that_mitigation_changed_are_cleared_again():
    demand = rows("bus interval mw", ("OUT", None, 1000), ("IN", 1, 100), ("IN", 2, 500), ("IN", 3, 100))
    tables = pocket(demand=demand)
    for unit in tables["resources"]:
        del unit["ramp_mw_per_min"]  # ramps would make the intervals one problem
    result, calls = calls_of(tables)
    assert [kind for stage, kind, _ in calls if stage == "market"] == ["linear"]
    assert column(result, "prices", "lmp", bus="IN") == pytest.approx([30, 44, 30])


def test_the_mitigated_commitment_starts_from_the_unmitigated_one():
    tables = pocket()
    for unit in tables["resources"][1:]:
        unit |= {"startup_cost": 500, "min_mw": 60}
    _, calls = calls_of(tables)
    searches = [(stage, started) for stage, kind, started in calls if kind == "integer"]
    assert searches == [("all_constraints", False), ("market", True)]
