"""What two runs were given differently: inputs, rules and software."""

from collections.abc import Iterator, Mapping
from typing import Any

from counterflow.errors import some
from counterflow.rules.catalogue import shown
from counterflow.rules.sections import STAGE_KEYS


def causes(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    """From their summaries."""
    before, after = old["input_hashes"], new["input_hashes"]
    files = [
        name if name in before and name in after else f"{name} ({'new' if name in after else 'gone'})"
        for name in sorted(before.keys() | after.keys())
        if before.get(name) != after.get(name)
    ]
    if files and sorted(before.values()) != sorted(after.values()):  # a file that only moved is no change
        yield f"inputs changed: {some(files)}"
    settings, gained = _settings(new, old), _gained(old, new)
    for what, changes in {
        "stages": _changed(old["ruleset"]["stages"], new["ruleset"]["stages"]),
        "settings": _changed(
            _settings(old, new), {key: settings[key] for key in settings if key not in gained}
        ),
        "versions": _changed(old["versions"], new["versions"]),
    }.items():
        if changes:
            yield f"{what} changed: {some(changes, 8)}"
    if valued := [f"{key} = {shown(settings[key])}" for key in gained if settings[key] is not None]:
        yield f"settings that the stored run did not have: {some(valued, 8)}"


def _gained(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """Settings that came with the software. A summary records defaults too, so these are no change of the rules."""
    gained = []
    for name, section in new["ruleset"]["settings"].items():
        stored = old["ruleset"]["settings"].get(name, {})
        if stored.get("method", {}).get("value") == section.get("method", {}).get("value"):
            gained += [f"{name}.{key}" for key in section if key not in stored and key not in STAGE_KEYS]
    return gained


def _settings(summary: Mapping[str, Any], other: Mapping[str, Any]) -> dict[str, object]:
    """Those of its first day, and the value on each day on which either summary changes one."""
    settings = {
        f"{name}.{key}": setting["value"]
        for name, section in summary["ruleset"]["settings"].items()
        for key, setting in section.items()
    }
    own, in_force, dated = _dated(summary), dict(settings), {}
    for day, key in sorted({*own, *_dated(other)}):
        in_force[key] = own.get((day, key), in_force.get(key))
        dated[f"{key} on {day}"] = in_force[key]
    return summary.get("case_settings", {}) | dated | settings


def _dated(summary: Mapping[str, Any]) -> dict[tuple[str, str], object]:
    """New values, by day and setting."""
    return {
        (str(change["from"]), key): values["new"]
        for change in summary["ruleset"].get("changes", ())
        for key, values in change["changed"].items()
    }


def _changed(old: Mapping[str, object], new: Mapping[str, object]) -> list[str]:
    """Those that both have come first."""
    keys = sorted({**new, **old}, key=lambda key: key not in old or key not in new)
    return [
        f"{key} from {shown(old.get(key))} to {shown(new.get(key))}"
        for key in keys
        if old.get(key) != new.get(key)
    ]
