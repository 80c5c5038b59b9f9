"""Energy offers and bids: a column for each step."""

import attrs
import numpy as np

from counterflow import FloatArray, Model, Part


@attrs.frozen(eq=False)
class _Columns:
    """Each step's column, measured from the step's point nearest to 0, or to `base_mw`. All are (interval, slot)."""

    lower: FloatArray
    upper: FloatArray
    cost: FloatArray
    slope: FloatArray
    share: FloatArray
    sold: FloatArray


@attrs.frozen
class EnergyOffers(Part):
    """Each resource's output, between its limits, at the cost of its curve."""

    position = 20

    def build(self, model: Model) -> None:
        offers, window, steps = model.request.offers, model.window, model.once(_columns)
        model.steps = model.program.add_columns(
            steps.lower[window].shape,
            steps.lower[window],
            steps.upper[window],
            steps.cost[window],
            slope=steps.slope[window],
            share=steps.share[window],
            sold=steps.sold[window],
        )
        model.output = model.steps.sum_by(offers.energy.seller, len(model.case.resources))
        running_cost = offers.no_load_cost[window]
        if model.base_mw is not None:
            model.output += model.online * model.base_mw
            running_cost = running_cost + offers.energy.area(model.base_mw)
        if running_cost.any():
            model.program.add_cost(model.online * running_cost)


def _columns(model: Model) -> _Columns:
    case, curves = model.case, model.request.offers.energy
    base_mw = 0.0 if model.base_mw is None else model.base_mw[:, curves.seller]
    least, most = case.min_mw, case.max_mw
    if model.base_mw is not None:  # a unit that is known to be off has no range
        runs = model.online.value(np.ones(model.program.columns.count))
        least, most = least * runs, most * runs
    lower, origin, upper = (
        np.clip(mw, curves.from_mw, curves.to_mw)
        for mw in (least[:, curves.seller], base_mw, most[:, curves.seller])
    )
    slope = curves.slope
    return _Columns(
        lower=np.minimum(lower, upper) - origin,
        upper=upper - origin,
        cost=curves.price + slope * (origin - curves.from_mw),
        slope=slope,
        share=upper - curves.from_mw,
        sold=origin - np.clip(0, curves.from_mw, curves.to_mw),
    )
