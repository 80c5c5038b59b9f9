"""What the engine offers to a method while it runs."""

from collections.abc import Callable, Hashable
from typing import Any

import attrs

from counterflow.arrays import BoolArray, NameArray
from counterflow.case.model import Case
from counterflow.clearing.market import Market
from counterflow.engine.sharing import Solved
from counterflow.facts.clearing import Clearing, Request
from counterflow.facts.offers import Offers
from counterflow.history import Event, History
from counterflow.read_only import read_only


class Warnings:
    """A run's warnings. Those on one topic are counted, so that a long run does not repeat itself."""

    def __init__(self) -> None:
        self._topics: dict[str, dict[str, None]] = {}

    def add(self, message: str, topic: str | None = None) -> None:
        self._topics.setdefault(topic or message, {})[message] = None

    def pairs(self) -> list[tuple[str, str]]:
        """Each message with its topic, to `add` elsewhere."""
        return [(message, topic) for topic, messages in self._topics.items() for message in messages]

    def listed(self) -> tuple[str, ...]:
        return tuple(
            f"{first} (and {len(others):,} more like it)" if others else first
            for first, *others in self._topics.values()
        )


@attrs.define(eq=False)
class Context:
    """Annotate an argument of `run` with this to clear the market, read earlier events, or warn."""

    event: Event
    history: History
    provisional: bool  # the market that this one follows failed, and a standby will run the event again
    _case: Case
    _market: Market
    _warnings: Warnings
    _shared: list[Solved] | None  # what other runs of the case have cleared for this event
    _renew_solver: Callable[[Market], None]
    solved: int = attrs.field(init=False, default=0)
    reused: int = attrs.field(init=False, default=0)
    _memory: dict[Hashable, Any] = attrs.field(init=False, factory=dict)
    _plain: dict[Offers, Clearing] = attrs.field(init=False, factory=dict)  # by identity

    def clear(
        self,
        offers: Offers,
        *,
        relaxed: Callable[[int, NameArray], BoolArray] | None = None,
        derate: float = 0.0,
        online: BoolArray | None = None,
    ) -> Clearing:
        """Clear this event's market, warm. See `Request` for the options.

        Asking again with the very same offers gives the same clearing, at no cost.
        """
        request = Request(read_only(offers), relaxed, derate, read_only(online))
        if request.plain and offers in self._plain:
            return self._plain[offers]
        if solved := next((solved for solved in self._shared or () if solved.answers(request)), None):
            self.reused += 1
            self._market.memory, self._memory = dict(solved.memory), dict(solved.event_memory)
            for warning in solved.warnings:
                self.warn(*warning)
        clearing = read_only(solved.clearing if solved else self._solve(request))
        if request.plain:
            self._plain[offers] = clearing
        return clearing

    def _solve(self, request: Request) -> Clearing:
        warnings: list[tuple[str, str | None]] = []

        def warn(message: str, topic: str | None) -> None:
            warnings.append((message, topic))
            self.warn(message, topic)

        if self._shared is not None:  # so that the last digits do not depend on which run solved what
            self._renew_solver(self._market)
        clearing = self._market.clear(self._case, request, self.event, self.history, warn, self._memory)
        self.solved += 1
        if self._shared is not None:
            self._shared.append(Solved(clearing, warnings, dict(self._market.memory), dict(self._memory)))
        return clearing

    def warn(self, message: str, topic: str | None = None) -> None:
        """Add to the run's warnings. Of those with the same `topic`, the first is shown with a count."""
        self._warnings.add(message, topic)
