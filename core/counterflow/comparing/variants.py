"""Loads several rulesets with one set of changes, each of which applies where it fits."""

import os
from collections.abc import Mapping, Sequence
from datetime import date

import attrs

from counterflow.case.clock import Horizon
from counterflow.errors import InputError, some
from counterflow.registry import Registry
from counterflow.rules.layers import read_layers
from counterflow.rules.misfit import Misfit
from counterflow.rules.ruleset import Ruleset, Source, load_for


@attrs.frozen
class Variant:
    """A ruleset to run beside others. Its overlays and settings come after those that all share."""

    settings: Mapping[str, object] = attrs.field(factory=dict)
    overlays: Sequence[Source] = ()
    ruleset: Source | None = None  # if not the shared one


@attrs.frozen
class Fit:
    """A variant's ruleset, and the shared settings and overlays for which it has no place."""

    ruleset: Ruleset
    refused: Mapping[str, InputError]


@attrs.frozen
class Shared:
    """What the user asked of every variant: `--ruleset`, `--with`, `--set` and `--as-of`."""

    ruleset: Source | None
    overlays: Sequence[Source]
    settings: Mapping[str, object]
    as_of: date | str | None
    registry: Registry
    horizon: Horizon | None = None  # the case's, once it is read

    def fit(self, variant: Variant) -> Fit:
        source = variant.ruleset or self.ruleset
        if source is None:
            raise InputError("no ruleset is named", fix="give --ruleset")
        overlays, settings = list(self.overlays), dict(self.settings)
        refused: dict[str, InputError] = {}
        while True:
            try:
                layered = [*overlays, *variant.overlays], {**settings, **variant.settings}
                return Fit(load_for(self.horizon, source, *layered, self.as_of, self.registry), refused)
            except Misfit as error:
                if key := next((key for key in settings if _lacks_setting(error, key)), None):
                    del settings[key]
                    refused[key] = error
                elif overlay := next((each for each in overlays if self._lacks_overlay(error, each)), None):
                    overlays.remove(overlay)
                    refused[overlay_name(overlay)] = error
                else:
                    raise

    def _lacks_overlay(self, error: Misfit, overlay: Source) -> bool:
        return any(
            error.concerns(section, key)
            for layer in read_layers(overlay, self.registry)
            for section, keys in layer.sections.items()
            for key in keys
        )


def overlay_name(overlay: Source) -> str:
    return f"the overlay {os.fspath(overlay)}"


def misfits(fits: Mapping[str, Fit]) -> list[str]:
    """A warning for each shared change that some variants refused. One that all refused is an error."""
    warnings = []
    for change in dict.fromkeys(change for fit in fits.values() for change in fit.refused):
        refusers = [name for name, fit in fits.items() if change in fit.refused]
        if not (takers := [name for name in fits if name not in refusers]):
            # The fullest ruleset has the best chance of suggesting what was meant.
            raise max(fits.values(), key=lambda fit: len(fit.ruleset.sections)).refused[change]
        warnings.append(
            f"{change} applies to {some(takers)}, and not to {some(refusers)}, where it has no place"
        )
    return warnings


def attributed(said: Mapping[str, Sequence[str]]) -> list[str]:
    """The variants' warnings, each once. One that not all of them gave names those that did."""
    warnings = []
    for warning in dict.fromkeys(warning for each in said.values() for warning in each):
        names = [name for name in said if warning in said[name]]
        warnings.append(warning if len(names) == len(said) else f"under {some(names)}, {warning}")
    return warnings


def _lacks_setting(error: Misfit, dotted: str) -> bool:
    section, _, key = dotted.rpartition(".")
    return error.file == "--set" and error.concerns(section, key)
