"""The long search counts what goes wrong, and any of its trials can be run again alone."""

import re
from collections import Counter
from itertools import combinations

import attrs
import pytest

from counterflow import AuditError, Case, InfeasibleError, InputError, Registry, SolverError, hookimpl
from counterflow.testing import Subject, features, search, subjects
from counterflow.testing.__main__ import main
from counterflow.testing.drawing import Recipe
from counterflow.testing.search import COMBINED, counts, drawn, shrunk, tried

PLAIN = Recipe(seed=0, round_numbers=False, buses=3, intervals=1, owners=3, features=())


def failing_with(error):
    """A subject that raises `error` on any market with a store."""

    @attrs.frozen
    class Fails:
        def run(self, case: Case) -> None:
            if len(case.tables["storage"]):
                raise error

    class Plugin:
        @hookimpl
        def counterflow_methods(self):
            return {"fails": Fails}

    settings = {"extra.method": "fails", "extra.before": "market"}
    return Subject("none", settings=settings, registry=Registry([Plugin()]))


def figure(lines, name):
    return int(re.search(rf"^ *(\d+)  {name}$", "\n".join(lines), re.MULTILINE)[1])


@pytest.mark.parametrize(
    ("error", "kind"),
    [
        (InfeasibleError("no"), "infeasible"),
        (InputError("no"), "refused"),
        (AuditError("no"), "failed audits"),
        (SolverError("no"), "failures to converge"),
        (AssertionError("no"), "tracebacks"),
    ],
)
def test_each_kind_of_failure_is_counted(error, kind):
    subject, stored = failing_with(error), attrs.evolve(PLAIN, features=(features.storage,))
    lines = list(counts(tried(subject, recipe, ["limits_hold"]) for recipe in (PLAIN, stored)))
    assert (figure(lines, "markets"), figure(lines, kind), figure(lines, "broken invariants")) == (2, 1, 0)
    assert figure(lines, " +0  limits_hold") == 1


def test_a_failure_shrinks_to_the_feature_that_causes_it():
    subject = failing_with(SolverError("no"))
    recipe = attrs.evolve(PLAIN, buses=5, features=(features.island, features.storage, features.bids))
    (failure,) = tried(subject, recipe).failures
    assert shrunk(subject, recipe, failure)[0] == attrs.evolve(PLAIN, features=(features.storage,))


def test_a_search_combines_every_three_main_features_under_every_ruleset():
    trials = [drawn(0, number) for number in range(300)]
    mixes = [[feature for feature in COMBINED if feature in recipe.features] for _, recipe in trials]
    assert Counter(three for mix in mixes for three in combinations(mix, 3)).keys() == {
        *combinations(COMBINED, 3)
    }
    assert {subject.ruleset for subject, _ in trials} == {subject.ruleset for subject in subjects()}


def test_a_search_prints_a_fresh_seed_by_which_a_failure_is_replayed(monkeypatch, capsys):
    subject = failing_with(SolverError("it went round in circles"))
    monkeypatch.setattr(search, "_weighted_subjects", lambda: [(subject, 1.0)])
    monkeypatch.setattr(search, "_BY_RULESET", 0)
    monkeypatch.setattr(features, "FEATURES", {features.storage: 1})
    seeds = set()
    for _ in range(2):
        assert main(["--markets", "1"]) == 1
        seeds.add(re.match(r"Seed (\d+)\.", capsys.readouterr().out)[1])
    assert len(seeds) == 2
    assert main(["--seed", seeds.pop(), "--replay", "0"]) == 1
    assert re.search(r"(?s)round in circles.*Features: storage\nMarket\(", capsys.readouterr().out)


@pytest.mark.slow
def test_workers_give_the_same_counts(capsys):
    printed = []
    for jobs in "12":
        assert main(["--markets", "4", "--seed", "0", "--jobs", jobs]) == 0
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]


@pytest.mark.parametrize("arguments", [["--replay", "1"], ["--markets", "0"], ["--only", "limits_holds"]])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)


@pytest.mark.parametrize(
    ("number", "invariant"),
    [(1846, "scale_does_not_matter"), (2914, "congestion_rent_is_shadow_price_times_limit")],
    ids=["a tie across a DC line", "sloped offers behind two nearly parallel limits"],
)
def test_markets_that_need_the_last_digits_of_a_dispatch(number, invariant):
    verdict = tried(*drawn(20261225, number), only=[invariant])
    assert not verdict.failures
    assert verdict.tally.held[invariant] == 1
