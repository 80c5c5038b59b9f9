"""Holds a subject to the invariants, on one market or on many."""

import math
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from functools import partial

import attrs
import hypothesis
import pytest
from hypothesis.strategies import SearchStrategy

from counterflow.errors import CounterflowError
from counterflow.facts.clearing import Clearing
from counterflow.facts.offers import Offers
from counterflow.registry import Registry
from counterflow.testing.drawing import markets
from counterflow.testing.invariants import in_force
from counterflow.testing.invariants.offers import changed
from counterflow.testing.market import Market
from counterflow.testing.subject import Subject
from counterflow.testing.survey import subjects
from counterflow.testing.trial import Inapplicable, Reruns, Trial

EXAMPLES = 20
_SHRINK_SECONDS = 15  # Hypothesis would go on for five minutes, and has no setting for it
# The invariants that apply to few markets draw earlier lots.
_FAVOURED = {
    "solvers_agree": 0.0,
    "rational_buyer_never_pays_more": 0.0,
    "unlinked_days_equal_those_days_alone": 0.5,
    "a_dc_line_is_like_a_radial_ac_line": 0.5,
    "scale_does_not_matter": 0.5,
}


class Violation(AssertionError):
    """A subject broke an invariant, or could not be run."""


@attrs.define
class Tally:
    """How much a check saw: a pass means little where nothing was congested or mitigated."""

    markets: int = 0
    congested: int = 0
    mitigated: int = 0
    held: Counter[str] = attrs.field(factory=Counter)  # by invariant: the markets to which it applied

    def add(self, trial: Trial, held: Collection[str]) -> None:
        self.markets += 1
        self.congested += any(clearing.constraints.binding.any() for clearing, _ in trial.each(Clearing))
        self.mitigated += any(changed(offers, given) for offers, given in trial.each(Offers))
        self.held.update(held)


def checks(
    trial: Trial, only: Collection[str], reruns: int | None
) -> Iterator[tuple[str, Callable[[], None]]]:
    """The invariants in force, each ready to be called before the next is asked for.

    Most of the time goes to those that run the subject again. With `reruns`, only that many of them do, by lot.
    """
    listed = list(in_force(trial.result.ruleset, trial.subject.registry, only))
    if reruns is not None:
        lots = trial.dice.source
        listed.sort(key=lambda entry: lots.random() * _FAVOURED.get(entry[0], 1))
    for name, invariant in listed:
        own = Reruns(allowed=reruns is None or reruns > 0)
        yield name, partial(invariant, attrs.evolve(trial, reruns=own))
        if reruns and own.used:
            reruns -= 1


def hold(trial: Trial, only: Collection[str] = (), *, reruns: int | None = None) -> list[str]:
    """Hold one trial to every invariant, or `only` to some, and name those that applied."""
    held = []
    for name, invariant in checks(trial, only, reruns):
        try:
            invariant()
        except Inapplicable:
            continue
        except (AssertionError, CounterflowError) as error:
            raise Violation(f"{trial.subject} breaks {name}: {error}") from error
        held.append(name)
    return held


def check(
    subject: Subject,
    drawn: SearchStrategy[Market] | None = None,
    *,
    examples: int = EXAMPLES,
    seed: int = 0,
    only: Collection[str] = (),
    shrink: bool = True,
    reruns: int | None = None,
) -> Tally:
    """Hold a subject to the invariants on `examples` markets, by default drawn from `markets()`.

    Of the invariants that run the subject again, each market gets `reruns`, by default all.
    """
    if subject.obstacle:
        raise Violation(subject.obstacle)
    tally, shrink_until = Tally(), math.inf
    failed: list[Market] = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=examples,
        phases=[hypothesis.Phase.generate, *[hypothesis.Phase.shrink] * shrink],
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=[hypothesis.HealthCheck.too_slow],
    )
    @hypothesis.given(markets() if drawn is None else drawn)
    def keeps_the_invariants(market: Market) -> None:
        nonlocal shrink_until
        if time.monotonic() > shrink_until and market not in failed:
            return
        try:
            trial = _trial(subject, market)
            tally.add(trial, hold(trial, only, reruns=reruns))
        except Violation:
            failed.append(market)
            shrink_until = min(shrink_until, time.monotonic() + _SHRINK_SECONDS)
            raise

    keeps_the_invariants()
    return tally


def suite(
    *names: str,
    drawn: SearchStrategy[Market] | None = None,
    examples: int = EXAMPLES,
    registry: Registry | None = None,
) -> Callable[[Subject], None]:
    """A pytest test of the named rulesets, overlays, solvers and methods, by default all that are registered."""

    @pytest.mark.parametrize("subject", subjects(*names, registry=registry), ids=str)
    def test(subject: Subject) -> None:
        check(subject, drawn, examples=examples)

    return test


def _trial(subject: Subject, market: Market) -> Trial:
    try:
        return Trial.of(subject, market)
    except CounterflowError as error:
        raise Violation(f"{subject} fails on a feasible market: {error}") from error
