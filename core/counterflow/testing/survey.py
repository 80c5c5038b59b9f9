"""Finds a subject for every registered ruleset, overlay, solver and method."""

from collections.abc import Iterable, Iterator

import attrs

from counterflow.errors import CounterflowError, InputError, suggest
from counterflow.facts.clearing import Clearing
from counterflow.registry import Registry
from counterflow.rules.layers import read_layers
from counterflow.rules.ruleset import Ruleset
from counterflow.rules.wiring import wiring
from counterflow.testing.subject import Subject, stages_of

Hosts = list[tuple[Subject, Ruleset]]


def subjects(*names: str, registry: Registry | None = None) -> list[Subject]:
    """Subjects that cover the named rulesets, overlays, solvers and methods, by default all of them."""
    placed = _survey(registry or Registry())
    known = {name for name, _ in placed}
    for name in set(names) - known:
        raise InputError(f"no ruleset, overlay, solver or method is named {name!r}", fix=suggest(name, known))
    return list({str(subject): subject for name, subject in placed if name in (names or known)}.values())


def _survey(registry: Registry) -> list[tuple[str, Subject]]:
    overlays = [name for name in registry.named("rulesets") if _is_overlay(name, registry)]
    placed = [(name, Subject(name, registry=registry)) for name in registry.named("rulesets")]
    placed = [(name, subject) for name, subject in placed if name not in overlays]
    hosts = _hosts(subject for _, subject in placed)
    for name in overlays:
        overlaid = (attrs.evolve(host, overlays=(name,)) for host, _ in hosts)
        placed.append((name, _first_that_loads(f"overlay {name}", overlaid, registry)))
    hosts += _hosts(subject for name, subject in placed if name in overlays)
    for name in registry.named("solvers"):
        placed.append((name, _first_that_loads(f"solver {name}", _solved_by(name, hosts), registry)))
    for name, method in registry.named("methods").items():
        placed.append((name, _first_that_loads(f"method {name}", _places(name, method, hosts), registry)))
    return placed


def _is_overlay(name: str, registry: Registry) -> bool:
    try:
        return read_layers(name, registry)[-1].header.overlay
    except CounterflowError:  # it fails again, as a ruleset, in its own test
        return False


def _hosts(candidates: Iterable[Subject]) -> Hosts:
    """Those that load. The best run the fewest markets, claim the most, and have the most stages."""
    hosts = [(subject, subject.load()) for subject in candidates if not _refusal(subject)]
    return sorted(hosts, key=lambda h: (len(h[1].markets), -len(h[1].invariants), -len(stages_of(h[1]))))


def _solved_by(solver: str, hosts: Hosts) -> Iterator[Subject]:
    for host, ruleset in hosts:
        same = ruleset.clearing.solver == solver
        yield host if same else attrs.evolve(host, settings={"clearing.solver": solver})


def _places(name: str, method: type, hosts: Hosts) -> Iterator[Subject]:
    """Where a ruleset has it already; else for a stage that gives the same facts; else as early as it can run."""
    stages = [(host, stage) for host, ruleset in hosts for stage in stages_of(ruleset)]
    yield from (host for host, stage in stages if type(stage.method) is method)
    gives = set(wiring(method.run).gives)  # type: ignore[attr-defined]
    for host, stage in stages:
        if gives and gives - {kind for kind in gives if Clearing in kind.__bases__} == set(
            stage.wiring.gives
        ):
            yield attrs.evolve(host, settings={f"{stage.name}.method": name})
    for host, ruleset in hosts:
        order = [stage.name for stage in stages_of(ruleset)]
        for side, neighbour in [("before", order[0]), *(("after", stage) for stage in order)]:
            yield attrs.evolve(host, settings={"on_trial.method": name, f"on_trial.{side}": neighbour})


def _first_that_loads(what: str, candidates: Iterable[Subject], registry: Registry) -> Subject:
    refusals: dict[str, str] = {}  # by ruleset: the last place tried there has the most facts at hand
    try:
        for subject in candidates:
            if not (refusal := _refusal(subject)):
                return subject
            refusals[str(subject.ruleset)] = f"as {subject}: {refusal}"
    except CounterflowError as error:
        refusals[what] = str(error)
    reasons = "".join(f"\n  {refusal}" for refusal in refusals.values())
    obstacle = f"{what} fits no registered ruleset; register one that uses it{reasons}"
    return Subject(what, registry=registry, obstacle=obstacle)


def _refusal(subject: Subject) -> str | None:
    try:
        subject.load()
    except CounterflowError as error:
        return str(error)
    return None
