"""The value of water over a cycle in which the reservoir's limits do not bind (propositions 1, 2, 4 and 6)."""

import attrs
import numpy as np

from counterflow import FloatArray
from counterflow_plugins.hydro.operation import Plant, Prices, operate, switch_points

_ROUNDING_MW = 1e-7


@attrs.frozen
class WaterValue:
    """The duals of the water budget, in $/MWh. They are a range if it runs out just as the plant changes mode."""

    low: float  # what one more MWh would earn
    high: float  # what one less would lose; inf if the plant cannot do with less

    @property
    def price(self) -> float:
        """The opportunity cost: what the last MWh earns."""
        return self.high if np.isfinite(self.high) else self.low


def water_value(plant: Plant, prices: Prices, water_mw: float) -> WaterValue:
    """Solve (3.4), (3.9), (3.13) or (3.19) exactly, on the prices' own distribution.

    `water_mw` is the budget divided by the cycle's hours. Water may be spilt, so its value is never negative.
    """
    values, saved_mw = (points.ravel() for points in switch_points(plant, prices))
    order = np.argsort(values)
    values = np.r_[0.0, np.maximum(values[order], 0), np.inf]
    used_mw = np.mean(plant.max_mw) - np.r_[0.0, np.cumsum(saved_mw[order]) / len(prices.energy), np.inf]
    low = values[np.argmax(used_mw <= water_mw + _ROUNDING_MW)]
    if np.isinf(low):
        raise ValueError(f"the plant cannot store {-water_mw:g} MW on average")
    return WaterValue(float(low), float(values[np.argmax(used_mw < water_mw - _ROUNDING_MW)]))


def best_revenue(plant: Plant, prices: Prices, water_mw: float) -> float:
    """The most that a price taker can earn with its budget, in $/h on average."""
    value = water_value(plant, prices, water_mw).low
    energy, regulation, spinning = operate(plant, prices, value)
    sales = energy * prices.energy + regulation * prices.regulation + spinning * prices.spinning
    return float(np.mean(sales + value * (water_mw - plant.water_mw(energy))))


def best_output(plant: Plant, energy_price: FloatArray, water_mw: float) -> FloatArray:
    """(interval,): rules (3.2) and (3.7), for energy alone. Intervals tied at the margin share what is left."""
    prices = Prices(energy_price)
    value = water_value(plant, prices, water_mw).low
    used_mw = plant.water_mw(operate(plant, prices, value)[0])
    points, saved_mw = switch_points(plant, prices)
    tied_mw = (saved_mw * (points == value)).sum(axis=0)
    if value > 0:
        used_mw += tied_mw * min((water_mw - used_mw.mean()) / tied_mw.mean(), 1)
    return np.where(used_mw < 0, used_mw / plant.efficiency, used_mw)
