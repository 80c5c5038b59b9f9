"""Runs a registered study: builds its settings, and gives it what the annotations of its `run` ask for."""

import time
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import Any

import attrs

from counterflow import api
from counterflow.case.model import Case
from counterflow.comparing.inputs import listed
from counterflow.comparing.variants import Shared
from counterflow.errors import InputError, PluginError, noting
from counterflow.registry import Registry
from counterflow.rules.ruleset import Source
from counterflow.rules.wiring import wiring
from counterflow.scale.workers import Workers
from counterflow.studies.experiment import Experiment
from counterflow.studies.findings import Findings
from counterflow.values import configure, settings_of

DEFAULT_CASE = "example"


def study(
    name: str,
    case: Case | Source | Mapping[str, Any] | None = None,
    ruleset: Iterable[Source] | Source | None = None,
    *,
    overlays: Iterable[Source] | Source = (),
    settings: Mapping[str, object] | None = None,
    as_of: date | str | None = None,
    workers: Workers | None = None,
    progress: Callable[[str], None] | None = None,
    registry: Registry | None = None,
) -> Findings:
    """Run the study `name`, or a command that is one, by default on `example` and under its own ruleset.

    Its settings go under `study.` in `settings`, or under the command's name. `workers` serve a study that can
    split its work, and `progress` is told of its steps. The rest is as for `run`.
    """
    started, registry, rulesets = time.perf_counter(), registry or Registry(), ruleset or ()
    cls: Any = registry.named("commands").get(name)
    section = name
    if not isinstance(cls, type):
        cls, section = registry.pick("studies", name), "study"
    overlays, rulesets, prefix = listed(overlays), listed(rulesets), f"{section}."
    options, others = api.split_settings(settings or {})
    own = {key.removeprefix(prefix): value for key, value in others.items() if key.startswith(prefix)}
    rules = {key: value for key, value in others.items() if not key.startswith(prefix)}
    instance, wires = configure(cls, own, section), wiring(cls.run)
    if wires.missing({Case, Experiment, Registry, Workers}):
        raise PluginError(f"study {name!r} may ask only for a Case, an Experiment, Workers and the Registry")
    if len(rulesets) > 1 and not getattr(cls, "several_rulesets", False):
        raise InputError(f"{name} takes one ruleset, not {len(rulesets)}", fix="run it once for each")

    given: dict[type, Any] = {Registry: registry, Workers: workers or Workers()}
    if Experiment not in wires.needs.values():
        asked = {"--ruleset": rulesets, "--with": overlays, "--as-of": as_of}
        for option in [*(option for option in asked if asked[option]), *(f"--set {key}" for key in rules)]:
            fix = f"leave it out, or write the study's own settings as {section}.key=value"
            raise InputError(f"study {name} runs no ruleset, so {option} has no effect", fix=fix)
    if case is not None or options or wires.missing(given):
        if not {Case, Experiment} & set(wires.needs.values()):
            raise InputError(f"study {name} reads no case", fix="leave out the case and its options")
        read = given[Case] = api.given_case(DEFAULT_CASE if case is None else case, options, registry)
        sources = rulesets or listed(default_ruleset(cls) or ())
        source = next(iter(sources), None)
        shared = Shared(source, overlays, rules, as_of, registry, read.horizon)
        given[Experiment] = Experiment(read, shared, sources, progress)

    def warnings() -> list[str]:
        return [*given[Case].warnings, *given[Experiment].warnings] if Case in given else []

    with noting(warnings):
        findings = instance.run(**wires.arguments(given))
    if not isinstance(findings, Findings):
        raise PluginError(f"study {name!r} must return Findings, not {type(findings).__name__}")
    record = {"study": name, "settings": {key: getattr(instance, key) for key in settings_of(cls)}}
    if Case in given:
        record |= {
            "description": given[Case].settings.description,
            "rulesets": given[Experiment].described,
            "clearings": dict(given[Experiment].clearings),
            "input_hashes": dict(given[Case].hashes),
        }
    return attrs.evolve(
        findings,
        warnings=tuple(dict.fromkeys([*warnings(), *findings.warnings])),
        record={**findings.record, **record, "seconds": time.perf_counter() - started},
    )


def default_ruleset(cls: type) -> str | None:
    return getattr(cls, "ruleset", None)


def inputs_of(cls: Any) -> str:
    """What a study runs on, in a few words."""
    wires = wiring(cls.run)
    if Experiment in wires.needs.values():
        return f"a case, under {default_ruleset(cls) or 'the ruleset given'}"
    if Case in wires.needs.values():
        return "a case" if wires.missing({Registry, Workers}) else "a case, if one is given"
    return "its settings alone"
