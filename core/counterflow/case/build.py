"""From a reader's raw tables to a checked `Case`."""

import hashlib
from collections.abc import Mapping
from functools import lru_cache

import attrs
import numpy as np
import polars as pl

from counterflow.case.cells import typed
from counterflow.case.checked import CheckedTable
from counterflow.case.clock import Clock
from counterflow.case.consistency import check_case, notices
from counterflow.case.intervals import case_horizon
from counterflow.case.model import Case
from counterflow.case.records import Buses, Lines, Products, Resources
from counterflow.case.schema import Table
from counterflow.case.settings import CaseSettings
from counterflow.case.source import CaseData, RawTable
from counterflow.errors import InputError, suggest
from counterflow.network import Network

SINGLE_NODE = "system"


def check(data: CaseData, settings: CaseSettings, schemas: Mapping[str, Table]) -> Case:
    raw = {name: table for name, table in data.tables.items() if name in schemas}
    unread = {name: table for name, table in data.tables.items() if name not in schemas}
    if "resources" not in raw or not raw["resources"].frame.height:
        raise InputError(
            "the case has no resources", file="resources", fix="add the table, with a row for each"
        )
    single_node = not any(name in raw and raw[name].frame.height for name in ("buses", "lines"))
    raw = _with_buses(raw, schemas, single_node)
    raw = {name: raw.get(name, RawTable(pl.DataFrame(), name)) for name in schemas}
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

    case = Case(
        tables=tables,
        settings=settings,
        buses=buses,
        lines=lines,
        resources=Resources.of(tables["resources"], tables["owners"]),
        products=Products.of(tables["reserve_products"]),
        horizon=case_horizon(tables, clock, settings),
        factor=factor,
        unread=unread,
        hashes={str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in data.files},
    )
    check_case(case)
    for schema in schemas.values():
        for check_table in schema.checks:
            check_table(case)
    return attrs.evolve(case, warnings=(*data.warnings, *_unread(case), *notices(case)))


def _with_buses(
    raw: dict[str, RawTable], schemas: Mapping[str, Table], single_node: bool
) -> dict[str, RawTable]:
    """Supply the `buses` table and `bus` columns that a case may leave out."""

    def named(tables: list[str]) -> list[str]:
        columns = [
            typed(raw[name], Table(name, fields=(attrs.evolve(field, required=False),)))[field.name]
            for name in tables
            for field in schemas[name].fields
            if field.refers == "buses"
        ]
        return sorted({bus for column in columns for bus in column.drop_nulls().unique()})

    if "buses" not in raw or not raw["buses"].frame.height:
        names = (named(list(raw)) or [SINGLE_NODE]) if single_node else named(["lines"])
        raw = raw | {"buses": RawTable(pl.DataFrame({"bus": names}, {"bus": pl.String}), "buses")}
    buses = typed(raw["buses"], schemas["buses"])["bus"]
    if not single_node and len(buses) > 1:
        return raw
    for name, table in raw.items():
        if name != "buses" and any(field.name == "bus" for field in schemas[name].fields):
            bus = typed(
                table, Table(name, fields=(attrs.evolve(schemas[name].field("bus"), required=False),))
            )
            raw[name] = attrs.evolve(table, frame=bus.with_columns(pl.col("bus").fill_null(buses[0])))
    return raw


def _unread(case: Case) -> list[str]:
    def hint(name: str, known: list[str]) -> str:
        near = suggest(name, known)
        return f" ({near})" if near.startswith("did") else ""

    found = [
        f"{table.file}: nothing reads the table {name}{hint(name, list(case.tables))}"
        for name, table in case.unread.items()
    ]
    for table in case.tables.values():
        known = [field.name for field in table.schema.fields]
        found += [
            f"{table.source.file}: nothing reads the column {name}{hint(name, known)}"
            for name in table.frame.columns[len(known) :]
        ]
    return found
