"""The unmitigated market that a study measures output against."""

from collections import defaultdict
from datetime import date
from typing import Any

import attrs

from counterflow import Experiment, Mitigation, Ruleset, Variant

_STAGE = "unmitigated_market"


def with_baseline(experiment: Experiment, variant: Variant, market: str | None = None) -> Variant:
    """The variant, such that its run `unmitigated` differs from its final one in the offers alone, on every day.

    The run that is tested will not do if, say, its limits are derated. A copy of the final stage then goes first.
    """
    ruleset = experiment.ruleset_of(variant)
    later = {change["from"]: ruleset.on(change["from"]) for change in ruleset.described().get("changes", ())}
    editions = [
        next(rules.stages for rules in edition.markets if market in (None, rules.name))
        for edition in (ruleset, *later.values())
    ]
    stages, methods = editions[0], [{stage.run: stage.method for stage in each} for each in editions]
    runs = {stage.run: stage for stage in stages}
    tested, final = runs.get("unmitigated"), runs.get("final")
    if final is None or all(each.get("unmitigated") == each.get("final") for each in methods):
        return variant
    first = tested or next(stage for stage in stages if Mitigation in stage.wiring.gives)
    own = _copied(final.name, ruleset, later) | {"before": first.name, "run": "unmitigated"}
    settings = {f"{_STAGE}.{key}": value for key, value in own.items() if key != "after"}
    if tested:
        settings[f"{tested.name}.run"] = "tested"
    return attrs.evolve(variant, settings={**variant.settings, **settings})


def _copied(section: str, ruleset: Ruleset, later: dict[date, Ruleset]) -> dict[str, Any]:
    """A section's settings, as a ruleset would give them, with the values that they take on `later` days."""
    copied: dict[str, dict[str, Any]] = defaultdict(dict)
    for day, edition in [(date.min, ruleset), *later.items()]:
        for key, setting in edition.sections[section].items():
            if copied[key].setdefault("value", setting.value) != setting.value or "dated" in copied[key]:
                copied[key].setdefault("dated", []).append({"from": day, "value": setting.value})
    return dict(copied)
