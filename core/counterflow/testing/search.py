"""A long search: fresh markets under every ruleset and overlay, with a count of all that goes wrong.

A trial follows from the search's seed and its own number, so any one can be run again alone.
"""

import multiprocessing
import random
import traceback
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import combinations

import attrs

from counterflow.clearing.settings import ClearingSettings
from counterflow.errors import AuditError, CounterflowError, InfeasibleError, InputError, SolverError
from counterflow.registry import Registry
from counterflow.testing import features
from counterflow.testing.drawing import Recipe
from counterflow.testing.invariants import invariants
from counterflow.testing.runner import Tally, checks
from counterflow.testing.subject import Subject
from counterflow.testing.survey import subjects
from counterflow.testing.trial import Inapplicable, Trial

# The features whose combinations are counted.
COMBINED = (
    features.commitment,
    features.storage,
    features.energy_limits,
    features.losses,
    features.security,
    features.dc_lines,
    features.reserves,
    features.bids,
    features.tied_offers,
    features.several_days,
)
_TRACEBACK, _BROKEN = "tracebacks", "broken invariants"
_ERRORS: dict[type[Exception], str] = {
    InfeasibleError: "infeasible",
    InputError: "refused",
    AuditError: "failed audits",
    SolverError: "failures to converge",
}
_REAL_TIME_WEIGHT = 0.1  # such a run has dozens of events
# Most subjects are variants of one ruleset. This share of trials picks a ruleset instead, half with an overlay.
_BY_RULESET = 0.5
_OTHER_SOLVER = 0.1  # the share of trials


@attrs.frozen
class Failure:
    kind: str  # a value of `_ERRORS`, a traceback or a broken invariant
    invariant: str | None  # the one being checked, or None in the first run
    message: str
    traceback: str

    @classmethod
    def of(cls, error: Exception, invariant: str | None = None) -> "Failure":
        kind = next((name for known, name in _ERRORS.items() if isinstance(error, known)), _TRACEBACK)
        if invariant and isinstance(error, AssertionError):
            kind = _BROKEN
        message = str(error) if isinstance(error, CounterflowError | AssertionError) else repr(error)
        return cls(kind, invariant, message, "".join(traceback.format_exception(error)))

    def __str__(self) -> str:
        return ": ".join(filter(None, [self.kind, self.invariant, self.message]))


@attrs.define
class Verdict:
    """What became of one market under one subject."""

    subject: str
    ruleset: str
    recipe: Recipe
    tally: Tally = attrs.field(factory=Tally)
    skipped: list[tuple[str, str]] = attrs.field(factory=list)  # invariants, each with its reason
    failures: list[Failure] = attrs.field(factory=list)


def drawn(seed: int, number: int) -> tuple[Subject, Recipe]:
    """One trial of a search."""
    source = random.Random(f"{seed} {number}")
    recipe = Recipe.drawn(source.randint, features.FEATURES)
    surveyed = _weighted_subjects()
    subject = _choose(surveyed, source)
    if source.random() < _BY_RULESET:
        subject = _choose(
            [(s, weight) for s, weight in surveyed if not s.overlays and not s.settings], source
        )
        overlays = list({name: None for other, _ in surveyed for name in other.overlays})
        overlaid = attrs.evolve(subject, overlays=(source.choice(overlays),))
        subject = overlaid if source.random() < 0.5 and overlaid.loads() else subject
    solvers = [name for name in subject.registry.named("solvers") if name != ClearingSettings().solver]
    if solvers and source.random() < _OTHER_SOLVER:
        subject = attrs.evolve(
            subject, settings={**subject.settings, "clearing.solver": source.choice(solvers)}
        )
    if _is_real_time(subject):
        hours = 1 if features.several_days in recipe.features else 2
        recipe = attrs.evolve(recipe, intervals=min(recipe.intervals, hours))
    return subject, recipe


def _is_real_time(subject: Subject) -> bool:
    return not subject.obstacle and len(subject.load().markets) > 2


def _choose(weighted: list[tuple[Subject, float]], source: random.Random) -> Subject:
    return source.choices([subject for subject, _ in weighted], [weight for _, weight in weighted])[0]


@cache
def _weighted_subjects() -> list[tuple[Subject, float]]:
    return [
        (subject, _REAL_TIME_WEIGHT if _is_real_time(subject) else 1.0)
        for subject in subjects(registry=Registry())
    ]


