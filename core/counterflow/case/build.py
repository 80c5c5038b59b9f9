"""From a reader's raw tables to a checked `Case`."""

import hashlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from threading import Event

import attrs
import numpy as np
import polars as pl

from counterflow.case.cells import read_cells, read_names
from counterflow.case.checked import CheckedTable, finished
from counterflow.case.clock import Clock, Horizon
from counterflow.case.consistency import check_places, notices, row_faults
from counterflow.case.dates import respell
from counterflow.case.draft import Draft
from counterflow.case.intervals import case_horizon
from counterflow.case.model import Case
from counterflow.case.records import Buses, Lines, Products, Resources
from counterflow.case.references import resolve, set_dependants_aside
from counterflow.case.schema import Table
from counterflow.case.settings import CaseSettings
from counterflow.case.sorting import Order
from counterflow.case.source import SETTINGS, CaseData, RawTable
from counterflow.errors import InputError, collecting, noting
from counterflow.limits import check_limit
from counterflow.network import factoring

SINGLE_NODE = "system"
_IN_RECORDS = ("buses", "lines", "resources", "reserve_products", SETTINGS)


def check(data: CaseData, settings: CaseSettings, schemas: Mapping[str, Table]) -> Case:
    """Raises one error that lists all that is wrong, less whatever follows from another error."""
    warnings, errors = [*data.warnings, *_unread(data.tables, schemas)], list(data.errors.values())
    with noting(lambda: warnings), _hashing(() if errors else data.files) as hashes:
        drafts, single_node = _drafts(data, schemas, errors)
        clock = _clock(drafts.values(), settings, SETTINGS not in data.errors)
        warnings += resolve(drafts)
        orders = {name: Order.of(draft, clock) for name, draft in drafts.items()}
        if errors:
            set_dependants_aside(drafts)
        case = _case(finished(drafts, orders, clock), clock, settings, single_node, errors)
        errors += row_faults(case)
        damaged = {name for name, draft in drafts.items() if draft.faulty or draft.aside.any()}
        _check_whole(case, damaged | data.errors.keys(), errors)
        if errors:
            raise InputError.of(errors)
    return attrs.evolve(
        case,
        unread={name: table for name, table in data.tables.items() if name not in schemas},
        warnings=(*warnings, *notices(case)),
        hashes=dict(zip(map(str, data.files), hashes, strict=True)),
    )


def _drafts(
    data: CaseData, schemas: Mapping[str, Table], errors: list[InputError]
) -> tuple[dict[str, Draft], bool]:
    """Every described table with its cells read, and whether the case is a single node."""
    nothing = pl.DataFrame()
    raw = {name: data.tables.get(name) or RawTable(nothing, name) for name in schemas}
    check_limit("buses", raw["buses"].frame.height, raw["buses"].file)

    def lacks(*names: str) -> bool:
        return all(raw[name].frame.is_empty() and name not in data.errors for name in names)

    if lacks("resources", "offers"):  # a market for reserves alone
        sellers = _listed((raw[name], "resource") for name in raw if name.startswith("reserve_"))
        frame = pl.DataFrame({"resource": sellers}) if sellers else nothing
        raw["resources"] = RawTable(frame, raw["resources"].file)
    unknown = set(data.errors)  # the tables of which it cannot be said what they list
    if lacks("resources"):
        fix = "add the table, with a row for each"
        errors.append(raw["resources"].error(None, None, "the case has no resources", fix))
        unknown.add("resources")
    single_node, implied = lacks("buses", "lines"), raw["buses"].frame.is_empty()
    drafts = {
        name: Draft(schemas[name], table, errors)
        for name, table in _with_buses(raw, schemas, single_node).items()
    }
    for draft in drafts.values():
        read_cells(draft)
        if "interval" in draft.names:
            check_limit("intervals", len(draft.names["interval"].values), draft.raw.file)
    if implied and ("lines" in unknown or drafts["lines"].faulty & {"from_bus", "to_bus"}):
        unknown.add("buses")
    for name in unknown & drafts.keys():
        drafts[name].faulty.update(schemas[name].key)
    return drafts, single_node


