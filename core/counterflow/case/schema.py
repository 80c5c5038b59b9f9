"""How a case table is described. One description drives reading, checking, writing and the docs."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Literal

import attrs

from counterflow.errors import PluginError

if TYPE_CHECKING:
    from counterflow.case.model import Case


@attrs.frozen
class Field:
    """A column. `refers` names the table that must list each value."""

    name: str
    kind: Literal["name", "number", "flag", "interval"]
    meaning: str
    unit: str = ""
    required: bool = False
    default: float | str | bool | None = None
    refers: str | None = None
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    choices: tuple[str, ...] = ()
    unbounded: bool = False  # whether `inf` is a value


INTERVAL = Field(
    "interval", "interval", "A number from 1, or the ISO time of its start; empty for all others"
)
MARKET = Field("market", "name", "The market that the row is for; empty for all others")


@attrs.frozen
class Table:
    """A table, or more columns for one that is already described under the same name.

    `key` identifies a row, with its interval and market where the table has them. Where several rows
    make up one thing, as the steps of a curve do, `within` names the column that tells them apart.
    `checks` see the whole case, once its cells and references are known to be good.
    """

    name: str
    meaning: str = ""
    fields: tuple[Field, ...] = ()
    key: tuple[str, ...] = ()
    within: str | None = None
    checks: tuple[Callable[["Case"], None], ...] = ()

    @property
    def timed(self) -> bool:
        return INTERVAL in self.fields

    def field(self, name: str) -> Field:
        return next(field for field in self.fields if field.name == name)


def combine(tables: Iterable[Table]) -> dict[str, Table]:
    """The descriptions by name, with added columns and checks joined to their tables."""
    combined: dict[str, Table] = {}
    for table in sorted(tables, key=lambda table: not table.key):
        if (base := combined.get(table.name)) is None:
            if not table.key:
                raise PluginError(f"table {table.name} has no key, and no other plugin describes it")
            complete = not table.timed or any(field.name == MARKET.name for field in table.fields)
            combined[table.name] = table if complete else attrs.evolve(table, fields=(*table.fields, MARKET))
        elif table.key or {field.name for field in base.fields} & {field.name for field in table.fields}:
            raise PluginError(f"table {table.name}, or one of its columns, is described twice")
        else:
            combined[table.name] = attrs.evolve(
                base, fields=base.fields + table.fields, checks=base.checks + table.checks
            )
    for table in combined.values():
        for field in table.fields:
            if field.refers and field.refers not in combined:
                raise PluginError(
                    f"{table.name}.{field.name} refers to {field.refers}, which no plugin describes"
                )
    return combined
