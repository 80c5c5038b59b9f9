"""What the core offers to a study that runs rulesets."""

from collections.abc import Iterator, Mapping
from typing import Any

from counterflow import api
from counterflow.case.model import Case
from counterflow.comparing.variants import Shared, Variant
from counterflow.results.result import Result
from counterflow.rules.ruleset import Ruleset


class Experiment:
    """The user's case and ruleset. Annotate an argument of a study's `run` with this to run variants of them.

    The warnings of every run join the study's own, and every ruleset is recorded in its summary.
    """

    def __init__(self, case: Case, shared: Shared) -> None:
        self.case, self.registry = case, shared.registry
        self.warnings: list[str] = []
        self.described: dict[str, dict[str, Any]] = {}
        self._shared = shared

    @property
    def ruleset(self) -> Ruleset:
        """The ruleset with the user's changes."""
        return self._shared.load({"": Variant()})[0][""]

    def run(self) -> Result:
        """Run the ruleset as the user gave it."""
        return next(self.run_each({self.ruleset.name: Variant()}))[1]

    def run_each(self, variants: Mapping[str, Variant]) -> Iterator[tuple[str, Result]]:
        """Run variants in turn. All are checked first, and identical clearings are solved once."""
        rulesets, warnings = self._shared.load(variants)
        self.warnings += warnings
        results = (api.run(self.case, ruleset, registry=self.registry) for ruleset in rulesets.values())
        for name, result in zip(rulesets, results, strict=True):
            self.warnings += result.warnings
            self.described[name] = result.ruleset.described()
            yield name, result
