"""One subject run on one market: what an invariant is given."""

import random
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, Self, TypeVar
from weakref import WeakKeyDictionary

import attrs

from counterflow.api import build_case, run
from counterflow.case.model import Case
from counterflow.facts.base import Fact
from counterflow.facts.clearing import Clearing, Losses
from counterflow.facts.offers import Offers, ReferenceOffers
from counterflow.history import EventRecord
from counterflow.registry import Registry
from counterflow.results.result import Result
from counterflow.testing.grid import Dice
from counterflow.testing.market import Market
from counterflow.testing.subject import Subject, stages_of

F = TypeVar("F", bound=Fact)
_MOST_CASES = 300
_SUBMITTED: WeakKeyDictionary[Case, dict[type, Fact]] = WeakKeyDictionary()


@lru_cache(maxsize=2)
def _cases_checked_by(_registry: Registry) -> dict[str, Case]:
    return {}


def _case_of(market: Market, registry: Registry) -> Case:
    """Subjects meet the same markets, and checking one takes longer than running it."""
    cases, key = _cases_checked_by(registry), repr((market.tables, market.case_settings))
    if key not in cases:
        if len(cases) >= _MOST_CASES:
            del cases[next(iter(cases))]
        cases[key] = build_case(market.tables, market.case_settings, registry)
    return attrs.evolve(cases[key])  # without the arrays that another subject has read


def _submitted(case: Case) -> dict[type, Fact]:
    """The facts with which an event starts. Every invariant asks for them."""
    if case not in _SUBMITTED:
        _SUBMITTED[case] = {Offers: Offers.of(case), ReferenceOffers: ReferenceOffers.of(case)}
    return _SUBMITTED[case]


class Inapplicable(Exception):
    """An invariant says nothing about this trial. It may give a reason, which a search counts."""


@attrs.define
class Reruns:
    """Whether an invariant may run the subject again, and whether it has asked to."""

    allowed: bool = True
    used: bool = False


@attrs.frozen(eq=False)
class Given:
    """Where a fact was given, and the facts that stood just before."""

    record: EventRecord
    stage: str
    before: Mapping[type, Any]

    def __str__(self) -> str:
        event = self.record.event
        return f"stage {self.stage} of {event.market} from {event.horizon.label(0)}"

    @property
    def case(self) -> Case:
        return self.record.case


@attrs.frozen(eq=False)
class Trial:
    subject: Subject
    market: Market
    result: Result
    _reruns: Reruns = attrs.field(factory=Reruns)

    @classmethod
    def of(cls, subject: Subject, market: Market) -> Self:
        case = _case_of(market, subject.registry)
        settings = {**subject.settings, **market.settings}
        result = run(
            case, subject.ruleset, overlays=subject.overlays, settings=settings, registry=subject.registry
        )
        return cls(subject, market, result)

    @property
    def dice(self) -> Dice:
        """For an invariant's own choices, which are the same whenever it meets this market."""
        return Dice(random.Random(repr(self.market)), round_numbers=False)

    def again(self, market: Market | None = None, settings: Mapping[str, object] | None = None) -> Self:
        """The same subject on another market, or with other settings."""
        self.require_rerun()
        market = market or self.market
        changed = attrs.evolve(market, settings={**market.settings, **(settings or {})})
        return self.of(self.subject, changed)

    def each(self, kind: type[F]) -> Iterator[tuple[F, Given]]:
        """Every fact of one kind, in the order in which the stages gave them."""
        for record in self.result.events:
            facts = _submitted(record.case)
            for stage in record.stages:
                given = Given(record, stage.stage, facts)
                yield from ((fact, given) for fact in stage.facts if isinstance(fact, kind))
                facts = facts | {type(fact): fact for fact in stage.facts}

    def require(self, condition: object, reason: str = "") -> None:
        """End the calling invariant, as not applying here, unless `condition` holds."""
        if not condition:
            raise Inapplicable(reason)

    def require_rerun(self) -> None:
        """End the calling invariant, which needs further runs, unless it is among those chosen for this market."""
        self.require(self._reruns.allowed, "not sampled")
        self._reruns.used = True

    def gives(self, kind: type[Fact]) -> bool:
        return any(kind in stage.wiring.gives for stage in stages_of(self.result.ruleset))

    def claims(self, name: str) -> bool:
        """Whether the ruleset lists `name` in its `invariants`, and none of its methods `disclaims` it."""
        ruleset = self.result.ruleset
        disclaimed = any(name in getattr(stage.method, "disclaims", ()) for stage in stages_of(ruleset))
        return name in ruleset.invariants and not disclaimed

    @property
    def has_commitment(self) -> bool:
        return bool(self.result.case.resources.switchable.any())

    @property
    def has_losses(self) -> bool:
        return any(clearing.get(Losses) for clearing, _ in self.each(Clearing))

    @property
    def has_phase_shifters(self) -> bool:
        return bool(self.result.case.lines.shift_deg.any())
