"""Loads several rulesets with one set of changes, each of which applies where it fits."""

import os
from collections.abc import Mapping, Sequence
from datetime import date

import attrs

from counterflow.errors import InputError, some
from counterflow.registry import Registry
from counterflow.rules.layers import read_layers
from counterflow.rules.ruleset import Ruleset, Source, load_ruleset


@attrs.frozen
class Variant:
    """A ruleset to run beside others. Its overlays and settings come after those that all share."""

    settings: Mapping[str, object] = attrs.field(factory=dict)
    overlays: Sequence[Source] = ()
    ruleset: Source | None = None  # if not the shared one


@attrs.frozen
class Shared:
    """What the user asked of every variant: `--ruleset`, `--with`, `--set` and `--as-of`."""

    ruleset: Source | None
    overlays: Sequence[Source]
    settings: Mapping[str, object]
    as_of: date | str | None
    registry: Registry

    def load(self, variants: Mapping[str, Variant]) -> tuple[dict[str, Ruleset], list[str]]:
        """The variants' rulesets, and a warning for each shared change that some of them did not take."""
        rulesets, warnings = {}, []
        refusals: dict[str, dict[str, InputError]] = {}
        for name, variant in variants.items():
            rulesets[name], refused = self._fitted(variant)
            for change, error in refused.items():
                refusals.setdefault(change, {})[name] = error
        for change, errors in refusals.items():
            if not (takers := [name for name in variants if name not in errors]):
                # The error of the fullest ruleset has the best chance of suggesting what was meant.
                raise errors[max(errors, key=lambda name: len(rulesets[name].sections))]
            warnings.append(f"{change} applies to {some(takers)}, but does not fit {some(errors)}")
        for key in self.settings:
            if fixed := [name for name, variant in variants.items() if key in variant.settings]:
                warnings.append(f"--set {key} is overridden in {some(fixed)}")
        return rulesets, warnings

    def _fitted(self, variant: Variant) -> tuple[Ruleset, dict[str, InputError]]:
        source = variant.ruleset or self.ruleset
        if source is None:
            raise InputError("no ruleset is named", fix="give --ruleset")
        overlays, settings = list(self.overlays), dict(self.settings)
        refused: dict[str, InputError] = {}
        while True:
            try:
                layered = [*overlays, *variant.overlays], {**settings, **variant.settings}
                return load_ruleset(source, *layered, self.as_of, self.registry), refused
            except InputError as error:
                if key := next((key for key in settings if _lacks_setting(error, key)), None):
                    del settings[key]
                    refused[f"--set {key}"] = error
                elif overlay := next((each for each in overlays if self._lacks_overlay(error, each)), None):
                    overlays.remove(overlay)
                    refused[f"--with {os.fspath(overlay)}"] = error
                else:
                    raise

    def _lacks_overlay(self, error: InputError, overlay: Source) -> bool:
        return any(
            error.file == layer.file and _lacks(error, section, key)
            for layer in read_layers(overlay, self.registry)
            for section, keys in layer.sections.items()
            for key in keys
        )


def _lacks_setting(error: InputError, dotted: str) -> bool:
    section, _, key = dotted.rpartition(".")
    return error.file == "--set" and _lacks(error, section, key)


def _lacks(error: InputError, section: str, key: str) -> bool:
    """Whether the error says that the ruleset has no place for this key, rather than that its value is bad."""
    return error.problem.startswith(
        (
            f"{section}.{key} is not a setting",
            f"the ruleset has no stage or section {section!r}",
            f"{section} is to go ",
        )
    )
