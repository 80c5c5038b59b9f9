"""The unmitigated market that a study measures output against."""

import attrs

from counterflow import Experiment, Mitigation, Variant

_STAGE = "unmitigated_market"


def with_baseline(experiment: Experiment, variant: Variant, market: str | None = None) -> Variant:
    """The variant, such that its run `unmitigated` differs from its final one in the offers alone.

    The run that is tested will not do if, say, its limits are derated. A copy of the final stage then goes first.
    """
    ruleset = experiment.ruleset_of(variant)
    stages = next(rules.stages for rules in ruleset.markets if market in (None, rules.name))
    runs = {stage.run: stage for stage in stages}
    tested, final = runs.get("unmitigated"), runs.get("final")
    if final is None or (tested and tested.method == final.method):
        return variant
    first = tested or next(stage for stage in stages if Mitigation in stage.wiring.gives)
    copied = {key: setting.value for key, setting in ruleset.sections[final.name].items() if key != "after"}
    own = copied | {"before": first.name, "run": "unmitigated"}
    settings = {f"{_STAGE}.{key}": value for key, value in own.items()}
    if tested:
        settings[f"{tested.name}.run"] = "tested"
    return attrs.evolve(variant, settings={**variant.settings, **settings})
