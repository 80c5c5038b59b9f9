"""Lays out a comparison: each ruleset at each point of a sweep, named, loaded and given its case."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import attrs

from counterflow import api
from counterflow.case.model import Case
from counterflow.comparing.reach import uneven
from counterflow.comparing.variants import Fit, Shared, Variant, misfits
from counterflow.errors import InputError
from counterflow.registry import Registry
from counterflow.rules.catalogue import shown
from counterflow.rules.ruleset import Ruleset, Source


@attrs.frozen(eq=False)
class Entry:
    """One run of a comparison."""

    case: Case
    ruleset: Ruleset
    swept: Mapping[str, object]  # the sweep's values, less those for which the ruleset has no place


def plan(
    source: Case | Source | Mapping[str, Any],
    rulesets: Sequence[Source],
    sweep: Mapping[str, Iterable[object]],
    shared: Shared,
) -> tuple[dict[str, Entry], list[str]]:
    """The runs by name, and warnings of changes that apply to only some."""
    points, named = _points(sweep, shared.settings), ruleset_names(rulesets, shared.registry)
    if len(named) * len(points) < 2:
        raise InputError("there is nothing to compare", fix="give --ruleset twice, or --sweep two values")
    cases: dict[str, Case] = {}
    entries: dict[str, Entry] = {}
    fits: dict[str, Fit] = {}
    by_ruleset: dict[str, Fit] = {}

    def load(ruleset: Source, point: Mapping[str, object]) -> tuple[Case, Fit]:
        options, rules = api.split_settings({**shared.settings, **point})
        if repr(options) not in cases:
            cases[repr(options)] = api.given_case(source, options, shared.registry)
        case = cases[repr(options)]
        here = attrs.evolve(shared, settings=rules, horizon=case.horizon)
        return case, here.fit(Variant(ruleset=ruleset))

    for (stem, ruleset), point in product(named.items(), points):
        try:
            case, fit = load(ruleset, point)
        except InputError as error:
            if error.file == "--set" and not _recurs(error, partial(load, ruleset, {})):
                raise _of_sweep(error) from None
            raise
        refused = {key: _of_sweep(why) if key in point else why for key, why in fit.refused.items()}
        fit = by_ruleset[stem] = Fit(fit.ruleset, refused)
        swept = {key: value for key, value in point.items() if key not in fit.refused}
        words = [f"{key}={shown(value)}" for key, value in swept.items()]
        name = " ".join([stem, *words] if len(named) > 1 or not words else words)
        entries[name], fits[name] = Entry(case, fit.ruleset, swept), fit
    changes = attrs.evolve(shared, settings={**shared.settings, **points[0]})
    return entries, [*misfits(fits), *uneven(by_ruleset, changes)]


def _recurs(error: InputError, without_sweep: Callable[[], object]) -> bool:
    """Swept values are loaded as settings, so only loading without them tells whose an error is."""
    try:
        without_sweep()
    except InputError as again:
        return again.problem == error.problem
    return False


def _of_sweep(error: InputError) -> InputError:
    return InputError(error.problem, file="--sweep", fix=error.fix)


def _points(sweep: Mapping[str, Iterable[object]], settings: Mapping[str, object]) -> list[dict[str, object]]:
    """Every combination of the swept values."""
    axes = []
    for key, given in sweep.items():
        values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        if key in settings:
            raise InputError(f"{key} is both set and swept", fix="keep one")
        if not values or len(set(map(shown, values))) < len(values):
            problem = "repeats a value" if values else "has no values"
            raise InputError(f"the sweep of {key} {problem}", fix="list each value once")
        axes.append(values)
    return [dict(zip(sweep, values, strict=True)) for values in product(*axes)]


def ruleset_names(rulesets: Sequence[Source], registry: Registry) -> dict[str, Source]:
    """Each ruleset by its own name or its file's stem, with as many of its folders as tell it apart."""
    known = registry.named("rulesets")
    paths = [
        (name,) if name in known else Path(os.path.abspath(name)).parts  # noqa: PTH100 - links keep their names
        for name in (os.fspath(ruleset) for ruleset in rulesets)
    ]
    paths = [(*path[:-1], path[-1].removesuffix(".toml")) for path in paths]
    named = {}
    for ruleset, path in zip(rulesets, paths, strict=True):
        if paths.count(path) > 1:
            raise InputError(f"the ruleset {os.fspath(ruleset)} is given twice", fix="give each once")
        alone = (n for n in range(1, len(path)) if sum(other[-n:] == path[-n:] for other in paths) == 1)
        named["/".join(path[-next(alone, len(path)) :])] = ruleset
    return named
