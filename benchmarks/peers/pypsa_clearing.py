"""One clearing of a case in PyPSA, on HiGHS through its direct interface: `python -m ... CASE`.

Only building and solving are timed: not the imports, nor reading the case.
"""

import json
import sys
import time

import numpy as np
import pandas as pd
import pypsa

import counterflow


def build(case: counterflow.Case) -> tuple[pypsa.Network, float]:
    """The network, and the cost that its objective leaves out. Each step of an offer is a generator."""
    network = pypsa.Network()
    network.set_snapshots(range(len(case.horizon)))
    buses, lines, curves = case.buses.names, case.lines, case.offers
    network.add("Bus", buses, v_nom=1.0)
    rating = np.minimum(lines.limit_mw, 1e6)
    for kind, chosen in (("Line", lines.shift_deg == 0), ("Transformer", lines.shift_deg != 0)):
        # A line's reactance is in ohms at 1 kV, and a transformer's per unit of its own rating.
        extra = {"phase_shift": lines.shift_deg[chosen]} if kind == "Transformer" else {}
        reactance = lines.reactance[chosen] / 100 * (rating[chosen] if extra else 1)
        ends = {"bus0": buses[lines.from_bus[chosen]], "bus1": buses[lines.to_bus[chosen]]}
        network.add(kind, lines.names[chosen], x=reactance, s_nom=rating[chosen], **ends, **extra)
    loaded = case.demand_mw.any(axis=0)
    demand = pd.DataFrame(case.demand_mw[:, loaded], columns=buses[loaded])
    network.add("Load", buses[loaded], bus=buses[loaded], p_set=demand)
    lower, origin, upper = (
        np.clip(mw, curves.from_mw[0], curves.to_mw[0])
        for mw in (case.min_mw[0, curves.seller], 0, case.max_mw[0, curves.seller])
    )
    network.add(
        "Generator",
        [f"step {slot}" for slot in range(len(curves.seller))],
        bus=buses[case.resources.bus[curves.seller]],
        p_nom=1.0,
        p_min_pu=lower - origin,
        p_max_pu=upper - origin,
        marginal_cost=curves.price[0] + curves.slope[0] * (origin - curves.from_mw[0]),
        marginal_cost_quadratic=curves.slope[0] / 2,
    )
    return network, float(case.tables["resources"]["no_load_cost"].sum() * len(case.horizon))


if __name__ == "__main__":
    case = counterflow.read_case(sys.argv[1])
    started = time.perf_counter()
    network, no_load = build(case)
    _, condition = network.optimize(
        solver_name="highs", io_api="direct", log_to_console=False, time_limit=100.0
    )
    seconds = time.perf_counter() - started
    cost = network.objective + no_load if condition == "optimal" else None
    print(json.dumps({"seconds": seconds, "cost": cost, "condition": condition}))
