"""One setting of a ruleset: its value, where that comes from, and when it held."""

from datetime import date
from typing import Any

import attrs

from counterflow.errors import InputError, suggest
from counterflow.values import convert

_KEYS = ("value", "source", "unconfirmed", "dated")


@attrs.frozen
class Setting:
    value: Any
    file: str  # the ruleset, overlay or option that gave it
    source: str | None = None
    unconfirmed: bool = False
    since: date | None = None

    def described(self) -> dict[str, Any]:
        marks = {"source": self.source, "unconfirmed": self.unconfirmed, "since": self.since}
        return {"value": self.value, **{key: mark for key, mark in marks.items() if mark}}


@attrs.frozen
class Versions:
    """A setting's values over time, earliest first. One with no date holds until the first that has one."""

    name: str
    versions: tuple[Setting, ...]

    @classmethod
    def parse(cls, name: str, given: object, file: str) -> "Versions":
        """From a plain value, or a table of `value`, `source`, `unconfirmed` and `dated`."""
        if not isinstance(given, dict):
            return cls(name, (Setting(given, file),))
        common = _marked(name, given, _KEYS, Setting(given.get("value"), file))
        versions = [common] if "value" in given else []
        dated = given.get("dated", [])
        for entry in dated if isinstance(dated, list) else [None]:
            if not isinstance(entry, dict) or not {"from", "value"} <= entry.keys():
                fix = "write dated = [{ from = 2022-01-01, value = ... }, ...]"
                raise InputError(f"{name} has a dated value without `from` or `value`", file=file, fix=fix)
            since = convert(entry["from"], date, f"{name}.from", file)
            version = attrs.evolve(common, value=entry["value"], since=since)
            versions.append(_marked(name, entry, ("from", *_KEYS[:3]), version))
        if not versions:
            raise InputError(f"{name} has no value", file=file, fix="give it `value` or `dated`")
        if len({version.since for version in versions}) < len(versions):
            raise InputError(f"{name} has two values for one date", file=file, fix="keep one")
        return cls(name, tuple(sorted(versions, key=lambda version: version.since or date.min)))

    @property
    def file(self) -> str:
        return self.versions[0].file

    @property
    def values(self) -> list[Any]:
        return [version.value for version in self.versions]

    def on(self, day: date | None) -> Setting:
        """The value in force on `day`, or the latest."""
        held = [version for version in self.versions if (version.since or date.min) <= (day or date.max)]
        if not held:
            first = self.versions[0]
            fix = f"use --as-of {first.since} or later, or --set {self.name}=..."
            raise InputError(f"{self.name} has no value on {day}", file=first.file, fix=fix)
        return held[-1]


def _marked(name: str, given: dict[str, Any], allowed: tuple[str, ...], setting: Setting) -> Setting:
    for key in given.keys() - set(allowed):
        raise InputError(f"{name} has an unknown key {key!r}", file=setting.file, fix=suggest(key, allowed))
    return attrs.evolve(
        setting,
        source=convert(given.get("source", setting.source), str | None, f"{name}.source", setting.file),
        unconfirmed=convert(
            given.get("unconfirmed", setting.unconfirmed), bool, f"{name}.unconfirmed", setting.file
        ),
    )
