"""Load shed, and surplus spilt, at a penalty price."""

import attrs
import numpy as np

from counterflow import Model, Part


@attrs.frozen
class Shortage(Part):
    """With `clearing.shortage_price`, a bus may go short or spill. It also finds where a market is infeasible."""

    def build(self, model: Model) -> None:
        price = 1.0 if model.diagnosing else model.settings.shortage_price
        if price is None:
            return
        case, window = model.case, model.window
        load_mw = np.maximum(case.demand_mw, 0)
        forced_mw = case.by_bus(np.maximum(-case.max_mw, 0))
        supply_mw = np.maximum(-case.demand_mw, 0) + case.by_bus(np.maximum(case.max_mw, 0))
        for kind, sign, most in (("shortage", 1, load_mw + forced_mw), ("surplus", -1, supply_mw)):
            model.transfers.append(
                sign * model.slack(kind, case.buses.names, price, most[window], where=most.max(axis=0) > 0)
            )
