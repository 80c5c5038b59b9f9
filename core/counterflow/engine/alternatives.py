"""Clears a finished event in other ways, to say how sure its bill is.

All of it happens on a market, a solver and a memory of its own, so the run goes on as it would have without.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import dropwhile
from typing import Any

import attrs
import numpy as np

from counterflow.arrays import BoolArray
from counterflow.bill import Bill, clearings_of, purchases_of
from counterflow.clearing.integer import Band, Shuffle
from counterflow.clearing.market import Market
from counterflow.clearing.searches import Searches
from counterflow.engine.context import Context, Warnings
from counterflow.engine.oversight import NoOversight
from counterflow.errors import AuditError, InfeasibleError, SolverError
from counterflow.facts.accounts import Surcharge
from counterflow.facts.alternatives import Alternatives, Candidate, Effect
from counterflow.facts.base import Fact
from counterflow.facts.clearing import Clearing, Commitment, Request, Reserves
from counterflow.facts.offers import Offers
from counterflow.history import EventRecord
from counterflow.read_only import read_only
from counterflow.rules.ruleset import Stage


def alternatives(
    record: EventRecord,
    stages: Sequence[Stage],
    facts: Mapping[type, object],
    market: Market,
    renew_solver: Callable[[Market], None],
    oversight: NoOversight,
) -> Alternatives | None:
    """`facts` are as the last stage left them. None if there is nothing to add to the record."""
    runs, context = clearings_of(record), facts[Context]
    assert isinstance(context, Context)
    if not oversight.appraises or "final" not in runs:
        return None
    before, final, case = runs.get("unmitigated"), runs["final"], record.case
    # A market that follows another has no bill of its own, and takes most of its commitment from that one.
    commits = bool(final.get(Commitment) and case.resources.switchable.any() and not case.horizon.follows)
    if market.settings.searches > 1 and not (commits or case.horizon.follows):
        context.warn(f"clearing.searches had no effect, as {record.event.market} commits no unit")
    searches = commits and market.settings.searches > 1
    buys_later = any(after is final for _, after in purchases_of(record))
    inherits = bool(before and market.links_intervals(case) and _inherits(record, context))
    if not (searches or inherits or (before and (commits or buys_later))):
        return None

    aside = attrs.evolve(market, memory={}, explains=False)
    rerun = _Rerun(record, stages, facts, context, aside, renew_solver, oversight)
    mitigated = before is not None and not _same_market(before, final)
    found = Alternatives({}, None, {}, mitigated, inherits)
    first = last = Bill.of(record)
    if before:
        bought = rerun.purchases(before) if found.mitigated else tuple(f for f, _ in purchases_of(record))
        if bought is None:
            first = Bill.of(record, "unmitigated")
        else:
            first = Bill.of_clearing(before, bought, case, record.event)
            found = attrs.evolve(found, purchases={"unmitigated": bought})
    if before and commits:
        differs = (before.online != final.online).any()
        held = rerun.bill(rerun.holding(final.request, before.online)) if differs else last
        effect = Effect(last.total - first.total, held.total - first.total if held else np.nan)
        found = attrs.evolve(found, effect=effect)
    if searches:
        candidates = {"final": rerun.candidates(final, last)}
        if before:
            earlier = rerun.candidates(before, first) if found.mitigated else candidates["final"]
            candidates = {"unmitigated": earlier, **candidates}
        found = attrs.evolve(found, candidates=candidates)
    return read_only(found)


def _inherits(record: EventRecord, context: Context) -> bool:
    """Whether mitigation changed the state that the market's last window handed on."""

    def diverged(earlier: EventRecord) -> BoolArray | None:
        runs = clearings_of(earlier)
        if not {"unmitigated", "final"} <= runs.keys():
            return None
        return runs["unmitigated"].diverges_from(runs["final"], earlier.case)

    event = record.event
    if event.horizon.follows:
        return False
    found = context.history.planned([event.market], event.horizon.starts[:1] - 1, diverged)
    return found is not None and bool(found[0])


