"""Energy offers and bids: a column for each step."""

import attrs
import numpy as np

from counterflow import FloatArray, Model, Part


@attrs.frozen(eq=False)
class _Columns:
    """Each step's column, measured from the step's point nearest to 0 MW. All are (interval, slot)."""

    lower: FloatArray
    upper: FloatArray
    cost: FloatArray
    slope: FloatArray
    share: FloatArray


@attrs.frozen
class EnergyOffers(Part):
    """Each resource's output, between its limits, at the cost of its curve."""

    position = 20

    def build(self, model: Model) -> None:
        offers, window, steps = model.request.offers, model.window, model.once(_columns)
        mw = model.program.add_columns(
            steps.lower[window].shape,
            steps.lower[window],
            steps.upper[window],
            steps.cost[window],
            slope=steps.slope[window],
            share=steps.share[window],
        )
        model.output = mw.sum_by(offers.energy.seller, len(model.case.resources))
        model.program.add_cost(model.online * offers.no_load_cost[window])


def _columns(model: Model) -> _Columns:
    case, curves = model.case, model.request.offers.energy
    lower, origin, upper = (
        np.clip(mw, curves.from_mw, curves.to_mw)
        for mw in (case.min_mw[:, curves.seller], 0.0, case.max_mw[:, curves.seller])
    )
    slope = curves.slope
    return _Columns(
        lower=np.minimum(lower, upper) - origin,
        upper=upper - origin,
        cost=curves.price + slope * (origin - curves.from_mw),
        slope=slope,
        share=upper - curves.from_mw,
    )
