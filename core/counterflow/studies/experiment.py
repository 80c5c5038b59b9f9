"""What the core offers to a study that runs rulesets."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from counterflow import api
from counterflow.case.model import Case
from counterflow.comparing.plan import ruleset_names
from counterflow.comparing.variants import Shared, Variant, attributed, misfits
from counterflow.errors import CounterflowError, some
from counterflow.results.result import Result
from counterflow.rules.ruleset import Ruleset, Source, changes


class Experiment:
    """The user's case and ruleset. Annotate an argument of a study's `run` with this to run variants of them.

    The warnings of every run join the study's own, and every ruleset is recorded in its summary.
    """

    def __init__(
        self,
        case: Case,
        shared: Shared,
        sources: Sequence[Source] = (),
        progress: Callable[[str], None] | None = None,
    ) -> None:
        self.case, self.registry = case, shared.registry
        self.described: dict[str, dict[str, Any]] = {}
        self.clearings = Counter[str]()
        self._shared, self._sources, self._progress = shared, sources, progress
        self._notices: list[str] = []
        self._said: dict[str, tuple[str, ...]] = {}

    @property
    def warnings(self) -> list[str]:
        return [*self._notices, *attributed(self._said)]

    @property
    def ruleset(self) -> Ruleset:
        """The ruleset with the user's changes."""
        return self.ruleset_of(Variant())

    @property
    def variants(self) -> dict[str, Variant]:
        """Each ruleset that the user named, in order. The first is `ruleset`."""
        return {
            name: Variant(ruleset=source)
            for name, source in ruleset_names(self._sources, self.registry).items()
        }

    def show(self, doing: str) -> None:
        """Say what the study is doing, on the command's line of progress."""
        if self._progress:
            self._progress(doing)

    def rulesets(self) -> dict[str, Ruleset]:
        """The `variants`, loaded with the user's changes where they fit, for a study that runs them itself."""
        fits = {name: self._shared.fit(variant) for name, variant in self.variants.items()}
        self._notices += misfits(fits)
        self._notices += attributed(
            {name: [c.notice for c in changes(fit.ruleset)] for name, fit in fits.items()}
        )
        self.described |= {name: fit.ruleset.described() for name, fit in fits.items()}
        return {name: fit.ruleset for name, fit in fits.items()}

    def ruleset_of(self, variant: Variant) -> Ruleset:
        """The ruleset that a variant would run."""
        return self._shared.fit(variant).ruleset

    def run(self) -> Result:
        """Run the ruleset as the user gave it."""
        return next(self.run_each({self.ruleset.name: Variant()}))[1]

    def run_each(self, variants: Mapping[str, Variant]) -> Iterator[tuple[str, Result]]:
        """Run variants in turn. All are checked first, and identical clearings are solved once."""
        fits = {name: self._shared.fit(variant) for name, variant in variants.items()}
        self._notices += misfits(fits)
        for key in self._shared.settings:
            if fixed := [name for name, variant in variants.items() if key in variant.settings]:
                self._notices.append(f"the study gives {key} its own value in {some(fixed)}")
        results = api.run_each(self.case, [fit.ruleset for fit in fits.values()], self.registry)
        for name in fits:
            try:
                result = next(results)
            except CounterflowError as error:
                if len(fits) > 1:
                    error.add_note(f"the study stopped at its variant {name}")
                raise
            self._said[name] = result.warnings
            self.described[name] = result.ruleset.described()
            self.clearings.update(result.clearings)
            yield name, result