def _same_market(one: Clearing, other: Clearing) -> bool:
    if one is other:
        return True
    same_offers = all(one.offers.same(other.offers, t) for t in range(len(one.cost)))
    return one.request.plain and other.request.plain and same_offers


@attrs.frozen(eq=False)
class _Rerun:
    record: EventRecord
    stages: Sequence[Stage]
    facts: Mapping[type, object]
    context: Context  # the event's own
    market: Market
    renew_solver: Callable[[Market], None]
    oversight: NoOversight

    def holding(self, request: Request, online: BoolArray) -> Clearing | None:
        """The market of `request`, at another commitment."""
        if self.market.settings.pricing == "fixed":
            return self._clear(attrs.evolve(request, online=online), None)
        # Relaxed prices need the commitment to stay a decision, so it is held by a row that has no price.
        return self._clear(request, Band(np.where(online, 1.0, -1.0), online.sum(), np.inf))

    def candidates(self, first: Clearing, bill: Bill) -> tuple[Candidate, ...]:
        settings, binding = self.market.settings, self.record.event.binding
        searches = Searches(
            first, self.record.case, binding, settings.mip_gap, partial(self._clear, first.request)
        )
        found = []
        for each in searches.find(settings.searches):
            if priced := bill if each is first else self.bill(each):
                changed = int((each.online != first.online)[:binding].sum())
                found.append(Candidate(priced.parts, searches.gap(each), changed))
        return tuple(found)

    def bill(self, clearing: Clearing | None) -> Bill | None:
        if clearing is None or (bought := self.purchases(clearing)) is None:
            return None
        return Bill.of_clearing(clearing, bought, self.record.case, self.record.event)

    def purchases(self, clearing: Clearing) -> tuple[Fact, ...] | None:
        """What stages would buy outside the clearings, were this the final one. None if an auction would fail."""
        final, made = clearings_of(self.record)["final"], list(purchases_of(self.record))
        bought: list[Fact] = [fact for fact, after in made if after is not final]
        if len(bought) == len(made):
            return tuple(bought)
        facts = self._facts(clearing)
        for stage in dropwhile(lambda stage: stage.run != "final", self.stages):
            if stage.run or {Reserves, Surcharge}.isdisjoint(stage.wiring.gives):
                continue
            try:
                returned = read_only(stage.method.run(**stage.wiring.arguments(facts)))
            except (InfeasibleError, SolverError):
                return None
            given = returned if isinstance(returned, tuple) else (returned,)
            self.oversight.audit(given, facts, stage.name)
            facts.update({type(fact): fact for fact in given})
            outside = (fact for fact in given if fact is not clearing.get(Reserves))
            bought += [fact for fact in outside if isinstance(fact, Reserves | Surcharge)]
        return tuple(bought)

    def _clear(self, request: Request, steering: Band | Shuffle | None) -> Clearing | None:
        """None if it is infeasible. The run's own result stands even if this fails in some other way."""
        case, event, history = self.record.case, self.record.event, self.context.history
        memory: dict[Any, Any] = {type(steering): steering} if steering else {}
        self.renew_solver(self.market)
        try:
            clearing = read_only(self.market.clear(case, request, event, history, lambda *_: None, memory))
            stage = next(stage.name for stage in self.stages if stage.run == "final")
            self.oversight.audit((clearing,), self._facts(clearing), stage)
        except InfeasibleError:
            return None
        except (SolverError, AuditError) as error:
            where = f"from interval {event.horizon.label(0)}"
            self.context.warn(
                f"a clearing at another commitment {where} is left out: {error}", "another commitment"
            )
            return None
        return clearing

    def _facts(self, clearing: Clearing) -> dict[type, object]:
        unheard = attrs.evolve(self.context, market=self.market, warnings=Warnings(), shared=[])
        return {**self.facts, Clearing: clearing, Offers: clearing.offers, Context: unheard}
