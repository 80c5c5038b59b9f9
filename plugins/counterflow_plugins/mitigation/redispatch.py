"""Floors that are the prices of a second dispatch, without the non-competitive constraints."""

from collections.abc import Iterator

import attrs
import numpy as np

from counterflow import BoolArray, Case, Clearing, Context, Designations, Floor, NameArray, Question, Reason
from counterflow_plugins.mitigation.paths import designations_of, fixed_designations


@attrs.frozen(eq=False)
class Redispatch(Clearing):
    """The clearing behind a floor, shown as a run under its stage's name.

    It is audited as any `Clearing` is. Being a kind of its own, it does not displace the all-constraints run.
    """


@attrs.frozen
class CompetitiveDispatch:
    """PG&E's floor: the LMPs of a redispatch without the non-competitive constraints (CAISO MSC 2011, section 4).

    The commitment stays as it was. This floor needs no reference bus, but the committee rejects it: an
    unmitigated offer from inside the pocket can set it (footnote 37).
    """

    def run(
        self, clearing: Clearing, designations: Designations, case: Case, context: Context
    ) -> tuple[Floor, Redispatch]:
        failed, fixed = designations.constraints[~designations.competitive], fixed_designations(case)

        def relaxed(interval: int, names: NameArray) -> BoolArray:
            return np.isin(names, failed.name[failed.interval == interval]) | (
                designations_of(names, fixed, case) == 0
            )

        if failed.binding.any():
            derate, online = clearing.request.derate, clearing.online
            clearing = context.clear(clearing.offers, relaxed=relaxed, derate=derate, online=online)
        return Floor(clearing.lmp), Redispatch(clearing.request, clearing.details, clearing.marginal)

    def explain(self, question: Question) -> Iterator[Reason]:
        for row in question.rows("components", bus=question.bus):
            yield Reason(
                f"The floor is {row.floor_price:$}/MWh: the price at its bus without the non-competitive constraints."
            )


@attrs.frozen
class ReferenceLmp:
    """ERCOT's reference LMPs: its first step, on the competitive constraints alone (Nodal Protocols 6.5.7.3).

    The commitment stays as it was. Unlike `competitive_dispatch`, it also drops the limits that were never tested,
    so that a second line on the way into a pocket cannot stand in for the one that failed.
    """

    def run(
        self, clearing: Clearing, designations: Designations, case: Case, context: Context
    ) -> tuple[Floor, Redispatch]:
        failed = designations.constraints[~designations.competitive]
        passed, fixed = designations.constraints[designations.competitive], fixed_designations(case)
        changes = set(failed.interval[failed.binding])

        def relaxed(interval: int, names: NameArray) -> BoolArray:
            if interval not in changes:
                return np.zeros(len(names), dtype=bool)
            untested_path = np.array([fixed.get(case.path_of(name), 1) != 1 for name in names], dtype=bool)
            untested_path &= ~np.isin(names, passed.name[passed.interval == interval])
            return untested_path | np.isin(names, failed.name[failed.interval == interval])

        if changes:
            derate, online = clearing.request.derate, clearing.online
            clearing = context.clear(clearing.offers, relaxed=relaxed, derate=derate, online=online)
        return Floor(clearing.lmp), Redispatch(clearing.request, clearing.details, clearing.marginal)

    def explain(self, question: Question) -> Iterator[Reason]:
        for row in question.rows("components", bus=question.bus):
            yield Reason(
                f"The floor is {row.floor_price:$}/MWh: its price with the competitive constraints alone."
            )
