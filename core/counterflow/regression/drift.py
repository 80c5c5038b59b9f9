"""How a run differs from a stored one, table by table."""

from collections.abc import Iterator, Mapping, Sequence

import attrs
import polars as pl

from counterflow.errors import InputError
from counterflow.regression.batches import batches
from counterflow.regression.differences import PLACES, differences
from counterflow.regression.pairing import keys_of
from counterflow.regression.scope import Scope
from counterflow.results.stored import StoredResult

MOST = 10  # how many intervals, buses, resources or items of a table to keep
DIMENSIONS = ("interval", *PLACES, "item")
_KINDS = ("market", "run", "column", "change")


@attrs.frozen(eq=False)
class TableDrift:
    table: str
    # market, run, column, change, count and the first interval. Null where a change is to them all.
    tally: pl.DataFrame
    # The largest difference in each of the worst few of each dimension, which the column `by` names.
    # Under `change` come the first few differences that have no size.
    largest: pl.DataFrame


def drift(expected: StoredResult, found: StoredResult, scope: Scope) -> Iterator[TableDrift]:
    old, new = expected.summary["tables"], found.summary["tables"]
    known = {name: {**new.get(name, {}), **old.get(name, {})} for name in {**new, **old}}
    scope.refuse_unknown(known)
    if not any(map(scope.holds, old)):
        problem = "has none of the tables that the check compares"
        raise InputError(problem, file=expected.folder, fix="run with --update to store them")
    for table in filter(scope.holds, known):
        if table not in old and not _was_due(table, scope):
            continue
        if table not in old or table not in new:
            reshaped: list[tuple[str | None, str]] = [
                (None, "table added" if table in new else "table missing")
            ]
            compared = []
        else:
            stored = scope.columns(table, old[table])
            reshaped = [(column, "column missing") for column in stored if column not in new[table]]
            compared = [column for column in stored if column in new[table]]
        whole = pl.DataFrame(reshaped, {"column": pl.String, "change": pl.String}, orient="row")
        tallies = [whole.with_columns(count=pl.lit(1, pl.Int64))]
        worst = [tallies[0].with_columns(by=pl.lit("change"))]
        for rows in _differing(table, expected, found, compared, scope) if compared else ():
            tallies.append(rows.group_by(_KINDS).agg(pl.col("count").sum(), pl.col("interval").min()))
            worst = [_worst(pl.concat([*worst, *_by_dimension(rows)], how="diagonal_relaxed"))]
        if (tally := pl.concat(tallies, how="diagonal_relaxed")).height:
            largest = worst[0].filter(pl.int_range(pl.len()).over("by") < MOST)
            yield TableDrift(table, tally, largest.drop("label", strict=False))


def gains(expected: StoredResult, found: StoredResult, scope: Scope) -> Iterator[str]:
    """The tables, and each `table.column`, that the stored run lacks. They are no drift, and go uncompared."""
    old, new = expected.summary["tables"], found.summary["tables"]
    for table in filter(scope.holds, new):
        if table in old:
            yield from (f"{table}.{c}" for c in scope.columns(table, new[table]) if c not in old[table])
        elif not _was_due(table, scope):
            yield table


def _was_due(table: str, scope: Scope) -> bool:
    """Whether it is drift that only the new run has a table. `violations` is written only when it has rows."""
    return table == "violations" or (table in scope.tables and table not in scope.inherited)


def _differing(
    table: str, expected: StoredResult, found: StoredResult, columns: Sequence[str], scope: Scope
) -> Iterator[pl.DataFrame]:
    old, new = (result.summary["tables"][table] for result in (expected, found))
    keys = [key for key in keys_of(old) if key in columns]
    alike = [_common_type(name, old, new) for name in columns]
    try:
        filled = pl.any_horizontal(pl.all().is_not_null())  # an editor may leave blank lines
        tables = [result.scan(table).filter(filled).select(alike) for result in (expected, found)]
        for before, after in batches(tables):
            if not before.equals(after) and (rows := differences(table, before, after, keys, scope)).height:
                yield _with_buses(rows, found).with_columns(count=pl.lit(1, pl.Int64))
    except (pl.exceptions.PolarsError, OSError) as error:
        problem = f"the table {table} cannot be read: {str(error).splitlines()[0]}"
        raise InputError(problem, file=expected.folder, fix="restore it, or run with --update") from None


def _common_type(column: str, old: Mapping[str, str], new: Mapping[str, str]) -> pl.Expr:
    if len(kinds := {old[column], new[column]}) == 1:
        return pl.col(column)
    return pl.col(column).cast(pl.Float64 if kinds == {"number", "integer"} else pl.String)


def _with_buses(rows: pl.DataFrame, result: StoredResult) -> pl.DataFrame:
    """A difference at a resource is also one at its bus."""
    if not rows["resource"].count():
        return rows
    resources = result.table("case/resources")
    bus = pl.col("resource").replace_strict(resources["resource"], resources["bus"], default=None)
    return rows.with_columns(pl.col("bus").fill_null(bus))


def _by_dimension(rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    for dimension in DIMENSIONS:
        placed = rows.drop_nulls(dimension)
        if dimension == "item":  # a line, a constraint or a zone, but not a step of one resource's offer
            placed = placed.filter(pl.col("resource").is_null())
        yield _worst(placed.with_columns(by=pl.lit(dimension), label=pl.col(dimension).cast(pl.String)))
    sizeless = rows.filter(pl.col("difference").is_null()).sort("interval", maintain_order=True)
    yield sizeless.head(MOST).with_columns(by=pl.lit("change"))


def _worst(rows: pl.DataFrame) -> pl.DataFrame:
    """For each label its largest difference, and the count of them all. The largest come first."""
    label = pl.struct("by", "label")
    return (
        rows.with_columns(
            pl.when(by="change").then(1).otherwise(pl.col("count").sum().over(label)).alias("count")
        )
        .sort(pl.col("difference").abs(), descending=True, nulls_last=True, maintain_order=True)
        .filter(label.is_first_distinct() | (pl.col("by") == "change"))
    )
