"""How much a resource can deliver within a product's response time."""

import numpy as np

from counterflow import BoolArray, Case, FloatArray


def cold_reach_mw(case: Case, minutes: float) -> FloatArray:
    """(resource,): what each could deliver in `minutes` if it were off, and first had to start."""
    table, ramp = case.tables["resources"], case.resources.ramp_mw_per_min
    start_min = 60 * table["start_time_h"] if "start_time_h" in table.frame.columns else np.zeros(len(table))
    instant, left_min = np.isinf(ramp), minutes - start_min
    return np.where(instant & (left_min > -1e-9), np.inf, np.where(instant, 0, ramp) * left_min.clip(0))


def reach_mw(case: Case, minutes: float, up: bool, off: BoolArray | bool = False) -> FloatArray:
    """(interval, resource): what all products of one direction that are due in `minutes` may add up to.

    A resource with no energy offer has no commitment. It is taken to be off if it holds nothing spinning.
    """
    if np.isinf(minutes):
        return np.full(case.max_mw.shape, np.inf)
    spins = np.zeros(len(case.resources), dtype=bool)
    for table in (case.tables["reserve_offers"], case.tables["reserve_self_provision"]):
        spins[table.index("resource")[case.products.spinning[table.index("product")]]] = True
    cold = (off | ~(case.offers.given | spins)) & up
    return np.where(cold, cold_reach_mw(case, minutes), case.resources.ramp_mw_per_min * minutes)


def offer_reach_mw(case: Case) -> FloatArray:
    """(interval, resource, product): the most of each product alone, whatever the commitment."""
    products, idle = case.products, ~case.offers.given
    reach = np.empty((*idle.shape, len(products)))
    for product, minutes in enumerate(products.response_min):
        reach[:, :, product] = reach_mw(
            case, minutes, products.up[product], idle & ~products.spinning[product]
        )
    return reach
