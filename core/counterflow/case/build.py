"""From a reader's raw tables to a checked `Case`."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from functools import lru_cache

import attrs
import numpy as np
import polars as pl

from counterflow.case.cells import names_in, typed
from counterflow.case.checked import CheckedTable
from counterflow.case.clock import Clock
from counterflow.case.consistency import check_case, notices
from counterflow.case.intervals import case_horizon
from counterflow.case.model import Case
from counterflow.case.records import Buses, Lines, Products, Resources
from counterflow.case.schema import Table
from counterflow.case.settings import CaseSettings
from counterflow.case.source import CaseData, RawTable
from counterflow.errors import noting
from counterflow.network import Network

SINGLE_NODE = "system"


def check(data: CaseData, settings: CaseSettings, schemas: Mapping[str, Table]) -> Case:
    warnings = (*data.warnings, *_unread(data.tables, schemas))
    with noting(lambda: warnings):
        case = _assemble(data, settings, schemas)
        check_case(case)
        for schema in schemas.values():
            for check_table in schema.checks:
                check_table(case)
    return attrs.evolve(case, warnings=(*warnings, *notices(case)))


def _assemble(data: CaseData, settings: CaseSettings, schemas: Mapping[str, Table]) -> Case:
    raw = {name: data.tables.get(name, RawTable(pl.DataFrame(), name)) for name in schemas}
    if raw["resources"].frame.is_empty() and raw["offers"].frame.is_empty():  # a market for reserves alone
        sellers = pl.concat(names_in(raw[name], "resource") for name in raw if name.startswith("reserve_"))
        frame = sellers.drop_nulls().unique().sort().to_frame("resource")
        raw["resources"] = attrs.evolve(raw["resources"], frame=frame)
    if raw["resources"].frame.is_empty():
        raise raw["resources"].error(
            None, None, "the case has no resources", "add the table, with a row for each"
        )
    single_node = raw["buses"].frame.is_empty() and raw["lines"].frame.is_empty()
    raw = _with_buses(raw, schemas, single_node)
    raw = {name: attrs.evolve(table, frame=typed(table, schemas[name])) for name, table in raw.items()}
    clock = Clock.of([table for name, table in raw.items() if schemas[name].timed], settings)
    tables = {name: CheckedTable.of(table, schemas[name], clock) for name, table in raw.items()}
    for table in tables.values():
        table.link(tables)

    buses = Buses(tables["buses"]["bus"], tables["buses"]["zone"], single_node)
    lines = Lines.of(tables["lines"])

    @lru_cache(maxsize=32)
    def factor(in_service: bytes) -> Network:
        return Network(lines, len(buses), np.frombuffer(in_service, dtype=bool), single_node)

    return Case(
        tables=tables,
        settings=settings,
        buses=buses,
        lines=lines,
        resources=Resources.of(tables["resources"], tables["owners"], tables["startup_costs"]),
        products=Products.of(tables["reserve_products"]),
        horizon=case_horizon(tables, clock, settings),
        factor=factor,
        unread={name: table for name, table in data.tables.items() if name not in schemas},
        hashes={str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in data.files},
    )


def _with_buses(
    raw: dict[str, RawTable], schemas: Mapping[str, Table], single_node: bool
) -> dict[str, RawTable]:
    """Supply the `buses` table and `bus` columns that a case may leave out."""
    if raw["buses"].frame.is_empty():
        named = {
            bus
            for name in (raw if single_node else ["lines"])
            for field in schemas[name].fields
            if field.refers == "buses"
            for bus in names_in(raw[name], field.name).drop_nulls().unique()
        }
        raw = raw | {"buses": RawTable(pl.DataFrame({"bus": sorted(named) or [SINGLE_NODE]}), "buses")}
    if not single_node and raw["buses"].frame.height > 1:
        return raw
    node = typed(raw["buses"], schemas["buses"])["bus"][0]
    return raw | {
        name: attrs.evolve(table, frame=table.frame.with_columns(names_in(table, "bus").fill_null(node)))
        for name, table in raw.items()
        if table.frame.width and any(field.name == "bus" for field in schemas[name].fields)
    }


def _unread(tables: Mapping[str, RawTable], schemas: Mapping[str, Table]) -> Iterator[str]:
    def hint(name: str, known: Iterable[str], likeness: float = 0.6) -> str:
        near = get_close_matches(name.casefold(), known, n=1, cutoff=likeness)
        return f" (did you mean {near[0]!r}?)" if near else ""

    for name, table in tables.items():
        if name not in schemas:  # many tables differ by one word, so only a near miss gets a hint
            yield f"{table.file}: nothing reads the table {name}{hint(name, schemas, 0.85)}"
            continue
        known = [field.name for field in schemas[name].fields]
        for column in table.frame.columns:
            if column not in known:
                yield f"{table.file}: nothing reads the column {column}{hint(column, known)}"
