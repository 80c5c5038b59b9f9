"""The path designations that CAISO used before 2011."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from counterflow import (
    Case,
    Clearing,
    Context,
    Designations,
    Field,
    Question,
    Reason,
    Table,
    name_array,
    within,
)
from counterflow_plugins.competitiveness.reasons import residual_supply
from counterflow_plugins.competitiveness.residual_supply import available_mw, candidates, designate

_HOURS = Field(
    "binding_hours",
    "number",
    "How long it binds in a year; `static_paths` tests only paths that bind often",
    "h",
    at_least=0,
    at_most=8784,
)
PATH_COLUMNS = [Table(name, fields=(_HOURS,)) for name in ("lines", "dc_lines", "interfaces")]


@attrs.frozen
class StaticPaths:
    """One designation for each path, whatever the interval (CAISO MSC 2011, section 2.2.1).

    A path's `competitive` cell decides. Without one it is non-competitive, untested, unless its
    `binding_hours` make it eligible. It must then pass the three pivotal supplier test whenever it binds.

    Attributes:
        least_hours: A path that binds for fewer hours a year is not tested. One without `binding_hours`
            counts as binding for none, so 0 tests every path.
        suppliers: How many suppliers are withdrawn together.
        failing_index: A constraint fails when its residual supply index is below this.
    """

    least_hours: float = attrs.field(default=500.0, validator=within(0))
    suppliers: int = attrs.field(default=3, validator=within(1))
    failing_index: float = attrs.field(default=1.0, validator=within(0, 100))
    optional_inputs: ClassVar = tuple(f"{table.name}.{_HOURS.name}" for table in PATH_COLUMNS)

    def run(self, clearing: Clearing, case: Case, context: Context) -> Designations:
        binding, high_mw = candidates(clearing, 1), available_mw(clearing, case, context)
        binding_hours = {
            name: hours
            for table in (case.tables[columns.name] for columns in PATH_COLUMNS)
            for name, hours in zip(table[table.schema.key[0]], table["binding_hours"], strict=True)
        }
        path = name_array(map(case.path_of, binding.name))
        eligible = np.nan_to_num([binding_hours.get(name, 0.0) for name in path]) >= self.least_hours
        untested = np.isnan(binding.competitive) & ~eligible
        presumed = attrs.evolve(binding, competitive=np.where(untested, 0.0, binding.competitive))
        found = designate(
            presumed, clearing, high_mw, 0 * high_mw, self.suppliers, self.failing_index, case, context
        )
        # A DC line that an outage makes a path of its own is not one while both its ends are in one AC island.
        competitive = ~np.isin(path, path[~found.competitive]) | (binding.competitive == 1)
        basis = np.where(found.competitive & ~competitive, "fails at other times", found.basis)
        return attrs.evolve(
            found, constraints=binding, competitive=competitive, basis=np.where(untested, "untested", basis)
        )

    def explain(self, question: Question) -> Iterator[Reason]:
        untested = f"is not known to bind for {self.least_hours:g} hours a year, so it fails without a test"
        return residual_supply(question, "Counting all available supply", self.failing_index, untested)