def _clock(drafts: Collection[Draft], settings: CaseSettings, settings_read: bool) -> Clock:
    timed = [draft for draft in drafts if draft.schema.timed and "interval" in draft.names]
    if settings_read:
        respell(drafts, settings.date_order)
        return Clock.of_drafts(timed, settings)
    for draft in timed:  # without their zone and length, times cannot be judged
        draft.aside[:] |= draft.names["interval"].where(bool)
    return Clock.of_drafts([], settings)


def _listed(columns: Iterable[tuple[RawTable, str]]) -> list[str]:
    return sorted({name for table, column in columns for name in read_names(table, column).values if name})


def _with_buses(
    raw: dict[str, RawTable], schemas: Mapping[str, Table], single_node: bool
) -> dict[str, RawTable]:
    """Supply the `buses` table and `bus` columns that a case may leave out."""
    if raw["buses"].frame.is_empty():
        named = _listed(
            (raw[name], field.name)
            for name in (raw if single_node else ["lines"])
            for field in schemas[name].fields
            if field.refers == "buses"
        )
        check_limit("buses", len(named), "the case")
        raw = raw | {"buses": RawTable(pl.DataFrame({"bus": named or [SINGLE_NODE]}), "buses")}
    if not single_node and raw["buses"].frame.height > 1:
        return raw
    node = read_names(raw["buses"], "bus").values[0] or SINGLE_NODE
    return raw | {
        name: attrs.evolve(
            table,
            frame=table.frame.with_columns(read_names(table, "bus").filled(node).series("bus", pl.String)),
        )
        for name, table in raw.items()
        if name != "buses"
        and table.frame.width
        and any(field.name == "bus" for field in schemas[name].fields)
    }


def _case(
    tables: Mapping[str, CheckedTable],
    clock: Clock,
    settings: CaseSettings,
    single_node: bool,
    errors: list[InputError],
) -> Case:
    buses = Buses(tables["buses"]["bus"], tables["buses"]["zone"], single_node)
    lines = Lines.of(tables["lines"])
    horizon = Horizon(clock, np.zeros(1, dtype=np.intp), clock.seconds)  # so that the checks can go on
    with collecting(errors):  # the chosen days may be among the rows set aside
        horizon = case_horizon(
            tables, clock, attrs.evolve(settings, start=None, days=None) if errors else settings
        )

    return Case(
        tables=tables,
        settings=settings,
        buses=buses,
        lines=lines,
        resources=Resources.of(tables["resources"], tables["owners"], tables["startup_costs"], errors),
        products=Products.of(tables["reserve_products"]),
        horizon=horizon,
        factor=factoring(lines, buses),
    )


class _Damaged(Exception):
    """A check has asked for a table that lacks rows, so whatever it found might be only a consequence."""


@attrs.frozen(eq=False)
class _SoundTables(Mapping[str, CheckedTable]):
    tables: Mapping[str, CheckedTable]
    damaged: Collection[str]

    def __getitem__(self, name: str) -> CheckedTable:
        if name in self.damaged:
            raise _Damaged
        return self.tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)


def _check_whole(case: Case, damaged: Collection[str], errors: list[InputError]) -> None:
    """The checks that may look anywhere in the case, plugins' among them."""
    if any(name in damaged for name in _IN_RECORDS):
        return
    checks = [check_places, *(check for table in case.tables.values() for check in table.schema.checks)]
    if damaged:
        case = attrs.evolve(case, tables=_SoundTables(case.tables, damaged))
    for check_table in checks:
        try:
            with collecting(errors):
                check_table(case)
        except Exception:
            if not errors:  # otherwise it has met a damaged table, or counted on a check that failed
                raise


@contextmanager
def _hashing(files: Iterable[Path]) -> Iterator[Iterator[str]]:
    """Hashes during the block, since a large file takes as long as the checks. A refusal does not wait for it."""
    refused = Event()

    def hashed(path: Path) -> str:
        digest = hashlib.sha256()
        with path.open("rb") as file:
            while not refused.is_set() and (piece := file.read(1 << 23)):
                digest.update(piece)
        return digest.hexdigest()

    with ThreadPoolExecutor(1) as background:
        try:
            yield background.map(hashed, files)
        except BaseException:
            refused.set()
            raise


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
