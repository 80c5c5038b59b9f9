"""Clears a case, window by window, and says why when it cannot."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from counterflow.arrays import BoolArray
from counterflow.case.model import Case
from counterflow.clearing.diagnosis import explain_infeasibility
from counterflow.clearing.model import Model, Part, Rebuild
from counterflow.clearing.optimum import optimise
from counterflow.clearing.problem import TIGHT, Solution, Solver
from counterflow.clearing.settings import ClearingSettings
from counterflow.errors import InfeasibleError
from counterflow.facts.base import Fact
from counterflow.facts.clearing import Clearing, Dispatch, Request
from counterflow.history import History


@attrs.define(eq=False)
class Market:
    """A run's parts and solver, with all that they have learnt from its earlier clearings."""

    parts: Sequence[Part]
    solver: Solver
    settings: ClearingSettings
    memory: dict[Hashable, Any] = attrs.field(factory=dict)

    def links_intervals(self, case: Case) -> bool:
        return any(part.links_intervals(case) for part in self.parts)

    def clear(self, case: Case, request: Request, history: History) -> Clearing:
        count = len(case.horizon)
        size = count if self.links_intervals(case) else 1
        scratch: dict[Hashable, Any] = {}
        details: dict[type[Fact], list[Fact]] = defaultdict(list)
        for start in range(0, count, size):
            blank = Model(
                case, slice(start, start + size), request, self.settings, history, self.memory, scratch
            )
            if (facts := self._solve(blank)) is None:
                facts = self._solve(attrs.evolve(blank, memory={}, scratch={}, diagnosing=True))
                raise InfeasibleError(explain_infeasibility(case, blank.window, facts or []))
            for fact in facts:
                details[type(fact)].append(fact)
        return Clearing(request, {kind: kind.stack(facts) for kind, facts in details.items()})

    def _solve(self, model: Model) -> list[Fact] | None:
        while True:
            try:
                for part in self.parts:
                    part.build(model)
                solution = optimise(model, self.solver)
                break
            except Rebuild:
                model = attrs.evolve(model)
        if solution is None:
            return None
        reported = [fact for report in model.reports for fact in report(solution)]
        return [_dispatch(model, solution), model.violations(solution), *reported]


def _dispatch(model: Model, solution: Solution) -> Dispatch:
    columns, x = model.program.columns, solution.x
    spent = x * (columns["cost"] + columns["slope"] * x / 2)
    penalty = np.bincount(columns["interval"], spent * columns["penalty"], model.intervals)
    cost = (
        np.bincount(columns["interval"], spent * ~columns["penalty"], model.intervals)
        + model.program.fixed_cost
    )
    hours = model.case.horizon.hours
    return Dispatch(
        mw=solution.value(model.output),
        online=solution.value(model.online) > 0.5,
        held=_held(model, solution),
        cost=cost * hours,
        penalty=penalty * hours,
        gap=np.zeros(model.intervals),
    )


def _held(model: Model, solution: Solution) -> BoolArray:
    """(interval, resource): whether a priced row, other than the network's, bears on its output."""
    held = np.zeros(model.output.shape, dtype=bool)
    priced = (model.program.rows["group"] < 0) & (abs(solution.y) > TIGHT)
    if priced.any():
        touched = np.zeros(len(solution.x), dtype=bool)
        touched[model.program.problem().matrix[priced].indices] = True
        touched &= ~model.program.columns["integer"]
        held.ravel()[model.output.entry[touched[model.output.column]]] = True
    return held
