"""The study `pivotal-oligopoly`."""

import math

import attrs
import numpy as np
import polars as pl

from counterflow import Case, Chart, Findings, InputError, counted, within
from counterflow_plugins.equilibrium.oligopoly.firms import capacity_mw, counted_in_full

_PAPERS_FIRMS = 8
_SHORT = "demand exceeds capacity"
_COLUMNS = {
    "demand": pl.Float64,
    "group_size": pl.Int64,
    "collusion_probability": pl.Float64,
    "expected_price": pl.Float64,
    "note": pl.String,
}


def equilibrium(firms: int, margin: float) -> tuple[int, float, float]:
    """The pivotal group's size, each firm's probability of offering at the cap, and the expected price.

    Equation 3.4 is misprinted. Here, the gain from completing a group of g equals the sales lost by joining a
    larger one: (1 − s/g) P(g − 1 rivals collude) = Σ s/(k + 1) P(k rivals collude), over k from g.
    """
    from scipy.optimize import brentq
    from scipy.special import bdtrc, expit, gammaln

    group = math.floor(margin) + 1
    if margin == 0 or group == firms:  # offering at the cap then never costs a sale that would have paid
        return group, 1.0, 1.0
    rivals = np.arange(group - 1, firms)
    stakes = np.r_[1 - margin / group, margin / (rivals[1:] + 1)]
    weights = np.log(stakes) - gammaln(rivals + 1) - gammaln(firms - rivals)

    def loss_over_gain(log_odds: float) -> float:
        """Its logarithm, which rises with the odds, so that the root is unique and nothing underflows."""
        terms = weights + rivals * log_odds
        return float(np.logaddexp.reduce(terms[1:]) - terms[0])

    probability = float(expit(brentq(loss_over_gain, -100, 100)))
    return group, probability, float(bdtrc(group - 1, firms, probability))


def _outcomes(firms: int, demands: list[float]) -> pl.DataFrame:
    def row(demand: float) -> tuple[object, ...]:
        margin = round(firms - demand, 12)  # a whole number of firms must not fall either side by rounding
        if 0 <= margin < firms:
            return demand, *equilibrium(firms, margin), None
        return demand, None, None, None, _SHORT if margin < 0 else "there is no demand"

    return pl.DataFrame([row(demand) for demand in demands], _COLUMNS, orient="row").fill_nan(None)


@attrs.frozen
class PivotalOligopoly:
    """How often equal firms reach the price cap without agreeing who bids it (Perekhodtsev 2004, section 1.3).

    Each firm has one unit of free capacity, and offers it at 0 or at the cap of 1. A case gives the number of
    owners, and each interval's demand as a share of capacity.

    Attributes:
        firms: How many. Without this or a case, there are eight.
        demand: The demands to solve for, in units of one firm's capacity. Unset, the middle of each unit.
    """

    firms: int | None = attrs.field(default=None, validator=within(1, 1000))
    demand: tuple[float, ...] | None = None

    def run(self, case: Case | None) -> Findings:
        if case is None:
            firms, warnings = self.firms or _PAPERS_FIRMS, []
            table = _outcomes(firms, self._demands(firms))
        else:
            firms, table = self._of_case(case)
            warnings = [
                f"the model treats the case's {counted(firms, 'owner')} as equal, at one node, with no costs",
                *counted_in_full(case),
            ]
        steps = min(50, max(2, 400 // firms))
        curve = _outcomes(firms, (np.arange(1, firms * steps + 1) / steps).tolist()).drop("note")
        headline = f"With {counted(firms, 'firm')}, no demand given is within capacity and above 0."
        if (solved := table.drop_nulls("group_size")).height:
            top = solved.sort("demand").row(-1, named=True)
            headline = (
                f"With {counted(firms, 'firm')} and a demand of {top['demand']:.4g}, a group of "
                f"{top['group_size']} is pivotal. "
                f"Each firm offers at the cap with probability {top['collusion_probability']:.3f}, "
                f"and the expected price is {top['expected_price']:.1%} of the cap."
            )
        if short := table["note"].eq_missing(_SHORT).sum():
            headline += f" That leaves out {counted(int(short), 'interval')} in which {_SHORT}."
        chart = Chart("Expected price, as a share of the cap", "lines", curve, "demand", "expected_price")
        return Findings(headline, {"equilibria": table, "by_demand": curve}, [chart], warnings)

    def _demands(self, firms: int) -> list[float]:
        if self.demand is None:
            return [firms - 0.5 - unit for unit in range(firms)]
        if not self.demand or not all(0 < demand <= firms for demand in self.demand):
            fix = f"give demands above 0 and at most {firms}, in units of one firm's capacity"
            raise InputError(f"study.demand cannot be {list(self.demand)}", fix=fix)
        return list(self.demand)

    def _of_case(self, case: Case) -> tuple[int, pl.DataFrame]:
        if self.firms is not None or self.demand is not None:
            raise InputError(
                "a case gives the firms and the demand", fix="leave out the case or the settings"
            )
        mw, demand_mw = capacity_mw(case), case.demand_mw.sum(axis=1)
        firms, offered_mw = int(mw.any(axis=0).sum()), mw.sum(axis=1)
        load = np.divide(demand_mw, offered_mw, out=np.where(demand_mw > 0, np.inf, 0), where=offered_mw > 0)
        table = _outcomes(firms, (firms * load).tolist()).with_columns(pl.col("demand").replace(np.inf, None))
        return firms, table.insert_column(0, pl.Series("interval", case.horizon.labels))
