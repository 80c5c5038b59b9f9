"""A PGLib-UC file on Egret's tight model, through Pyomo, on HiGHS: `python -m ... FILE GAP`. Imports are not timed."""

import json
import sys
import time

from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData
from pyomo.contrib.appsi.solvers import Highs

if __name__ == "__main__":
    started = time.perf_counter()
    model = create_tight_unit_commitment_model(create_ModelData(sys.argv[1]))
    solver = Highs()
    solver.config.mip_gap, solver.config.load_solution = float(sys.argv[2]), False
    result = solver.solve(model)
    seconds = time.perf_counter() - started
    print(
        json.dumps(
            {"seconds": seconds, "cost": result.best_feasible_objective, "bound": result.best_objective_bound}
        )
    )