def tried(subject: Subject, recipe: Recipe, only: Collection[str] = (), reruns: int | None = None) -> Verdict:
    """Unlike `hold`, it goes on after a failure, of any kind."""
    verdict = Verdict(str(subject), str(subject.ruleset), recipe)
    try:
        trial = Trial.of(subject, recipe.market())
    except Exception as error:
        verdict.failures.append(Failure.of(error))
        return verdict
    held = []
    for name, invariant in checks(trial, only, reruns):
        name = name.removesuffix(", as weakened")
        try:
            invariant()
        except Inapplicable as reason:
            verdict.skipped.append((name, str(reason)))
        except Exception as error:
            verdict.failures.append(Failure.of(error, name))
        else:
            held.append(name)
    verdict.tally.add(trial, set(held))
    return verdict


def _numbered(seed: int, only: Collection[str], reruns: int | None, number: int) -> Verdict:
    return tried(*drawn(seed, number), only, reruns)


def search(
    seed: int, markets: int, jobs: int = 1, only: Collection[str] = (), reruns: int | None = None
) -> Iterator[Verdict]:
    """The verdicts of trials 0 to `markets` - 1, in order."""
    attempt = partial(_numbered, seed, only, reruns)
    if jobs == 1:
        yield from map(attempt, range(markets))
        return
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(attempt, range(markets))
    finally:
        pool.shutdown(cancel_futures=True)


def shrunk(subject: Subject, recipe: Recipe, failure: Failure) -> tuple[Recipe, Failure]:
    """A plainer market that fails in the same way."""
    only = [failure.invariant or next(iter(invariants(subject.registry)))]

    def plainer(recipe: Recipe) -> Iterator[Recipe]:
        for feature in reversed(recipe.features):
            yield attrs.evolve(recipe, features=tuple(f for f in recipe.features if f is not feature))
        yield from (attrs.evolve(recipe, intervals=fewer) for fewer in range(1, recipe.intervals))
        yield from (attrs.evolve(recipe, buses=fewer) for fewer in range(3, recipe.buses))

    way = failure.kind, failure.invariant
    while True:
        alike = (
            (candidate, found)
            for candidate in plainer(recipe)
            for found in tried(subject, candidate, only).failures
            if (found.kind, found.invariant) == way
        )
        if (smaller := next(alike, None)) is None:
            return recipe, failure
        recipe, failure = smaller


def counts(verdicts: Iterable[Verdict]) -> Iterator[str]:
    """The lines of a search's report."""
    verdicts = list(verdicts)
    mixes = [tuple(f.__name__ for f in COMBINED if f in verdict.recipe.features) for verdict in verdicts]
    pairs = Counter(pair for mix in mixes for pair in combinations(mix, 2))
    failed = Counter(kind for verdict in verdicts for kind in {failure.kind for failure in verdict.failures})
    figures = {
        "markets": len(verdicts),
        "rulesets": len({verdict.ruleset for verdict in verdicts}),
        "rulesets with their overlays and settings": len({verdict.subject for verdict in verdicts}),
        f"combinations of the {len(COMBINED)} main features": len(set(mixes)),
        "markets with three or more of those": sum(len(mix) >= 3 for mix in mixes),
        "markets with the rarest pair of those": min(
            pairs[one.__name__, other.__name__] for one, other in combinations(COMBINED, 2)
        ),
        "congested": sum(verdict.tally.congested for verdict in verdicts),
        "mitigated": sum(verdict.tally.mitigated for verdict in verdicts),
        **{kind: failed[kind] for kind in (*_ERRORS.values(), _TRACEBACK, _BROKEN)},
    }
    yield from (f"{count:7,}  {name}" for name, count in figures.items())
    held = Counter(name for verdict in verdicts for name in verdict.tally.held)
    broken = Counter(failure.invariant for verdict in verdicts for failure in verdict.failures)
    skipped = Counter(skip for verdict in verdicts for skip in verdict.skipped)
    yield f"\n{'held':>7}  {'failed':>6}  invariant"
    for name in invariants():
        reasons = [f"{n:,} {why}" for (which, why), n in skipped.items() if which == name and why]
        note = f" (skipped: {'; '.join(reasons)})" if reasons else ""
        yield f"{held[name]:7,}  {broken[name]:6,}  {name}{note}"
