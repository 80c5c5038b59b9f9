"""How a hydro plant runs at given prices (Perekhodtsev 2004, essay 2, section 2.3)."""

import attrs
import numpy as np

from counterflow import FloatArray


@attrs.frozen(eq=False)
class Prices:
    """Each is (interval,), in $/MWh. Those of reserves are not negative."""

    energy: FloatArray
    regulation: FloatArray | float = 0.0
    spinning: FloatArray | float = 0.0

    def __getitem__(self, which: slice) -> "Prices":
        return Prices(*(price[which] for price in np.broadcast_arrays(*attrs.astuple(self, recurse=False))))


@attrs.frozen(eq=False)
class Plant:
    """A river dam, or pumped storage if it has a pump. It can hold all its spare capacity as spinning reserve."""

    max_mw: FloatArray | float  # (interval,) or one for all, as are the next two
    regulation_mw: FloatArray | float = 0.0  # at most half of max_mw
    pump_mw: FloatArray | float = 0.0
    efficiency: float = 1.0  # of the round trip

    def water_mw(self, output_mw: FloatArray) -> FloatArray:
        """The rate at which an output drains the reservoir."""
        return np.where(output_mw < 0, self.efficiency * output_mw, output_mw)


def switch_points(plant: Plant, prices: Prices) -> tuple[FloatArray, FloatArray]:
    """(4, interval): the water values at which it moves to its next mode, and the water that each move saves.

    As water gets dearer it goes from full output, to regulating near the top, to regulating near the bottom,
    to standing by, to pumping. These are the arguments and weights of F in (3.14) and (3.20).
    """
    regulation_mw, stored_mw = _regulation_mw(plant, prices), plant.efficiency * plant.pump_mw
    premium = np.maximum(prices.regulation - prices.spinning, 0)
    net = prices.energy - prices.spinning
    stands_by, pumps = net + premium, net / plant.efficiency
    both_mw = regulation_mw + stored_mw
    direct = (regulation_mw * stands_by + stored_mw * pumps) / np.where(both_mw > 0, both_mw, 1)  # (3.21)
    values = net - premium, net, np.minimum(stands_by, direct), np.maximum(pumps, direct)
    saved_mw = regulation_mw, plant.max_mw - 2 * regulation_mw, regulation_mw, stored_mw
    return np.array(values), np.array([np.broadcast_to(mw, net.shape) for mw in saved_mw])


def operate(plant: Plant, prices: Prices, water_value: float) -> FloatArray:
    """(3, interval): its best energy, regulation and spinning reserve, by rules (3.11) and (3.17).

    `water_value` is not negative. Where two modes pay alike, it takes the one that uses less water.
    """
    regulation_mw, values = _regulation_mw(plant, prices), switch_points(plant, prices)[0]
    modes = [water_value < value for value in values]
    outputs = [plant.max_mw, plant.max_mw - regulation_mw, regulation_mw, 0.0]
    energy = np.select(modes, outputs, -plant.pump_mw)
    regulation = np.select(modes, [0.0, regulation_mw, regulation_mw, 0.0], 0.0)
    return np.array([energy, regulation, plant.max_mw - energy - regulation])


def _regulation_mw(plant: Plant, prices: Prices) -> FloatArray:
    """The paper takes regulation to pay at least as well as spinning reserve. Where it does not, none is sold."""
    return np.where(prices.regulation > prices.spinning, plant.regulation_mw, 0.0)
