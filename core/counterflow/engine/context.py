"""What the engine offers to a method while it runs."""

from collections.abc import Callable

import attrs

from counterflow.arrays import BoolArray, NameArray
from counterflow.case.model import Case
from counterflow.clearing.market import Market
from counterflow.facts.clearing import Clearing, Request
from counterflow.facts.offers import Offers
from counterflow.history import Event, History


class Warnings:
    """A run's warnings. Those on one topic are counted, so that a long run does not repeat itself."""

    def __init__(self) -> None:
        self._topics: dict[str, dict[str, None]] = {}

    def add(self, message: str, topic: str | None = None) -> None:
        self._topics.setdefault(topic or message, {})[message] = None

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
    _case: Case
    _market: Market
    _warnings: Warnings
    _plain: Clearing | None = attrs.field(init=False, default=None)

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
        request = Request(offers, relaxed, derate, online)
        if request.plain and self._plain and self._plain.offers is offers:
            return self._plain
        clearing = self._market.clear(self._case, request, self.event, self.history)
        if request.plain:
            self._plain = clearing
        return clearing

    def warn(self, message: str, topic: str | None = None) -> None:
        """Add to the run's warnings. Of those with the same `topic`, the first is shown with a count."""
        self._warnings.add(message, topic)
