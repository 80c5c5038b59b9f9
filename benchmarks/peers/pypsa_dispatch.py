"""Plain five-minute dispatches in PyPSA, one after another: `python -m ... CASE DAY`.

Each is one snapshot on the real-time data, with the day-ahead commitment and no ramps, reserves or mitigation.
The network is built once. Only that and the solves are timed. All 288 are then solved as one problem, which
is far quicker in PyPSA but lets no dispatch depend on the one before.
"""

import json
import logging
import sys
import time

import attrs
import numpy as np
import pandas as pd
import pypsa

import counterflow

SHORTAGE_PRICE = 2000.0


def build(case: counterflow.Case, online: np.ndarray) -> pypsa.Network:
    """Each step of an offer is a generator, and each bus with load has one more for shedding it."""
    network = pypsa.Network()
    network.set_snapshots(range(len(case.horizon)))
    buses, lines, curves, links = case.buses.names, case.lines, case.offers, case.tables["dc_lines"]
    network.add("Bus", buses, v_nom=1.0)
    ends = {"bus0": buses[lines.from_bus], "bus1": buses[lines.to_bus]}
    network.add("Line", lines.names, x=lines.reactance / 100, s_nom=lines.limit_mw, **ends)
    network.add(
        "Link",
        links["line"],
        bus0=links["from_bus"],
        bus1=links["to_bus"],
        p_nom=links["max_mw"],
        p_min_pu=-1,
    )
    loaded = buses[case.demand_mw.any(axis=0)]
    network.add("Load", loaded, bus=loaded, p_set=pd.DataFrame(case.demand_mw, columns=buses)[loaded])
    network.add("Generator", "shed " + loaded, bus=loaded, p_nom=1e4, marginal_cost=SHORTAGE_PRICE)
    steps = [f"step {slot}" for slot in range(len(curves.seller))]
    runs = online & (case.min_mw >= 0)  # storage stays idle
    lower, upper = (
        pd.DataFrame(
            np.clip((mw * runs)[:, curves.seller], curves.from_mw, curves.to_mw)
            - np.clip(0, curves.from_mw, curves.to_mw),
            columns=steps,
        )
        for mw in (case.min_mw, case.max_mw)
    )
    at = buses[case.resources.bus[curves.seller]]
    network.add(
        "Generator", steps, bus=at, p_nom=1.0, p_min_pu=lower, p_max_pu=upper, marginal_cost=curves.price[0]
    )
    return network


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    day = counterflow.read_case(sys.argv[1], {"start": sys.argv[2], "days": 1})
    ahead = counterflow.run(day, "none", settings={"clearing.mip_gap": 0.05}).events[0][counterflow.Clearing]
    starts = day.horizon.starts[0] + 300 * np.arange(288)
    case = day.during(attrs.evolve(day.horizon, starts=starts, seconds=300, market="rtd", group="real_time"))
    online = np.where(case.resources.switchable, ahead.online.repeat(12, axis=0), case.available)
    started = time.perf_counter()
    network, solved = build(case, online), 0
    options = {"solver_name": "highs", "io_api": "direct", "log_to_console": False}
    for snapshot in network.snapshots:
        solved += network.optimize([snapshot], **options)[1] == "optimal"
    apart = time.perf_counter()
    build(case, online).optimize(**options)
    seconds = {"seconds": apart - started, "together_seconds": time.perf_counter() - apart}
    print(json.dumps({**seconds, "solved": solved}))
