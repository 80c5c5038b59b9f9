"""Who is open to mitigation, and on what grounds. It joins any test or trigger to any cap."""

from collections.abc import Iterable, Mapping
from typing import Self

import attrs
import numpy as np

from counterflow.arrays import BoolArray, name_array
from counterflow.case.model import Case
from counterflow.facts.base import Fact, Sheet


@attrs.frozen(eq=False)
class Subjects(Fact):
    """Which resources are subject to mitigation, and on what grounds."""

    decisive = True

    grounds: Mapping[str, BoolArray]  # each (interval, resource), under a word or two such as "pivotal"
    # Set by the engine: the test of competitiveness named its own subjects, so price components name none.
    named_by_test: bool = False

    @classmethod
    def adding(cls, earlier: Self | None, ground: str, subject: BoolArray) -> Self:
        """The subjects of earlier stages, and these."""
        grounds = dict(earlier.grounds) if earlier else {}
        return cls(grounds | {ground: subject | grounds.get(ground, False)})

    @property
    def on_any_ground(self) -> BoolArray:
        """(interval, resource)"""
        return np.logical_or.reduce(list(self.grounds.values()))

    def sheets(self, case: Case) -> Iterable[Sheet]:
        interval, resource, ground = np.nonzero(np.stack(list(self.grounds.values()), axis=2))
        columns = {"resource": case.resources.names[resource], "ground": name_array(self.grounds)[ground]}
        yield Sheet("triggers", columns, interval, replaces=True)
