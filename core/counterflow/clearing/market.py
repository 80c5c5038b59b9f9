"""Clears a case, window by window, and says why when it cannot."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from counterflow.arrays import BoolArray
from counterflow.case.model import Case
from counterflow.clearing.declared import DeclaredRows
from counterflow.clearing.diagnosis import explain_infeasibility
from counterflow.clearing.model import NOTICEABLE_MW, Model, Part, Rebuild
from counterflow.clearing.optimum import optimise
from counterflow.clearing.problem import TIGHT, Solution, Solver
from counterflow.clearing.settings import ClearingSettings
from counterflow.errors import InfeasibleError, PluginError
from counterflow.facts.base import Fact
from counterflow.facts.clearing import Clearing, Deliverable, Dispatch, Request
from counterflow.history import Event, History
from counterflow.read_only import read_only


@attrs.define(eq=False)
class Market:
    """A run's parts and solver, with all that they have learnt from its earlier clearings."""

    parts: Sequence[Part]
    solver: Solver
    settings: ClearingSettings
    memory: dict[Hashable, Any] = attrs.field(factory=dict)
    explains: bool = True  # whether to clear an infeasible market again, to find the cause
    # By name, the parts to warn of if they limit output without declaring it, since a structural test would miss that.
    watched: Mapping[str, Part] = attrs.field(factory=dict)

    def links_intervals(self, case: Case) -> bool:
        return any(part.links_intervals(case) for part in self.parts)

    def clear(
        self,
        case: Case,
        request: Request,
        event: Event,
        history: History,
        warn: Callable[[str, str | None], None],
        event_memory: dict[Hashable, Any],
    ) -> Clearing:
        count = len(case.horizon)
        scratch: dict[Hashable, Any] = {}
        size = count if self.links_intervals(case) else 1
        details: dict[type[Fact], list[Fact]] = defaultdict(list)
        for start in range(0, count, size):
            window = slice(start, start + size)
            offers, facts = event_memory.get(("cleared", start), (None, None))
            if not (
                request.plain and offers and all(offers.same(request.offers, t) for t in range(count)[window])
            ):
                given = case, window, request, self.settings, event, history, warn
                facts = self._clear_window(Model(*given, self.memory, event_memory, scratch))
                if request.plain:
                    event_memory["cleared", start] = request.offers, facts
            for fact in facts:
                details[type(fact)].append(fact)
        stacked = {kind: kind.stack(facts) for kind, facts in details.items()}
        clearing = read_only(Clearing(request, stacked, marginal=self.settings.pricing == "fixed"))
        settled = {type(fact): fact for part in self.parts for fact in part.settle(clearing, case, event)}
        deliverable = self._deliverable(clearing, case)
        return attrs.evolve(clearing, details={**clearing.details} | settled | {Deliverable: deliverable})

    def _deliverable(self, clearing: Clearing, case: Case) -> Deliverable:
        """The least that any part allows, but never less than was dispatched."""
        if self.settings.available_supply == "offered":
            return Deliverable(np.full(case.max_mw.shape, np.inf))
        mw = clearing.deliverable_mw  # by the declared constraints
        for part in self.parts:
            mw = np.minimum(mw, part.deliverable_mw(clearing, case))
        if np.isnan(mw).any():
            raise PluginError("a part's deliverable_mw is not a number: give inf for no limit")
        cannot_run = case.resources.switchable & (mw < case.min_mw - NOTICEABLE_MW)
        return Deliverable(np.maximum(np.where(cannot_run, 0.0, mw), clearing.dispatch_mw.clip(0)))

    def _clear_window(self, model: Model) -> list[Fact]:
        if (facts := self._solve(model)) is None:
            if not self.explains:
                raise InfeasibleError("the market is infeasible")
            facts = self._solve(attrs.evolve(model, memory={}, event_memory={}, scratch={}, diagnosing=True))
            message = explain_infeasibility(model.case, model.window, facts or [])
            if self.links_intervals(model.case) and model.history.before(Clearing, model.case.horizon):
                message += (
                    ". What an earlier window decided may be the cause: try a longer"
                    f" markets.{model.event.market}.lookahead_hours, or case.single_window=true"
                )
            raise InfeasibleError(message)
        return facts

    def _solve(self, model: Model) -> list[Fact] | None:
        while True:
            try:
                for part in self.parts:
                    self._build(part, model)
                declared = DeclaredRows(model) if model.declared else None
                solution = optimise(model, self.solver)
                break
            except Rebuild:
                model = attrs.evolve(model)
        if solution is None:
            return None
        reported = [fact for report in model.reports for fact in report(solution)]
        if declared:
            reported = declared.reported(reported, solution)
        model.close()
        return [_dispatch(model, solution), model.violations(solution), *reported]

    def _build(self, part: Part, model: Model) -> None:
        first_row = model.program.rows.count
        part.build(model)
        name = next((name for name, watched in self.watched.items() if watched is part), None)
        if name and type(part).deliverable_mw is Part.deliverable_mw and model.program.rows.count > first_row:
            columns = model.program.problem().matrix[first_row:].indices
            if np.isin(columns, np.append(model.output.column, model.online.column)).any():
                model.warn(
                    f"the part {name} limits output by rows that it does not declare, so they are not tested and"
                    " the supply behind them counts in full: see Model.add_constraint and Part.deliverable_mw",
                    None,
                )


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
        gap=np.full(model.intervals, _gap(cost.sum() + penalty.sum(), solution.bound)),
    )


def _gap(objective: float, bound: float) -> float:
    return max(objective - bound, 0) / max(abs(objective), 1e-9) if np.isfinite(bound) else 0.0


def _held(model: Model, solution: Solution) -> BoolArray:
    """(interval, resource): whether a row other than the network's bears on its output, at a price."""
    columns, held = model.program.columns, np.zeros(model.output.shape, dtype=bool)
    priced = (model.program.rows["group"] < 0) & (abs(solution.y) > TIGHT)
    if priced.any() or columns["integer"].any():
        problem = model.program.problem()
        # A row that was folded into a column's bounds shows as a reduced cost within the column's own.
        reduced = problem.reduced_cost(solution)
        touched = np.where(
            reduced < 0, solution.x < problem.upper - TIGHT, solution.x > problem.lower + TIGHT
        )
        touched &= (abs(reduced) > TIGHT) & problem.integer.any()
        touched[problem.matrix[priced].indices] = True
        held.ravel()[model.output.entry[(touched & ~problem.integer)[model.output.column]]] = True
    return held
