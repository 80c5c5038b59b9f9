"""The best mixture of the hourly outcomes seen so far that keeps every water budget."""

import numpy as np
from scipy import sparse

from counterflow import BoolArray, FloatArray, SolverError
from counterflow_plugins.hydro.fleet import GENERATED, PUMPED
from counterflow_plugins.hydro.market import Market, Outcome

RUNNING_MW = 1e-6


class Mixer:
    """The master program of a Dantzig-Wolfe decomposition by interval. Its duals are water values.

    Dams that are alike in every respect share a row, and so a value, which saves many rounds.
    """

    def __init__(self, market: Market) -> None:
        self._market, fleet = market, market.fleet
        rows: dict[object, int] = {}
        kinds = [
            number
            if np.any(plant.pump_mw)
            else (*np.r_[plant.max_mw, plant.regulation_mw], b.water_mw, b.cycle.start)
            for number, (b, plant) in enumerate(fleet.plants())
        ]
        self._row = np.array([rows.setdefault(kind, len(rows)) for kind in kinds])  # (budget,)
        self._row_at = fleet.by_interval(self._row)[:, fleet.hydro]
        self._water = np.bincount(self._row, [b.water_mw * len(fleet.cost[b.cycle]) for b in fleet.budgets])
        self._interval = np.empty(0, dtype=np.intp)  # (column,), as are the rest
        self._schedule, self._short_mw = np.empty((0, *fleet.cost.shape[1:], 4)), np.empty((0, 2))
        self._surplus = np.empty(0)

    def add(self, outcome: Outcome, water_value: FloatArray | None = None) -> float:
        """Keep the intervals that beat all earlier ones at these water values, or without them every interval.

        Returns the surplus net of water, plus the worth of the budgets. If `outcome` is the market's own at
        these values, no schedule that keeps the budgets can do better.
        """
        fleet, surplus = self._market.fleet, self._market.surplus(outcome)
        new, bound = np.ones(len(surplus), dtype=bool), np.inf
        if water_value is not None:
            value = fleet.by_interval(water_value)
            net = surplus - (fleet.water_mw(outcome.schedule) * value).sum(axis=1)
            charge = (fleet.water_mw(self._schedule) * value[self._interval]).sum(axis=1)
            best = np.full(len(net), -np.inf)
            np.maximum.at(best, self._interval, self._surplus - charge)
            allowed = fleet.by_interval(np.array([budget.water_mw for budget in fleet.budgets]))
            new, bound = net > best + 1e-7, net.sum() + (value * allowed).sum()
        self._interval = np.r_[self._interval, np.flatnonzero(new)]
        self._schedule = np.concatenate([self._schedule, outcome.schedule[new]])
        self._short_mw = np.concatenate([self._short_mw, outcome.short_mw[new]])
        self._surplus = np.r_[self._surplus, surplus[new]]
        return float(bound)

    def forbid(self, pumping: BoolArray, generating: BoolArray) -> None:
        """Drop the outcomes in which a unit does what is marked for it, as (interval, unit)."""
        runs = self._schedule > RUNNING_MW
        breaks = (
            runs[..., PUMPED] & pumping[self._interval] | runs[..., GENERATED] & generating[self._interval]
        )
        kept = ~breaks.any(axis=1)
        self._interval, self._schedule = self._interval[kept], self._schedule[kept]
        self._short_mw, self._surplus = self._short_mw[kept], self._surplus[kept]

    def mix(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The best schedule, its shortages, and the value of each budget."""
        from scipy.optimize import linprog

        fleet, interval = self._market.fleet, self._interval
        column, intervals = np.arange(len(interval)), len(fleet.cost)
        used_mw = fleet.water_mw(self._schedule)[:, fleet.hydro]
        places = self._row_at[interval].ravel(), np.repeat(column, used_mw.shape[1])
        best = np.full(intervals, -np.inf)
        np.maximum.at(best, interval, self._surplus)
        solved = linprog(
            best[interval] - self._surplus,
            A_ub=sparse.csr_array((used_mw.ravel(), places), (len(self._water), len(column))),
            b_ub=self._water,
            A_eq=sparse.csr_array((np.ones(len(column)), (interval, column))),
            b_eq=np.ones(intervals),
            options={"presolve": False},
        )
        if not solved.success:
            raise SolverError(f"the water values could not be updated: {solved.message}")
        # The solver's rounding in the sum of the weights would be magnified by the whole fleet's profit.
        weights = sparse.csr_array((solved.x / np.bincount(interval, solved.x)[interval], (interval, column)))
        schedule = (weights @ self._schedule.reshape(len(column), -1)).reshape(intervals, -1, 4)
        return schedule, weights @ self._short_mw, np.maximum(-solved.ineqlin.marginals, 0)[self._row]
