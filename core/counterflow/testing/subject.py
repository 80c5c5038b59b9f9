"""What is put on trial: a ruleset, changed as far as needed to bring a plugin into play."""

from collections.abc import Mapping

import attrs

from counterflow.errors import CounterflowError
from counterflow.registry import Registry
from counterflow.rules.ruleset import Ruleset, Source, Stage, load_ruleset


@attrs.frozen
class Subject:
    """The arguments of `load_ruleset`. `subjects` finds one for everything that is registered."""

    ruleset: Source
    overlays: tuple[Source, ...] = ()
    settings: Mapping[str, object] = attrs.field(factory=dict)
    registry: Registry = attrs.field(factory=Registry, eq=False, repr=False)
    obstacle: str | None = None  # why it cannot run, which `check` reports as a failure

    def __str__(self) -> str:
        settings = (f"{key}={value}" for key, value in self.settings.items())
        return "+".join(map(str, [self.ruleset, *self.overlays, *settings]))

    def load(self, settings: Mapping[str, object] | None = None) -> Ruleset:
        """Its ruleset, with any further `settings`."""
        changes = {**self.settings, **(settings or {})}
        return load_ruleset(self.ruleset, self.overlays, changes, registry=self.registry)

    def loads(self, settings: Mapping[str, object] | None = None) -> bool:
        try:
            self.load(settings)
        except CounterflowError:
            return False
        return True


def stages_of(ruleset: Ruleset) -> list[Stage]:
    """The stages of all its markets, each once."""
    return list({stage.name: stage for market in ruleset.markets for stage in market.stages}.values())
