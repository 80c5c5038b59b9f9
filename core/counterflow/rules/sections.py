"""A ruleset's sections once its layers are merged, and the settings classes that are built from them."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import attrs

from counterflow.errors import InputError, suggest
from counterflow.registry import Registry
from counterflow.rules.layers import PLACES, Layer
from counterflow.rules.misfit import Misfit
from counterflow.rules.setting import Setting, Versions
from counterflow.rules.wiring import wiring
from counterflow.values import configure, convert, settings_of

STAGE_KEYS = ("method", "run", *PLACES)  # the engine's own, in any stage's section


@attrs.frozen
class Given:
    """What the user gave, as against a named ruleset, so that a run can say what had no effect."""

    files: frozenset[str] = frozenset()  # the user's own, and `--set`
    dropped: Mapping[str, str] = attrs.field(
        factory=dict
    )  # keys and sections that nothing reads, with the reason
    dated: tuple[str, ...] = ()  # the user's own dated settings
    has_dates: bool = False  # whether any setting is dated
    as_of: bool = False  # whether a day was fixed


class Sections:
    """Later layers win, key by key. It notes what is read, so that the rest can be refused."""

    def __init__(self, layers: Sequence[Layer], as_of: date | None) -> None:
        self.in_force: dict[str, dict[str, Setting]] = {}  # all that was read, defaults included
        self._as_of = as_of
        self._given: dict[str, dict[str, Versions]] = {}
        self._known: dict[str, set[str]] = {}
        self._droppable: dict[str, set[str]] = {}  # keys that were written for another method
        self._methods: dict[str, list[str]] = {}  # each that any layer has given to a stage
        for layer in layers:
            for name, section in layer.sections.items():
                given, droppable = self._given.setdefault(name, {}), self._droppable.setdefault(name, set())
                if (
                    "method" in given.keys() & section.keys()
                    and given["method"].values != section["method"].values
                ):
                    droppable.update(given)
                if not section.keys().isdisjoint(PLACES):
                    for place in PLACES:
                        given.pop(place, None)
                droppable.difference_update(section)
                given.update(section)
                if "method" in section:
                    self._methods.setdefault(name, []).extend(map(str, section["method"].values))

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    @property
    def dates(self) -> list[date]:
        """The days on which any setting takes a new value."""
        given = (versions for section in self._given.values() for versions in section.values())
        return sorted({each.since for versions in given for each in versions.versions if each.since})

    def text(self, name: str, key: str) -> Setting | None:
        """A setting that is a name, if it is given."""
        if (versions := self._given.get(name, {}).get(key)) is None:
            return None
        setting = versions.on(self._as_of)
        return attrs.evolve(setting, value=convert(setting.value, str, f"{name}.{key}", setting.file))

    def build(self, cls: type, name: str) -> Any:
        """An instance of `cls`, from the keys of section `name` that are its fields."""
        fields = settings_of(cls)
        given = {
            k: versions.on(self._as_of) for k, versions in self._given.get(name, {}).items() if k in fields
        }
        built: Any = configure(
            cls, {k: s.value for k, s in given.items()}, name, {k: s.file for k, s in given.items()}
        )
        self._known.setdefault(name, set()).update(fields)
        defaults = {
            k: Setting(None, "default", unconfirmed=k in getattr(cls, "unconfirmed", ())) for k in fields
        }
        self.in_force.setdefault(name, {}).update(
            {k: attrs.evolve(given.get(k, defaults[k]), value=getattr(built, k)) for k in fields}
        )
        return built

    def method(self, stage: str, registry: Registry, file: str) -> Any:
        """A stage's method, with its settings. `file` is blamed if it has none."""
        own = {key: setting for key in STAGE_KEYS if (setting := self.text(stage, key))}
        if "method" not in own:
            raise InputError(
                f"stage {stage!r} has no method", file=file, fix=f"add [{stage}] with method = ..."
            )
        self.in_force.setdefault(stage, {}).update(own)
        self._known.setdefault(stage, set()).update(STAGE_KEYS)
        methods = registry.named("methods")
        for dated in methods.keys() & map(str, self._given[stage]["method"].values):
            self._droppable[stage].update(settings_of(methods[dated]))
        chosen = own["method"]
        return self.build(
            registry.pick("methods", chosen.value, chosen.file, self._fitting(stage, methods)), stage
        )

    def _fitting(self, stage: str, methods: Mapping[str, Any]) -> Iterator[str]:
        """The methods that give what the stage's last known method gave."""
        for earlier in [name for name in self._methods[stage] if name in methods][-1:]:
            for wanted in wiring(methods[earlier].run).gives[:1]:
                yield from (name for name, method in methods.items() if wanted in wiring(method.run).gives)

    def given(self, own: set[str], overlays: set[str], as_of: bool) -> Given:
        """Once all is built. `own` are the user's files, and `overlays` the named ones that the user asked for."""
        dropped, dated, has_dates = {}, [], False
        for name, section in self._given.items():
            for key, versions in section.items():
                if is_dated := any(each.since for each in versions.versions):
                    has_dates = has_dates or name in self._known
                if key in self._known.get(name, ()):
                    if is_dated and versions.file in own:
                        dated.append(f"{name}.{key}")
                elif versions.file in own | overlays:
                    if name not in self._known:
                        dropped[f"the section {name}"] = "`stages` leaves it out"
                    elif method := self.in_force[name].get("method"):
                        dropped[f"{name}.{key}"] = f"the method is {method.value}, which has no such setting"
        return Given(frozenset(own), dropped, tuple(dated), has_dates, as_of)

    def refuse_unknown_keys(self) -> None:
        for name, known in self._known.items():
            for key, versions in self._given.get(name, {}).items():
                if key not in known and key not in self._droppable[name]:
                    raise Misfit(
                        name,
                        key,
                        f"{name}.{key} is not a setting",
                        file=versions.file,
                        fix=suggest(key, known),
                    )
