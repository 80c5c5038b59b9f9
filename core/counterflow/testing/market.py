"""A drawn market as plain tables, and the changes to it that some results must survive."""

import copy
import random
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from counterflow.case.schema import Table

Row = dict[str, Any]


@attrs.define
class Market:
    """What `build_case` and `run` take. A failure prints one, ready to paste into a test."""

    tables: dict[str, list[Row]] = attrs.field(factory=dict)
    case_settings: dict[str, object] = attrs.field(factory=dict)
    settings: dict[str, object] = attrs.field(factory=dict)  # of the ruleset, as for `--set`

    def add(self, table: str, **row: object) -> None:
        self.tables.setdefault(table, []).append(row)

    def rows(self, table: str, **where: object) -> list[Row]:
        return [row for row in self.tables.get(table, []) if where.items() <= row.items()]

    def distinct(self, table: str, column: str) -> list[Any]:
        """A column's values, in order of first appearance."""
        return list(dict.fromkeys(row[column] for row in self.rows(table) if row.get(column) is not None))

    def shuffled(self) -> "Market":
        shuffled, order = copy.deepcopy(self), random.Random(0)
        for rows in shuffled.tables.values():
            order.shuffle(rows)
        return shuffled

    def scaled(self, factor: float, schema: Mapping[str, Table]) -> "Market":
        """With every quantity in MW, MWh or MW/min multiplied by `factor`."""
        scaled = copy.deepcopy(self)
        for row, column, unit in scaled._cells(schema):
            if unit.startswith("MW") and row.get(column) is not None:
                row[column] *= factor
        return scaled

    def grandfathered(self, schema: Mapping[str, Table]) -> "Market":
        """With every constraint designated competitive."""
        grandfathered = copy.deepcopy(self)
        for row, column, _ in grandfathered._cells(schema):
            if column == "competitive":
                row[column] = True
        return grandfathered

    def merged(self, supplier: str, buyer: str) -> "Market":
        """With `supplier`, an owner that has no parent, taken over by `buyer`."""
        merged = copy.deepcopy(self)
        merged.owner(supplier)["parent"] = buyer
        return merged

    def owner(self, name: str) -> Row:
        """An owner's row of `owners`, which is added if there is none."""
        if not self.rows("owners", owner=name):
            self.add("owners", owner=name)
        return self.rows("owners", owner=name)[0]

    def _cells(self, schema: Mapping[str, Table]) -> Iterator[tuple[Row, str, str]]:
        for table, rows in self.tables.items():
            for field in schema[table].fields:
                yield from ((row, field.name, field.unit) for row in rows)
