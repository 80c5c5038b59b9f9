"""What load would have paid had an event gone otherwise, which says how sure its bill is."""

from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from counterflow.case.model import Case
from counterflow.facts.base import Fact, Sheet

EFFECT = "mitigation_effect"


@attrs.frozen
class Effect:
    """The final run's bill less the unmitigated run's, in $."""

    total: float
    # With the final offers at the unmitigated run's commitment. NaN if they cannot be cleared at it.
    same_commitment: float

    @property
    def recommitment(self) -> float:
        return self.total - self.same_commitment


@attrs.frozen
class Candidate:
    """One of a run's near-optimal commitments."""

    parts: Mapping[str, float]  # of its bill, as `Bill.parts`
    gap: float  # above the best bound that the searches proved, as a share of its cost
    changed: int  # in how many of the binding unit-intervals it differs from the run's own

    @property
    def load_cost(self) -> float:
        return sum(self.parts.values())


@attrs.frozen(eq=False)
class Alternatives(Fact):
    """The engine adds this after an event's stages. Nothing that they decide depends on it."""

    # By run: what the stages after the last clearing would have bought, had they followed that run.
    purchases: Mapping[str, tuple[Fact, ...]]
    effect: Effect | None  # where units are committed
    candidates: Mapping[str, tuple[Candidate, ...]]  # by run, with its own first
    mitigated: bool  # whether the two runs cleared different markets
    # Whether the unmitigated run starts from a state that the last window's own would not have left.
    inherits: bool = False

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest bill of each run, and of mitigation's effect over all pairs of them."""
        costs = {run: [each.load_cost for each in found] for run, found in self.candidates.items()}
        ranges = {run: (min(bills), max(bills)) for run, bills in costs.items()}
        if "unmitigated" in ranges:
            before, after = ranges["unmitigated"], ranges["final"]
            ranges[EFFECT] = (after[0] - before[1], after[1] - before[0]) if self.mitigated else (0.0, 0.0)
        return ranges

    def sheets(self, case: Case) -> Iterator[Sheet]:
        if effect := self.effect:
            row = {"effect": effect.total, "same_commitment": effect.same_commitment}
            yield _sheet(EFFECT, [row | {"recommitment": effect.recommitment}])
        if self.candidates:
            rows: list[dict[str, object]] = [
                {"run": run, "search": number, "gap": each.gap, "unit_intervals_changed": each.changed}
                | {"load_cost": each.load_cost, **each.parts}
                for run, found in self.candidates.items()
                for number, each in enumerate(found, 1)
            ]
            yield _sheet("searches", rows)
            rows = [{"figure": name, "low": low, "high": high} for name, (low, high) in self.ranges.items()]
            yield _sheet("load_cost_range", rows)


def _sheet(table: str, rows: Sequence[Mapping[str, object]]) -> Sheet:
    """The rows are of the whole event, and go under its first interval."""
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return Sheet(table, columns, np.zeros(len(rows), dtype=np.intp))
