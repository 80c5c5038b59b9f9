"""A synthetic market of five equal firms, whose conduct is known."""

from typing import Literal

import attrs
import numpy as np
import polars as pl

from counterflow import FloatArray
from counterflow_plugins.equilibrium.collusion.hours import Hours

Conduct = Literal["competitive", "unilateral", "independent", "lockstep", "rotating"]
STORIES: dict[Conduct, str] = {
    "competitive": "no firm withholds",
    "unilateral": "A alone withholds",
    "independent": "A and B each withhold without regard to the other",
    "lockstep": "A and B collude, and withhold equal amounts",
    "rotating": "A and B collude, and take turns by day to withhold",
}
FIRMS = ("A_mw", "B_mw", "C_mw", "D_mw", "E_mw")
ELASTICITIES = {"gas_price": 0.8, "nox_price": 0.05}
TYPICAL_MW = 9000.0
_IMPORTS_MW = 1000.0  # for each unit of log price


@attrs.frozen
class Market:
    """Each firm's supply is linear in the log price, less its outages and what it withholds."""

    conduct: Conduct
    markup: float = 0.5  # a firm's inverse elasticity of residual demand at TYPICAL_MW of total output
    withheld_mw: float = 400.0  # the most by one firm, or twice this by a pair
    outage_mw: float = 200.0  # the most of each firm
    noise: float = 0.05  # the deviation of the log price

    @property
    def slope_mw(self) -> float:
        """Of all firms' supply, for each unit of log price."""
        return TYPICAL_MW / (len(FIRMS) - 1) / self.markup

    def hours(self, count: int, seed: int) -> Hours:
        from scipy.signal import lfilter
        from scipy.special import ndtr

        random = np.random.default_rng(seed)

        def drifting(series: int, memory: float) -> FloatArray:
            """(series, hour): standard normal, and autocorrelated."""
            shocks = random.normal(size=(series, count))
            shocks[:, 1:] *= np.sqrt(1 - memory**2)
            return np.asarray(lfilter([1], [1, -memory], shocks))

        daily = np.sin(2 * np.pi * np.arange(count) / 24)
        load_mw = 26_000 + 2500 * daily + 8000 * (ndtr(drifting(1, 0.97)[0]) - 0.5)
        inputs = dict(zip(ELASTICITIES, np.exp(1.5 + 0.3 * drifting(2, 0.99)), strict=True))
        missing_mw = self.outage_mw * ndtr(drifting(len(FIRMS), 0.8))
        missing_mw[:2] += self.withheld_mw * self._withheld(ndtr(drifting(2, 0.8)))
        shock = missing_mw.sum(axis=0) / self.slope_mw + self.noise * drifting(1, 0.8)[0]
        # Imports answer the price, so the firms' total output is endogenous and needs load as an instrument.
        total_mw = (load_mw - 15_000 - _IMPORTS_MW * shock) / (1 + _IMPORTS_MW / self.slope_mw)
        costs = np.prod([inputs[name] ** power for name, power in ELASTICITIES.items()], axis=0)
        output_mw = (total_mw + missing_mw.sum(axis=0)) / len(FIRMS) - missing_mw
        columns = {
            "price": 3 * costs * np.exp(total_mw / self.slope_mw + shock),
            "load_mw": load_mw,
            **inputs,
        }
        return Hours(pl.DataFrame(columns | dict(zip(FIRMS, output_mw, strict=True))), FIRMS, list(inputs))

    def _withheld(self, urge: FloatArray) -> FloatArray:
        """(2, hour): by A and B, from two independent series between 0 and 1."""
        turn = np.arange(urge.shape[1]) // 24 % 2
        return {
            "competitive": 0 * urge,
            "unilateral": urge * [[1], [0]],
            "independent": urge,
            "lockstep": urge[[0, 0]],
            "rotating": 2 * urge[0] * np.array([turn, 1 - turn]),
        }[self.conduct]
