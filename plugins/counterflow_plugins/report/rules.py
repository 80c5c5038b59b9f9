"""The rules in force, from a summary's record of them."""

from collections.abc import Mapping
from typing import Any

from counterflow_plugins.report.page import Rules, RuleSetting


def rules_of(title: str, ruleset: Mapping[str, Any]) -> Rules:
    stages = {
        stage: [_setting(name, given) for name, given in settings.items() if _is_set(given)]
        for stage, settings in ruleset["settings"].items()
    }
    for change in ruleset.get("changes", ()):
        for stage, settings in change["settings"].items():
            changed = [name for name in settings if f"{stage}.{name}" in change["changed"]]
            for name in settings if "method" in changed else changed:
                if name in changed or _is_set(settings[name]):
                    given = {**settings[name], "since": change["from"]}
                    stages.setdefault(stage, []).append(_setting(name, given))
    dated = f", as of {ruleset['as_of']}" if ruleset.get("as_of") else ""
    if days := [change["from"] for change in ruleset.get("changes", ())]:
        dated += f", and as changed on {', '.join(days)}"
    return Rules(
        title, (ruleset["description"] or "").rstrip(".") + dated, {k: v for k, v in stages.items() if v}
    )


def shown(value: object) -> str:
    match value:
        case None:
            return "unset"
        case bool():
            return str(value).lower()
        case list():
            return ", ".join(map(shown, value)) or "none"
        case dict():
            return ", ".join(f"{key} = {shown(item)}" for key, item in value.items())
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _is_set(given: Mapping[str, Any]) -> bool:
    return given["value"] not in (None, []) or len(given) > 1


def _setting(name: str, given: Mapping[str, Any]) -> RuleSetting:
    since = f" (since {given['since']})" if "since" in given else ""
    return RuleSetting(name, shown(given["value"]) + since, given.get("source", ""), "unconfirmed" in given)
