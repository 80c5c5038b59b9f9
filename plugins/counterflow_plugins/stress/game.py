"""One interval under one ruleset: strategies in, outcomes out."""

import attrs
import numpy as np

from counterflow import Case, FloatArray, InfeasibleError, Replay, Ruleset, SolverError, run
from counterflow_plugins.stress.hour import Hour
from counterflow_plugins.stress.outcome import Outcome, over_mitigated_mw
from counterflow_plugins.stress.strategy import Strategy


@attrs.frozen(eq=False)
class Audited:
    """A strategy, and what a full run of its case gave."""

    strategy: Strategy
    case: Case
    outcome: Outcome
    over_mitigated_mw: FloatArray  # (resource,)
    warnings: tuple[str, ...]


class Game:
    def __init__(self, hour: Hour, ruleset: Ruleset) -> None:
        ruleset = ruleset.on(hour.case.horizon.first_date)
        self.hour, self.case, self._ruleset = hour, hour.case, ruleset
        self.tried = self.unsolved = 0
        self._replay = Replay(hour.case, _lighter(ruleset, hour.case), hour.registry)
        self._audited: dict[bytes, Audited] = {}
        self.competitive = self.audit(Strategy.at_cost(hour.case))

    def play(self, strategy: Strategy) -> Outcome | None:
        """Warm, and unaudited. None if the market cannot clear."""
        self.tried += 1
        try:
            return Outcome.of(self._replay.run(strategy.curves()), self.case.offers)
        except InfeasibleError:
            return None
        except SolverError:
            self.unsolved += 1
            return None

    def audit(self, strategy: Strategy) -> Audited:
        """Write the offers into a case, and run that from cold as a user would."""
        if strategy.key not in self._audited:
            case = self.hour.offering(strategy.curves())
            result = run(case, self._ruleset, registry=self.hour.registry)
            record, costs = result.events[0], self.case.offers
            found = Outcome.of(record, costs), over_mitigated_mw(record, costs)
            self._audited[strategy.key] = Audited(strategy, case, *found, result.warnings)
        return self._audited[strategy.key]


def _lighter(ruleset: Ruleset, case: Case) -> Ruleset:
    """Without commitment and ramps, where one interval with no past leaves them nothing to decide."""
    resources = case.resources
    starts = case.tables["resources"]["startup_cost"].any() or len(case.tables["startup_costs"])
    if starts or resources.switchable.any() or not np.isnan(resources.initial_mw).all():
        return ruleset
    idle = ("commitment", "ramps", "capacity_cut")
    return attrs.evolve(
        ruleset, parts={name: part for name, part in ruleset.parts.items() if name not in idle}
    )
