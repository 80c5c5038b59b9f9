"""Runs a comparison, and holds what it found."""

import os
import re
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, Protocol, Self, TypeVar

import attrs
import polars as pl

from counterflow import api
from counterflow.case.model import Case
from counterflow.comparing.inputs import listed
from counterflow.comparing.outcomes import outcomes
from counterflow.comparing.plan import Entry, plan
from counterflow.comparing.variants import Shared, attributed
from counterflow.errors import CounterflowError, InfeasibleError, InputError, suggest
from counterflow.registry import Registry
from counterflow.results.files import FileFormat, write_frames
from counterflow.results.folders import replacing
from counterflow.results.result import Result
from counterflow.results.summary import SUMMARY, files_of_result, stamped, write_summary
from counterflow.rules.catalogue import shown
from counterflow.rules.ruleset import Source


def compare(
    case: Case | Source | Mapping[str, Any],
    rulesets: Iterable[Source] | Source,
    *,
    sweep: Mapping[str, Iterable[object]] | None = None,
    overlays: Iterable[Source] | Source = (),
    settings: Mapping[str, object] | None = None,
    as_of: date | str | None = None,
    registry: Registry | None = None,
) -> "Comparison":
    """Run each ruleset on a case, at each value of `sweep`, such as `{"mitigation.adder": [0, 1, 5]}`.

    The rest is as for `run`, except that an overlay or setting applies only to the rulesets that have a place
    for it. An infeasible variant goes into `infeasible`, and raises only if all are.
    """
    started, registry = time.perf_counter(), registry or Registry()
    shared = Shared(None, listed(overlays), settings or {}, as_of, registry)
    entries, warnings = plan(case, listed(rulesets), sweep or {}, shared)
    runs = {
        read: api.run_each(read, [e.ruleset for e in entries.values() if e.case is read], registry)
        for read in dict.fromkeys(entry.case for entry in entries.values())
    }
    results, errors = {}, {}
    for name, entry in entries.items():
        try:
            results[name] = next(runs[entry.case])
        except CounterflowError as error:
            errors[name] = error
            if fatal := stopping(errors, len(entries)):
                raise fatal from None
    return Comparison.of(entries, results, errors, warnings, started)


def stopping(errors: Mapping[str, CounterflowError], variants: int) -> CounterflowError | None:
    """The error that ends a comparison: any but an infeasible market, or the first if no variant is left."""
    for name, error in errors.items():
        if not isinstance(error, InfeasibleError):
            error.add_note(f"the comparison stopped at {name}")
            return error
    return next(iter(errors.values())) if len(errors) == variants else None


class Finished(Protocol):
    """A variant's result, in memory or on disk."""

    @property
    def warnings(self) -> tuple[str, ...]: ...

    @property
    def clearings(self) -> dict[str, int]: ...

    def write(self, folder: str | os.PathLike[str], file_format: FileFormat = "csv") -> None: ...


R = TypeVar("R", bound=Finished)


@attrs.frozen(eq=False, slots=False, repr=False)
class SideBySide(ABC, Generic[R]):
    variants: Mapping[str, Entry]
    results: Mapping[str, R]
    infeasible: Mapping[str, str]
    warnings: tuple[str, ...]
    seconds: float

    @classmethod
    def of(
        cls,
        entries: Mapping[str, Entry],
        results: Mapping[str, R],
        errors: Mapping[str, CounterflowError],
        warnings: Iterable[str],
        started: float,
    ) -> Self:
        said = {name: result.warnings for name, result in results.items()}
        said |= {name: tuple(getattr(error, "__notes__", ())) for name, error in errors.items()}
        reasons = {name: str(error) for name, error in errors.items()}
        return cls(entries, results, reasons, (*warnings, *attributed(said)), time.perf_counter() - started)

    @abstractmethod
    def _outcomes(self, result: R, market: str) -> dict[str, pl.DataFrame]: ...

    def _failed_days(self) -> list[dict[str, Any]]:
        return []

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.variants)}>"

    @property
    def tables(self) -> list[str]:
        """The names of its tables."""
        return list(self._tables)

    def table(self, name: str) -> pl.DataFrame:
        if name not in self._tables:
            raise InputError(f"this comparison has no table {name!r}", fix=suggest(name, self._tables))
        return self._tables[name]

    @property
    def clearings(self) -> dict[str, int]:
        """How many the feasible variants `solved`, and how many they `reused`."""
        counts = Counter[str]()
        for result in self.results.values():
            counts.update(result.clearings)
        return dict(counts)

    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`."""
        variants = {
            name: {"ruleset": entry.ruleset.name, "swept": dict(entry.swept)}
            | (
                {"folder": self._folders[name]}
                if name in self.results
                else {"infeasible": self.infeasible[name]}
            )
            for name, entry in self.variants.items()
        }
        rows = (
            self._tables["comparison"].filter("feasible").unique("ruleset", keep="first", maintain_order=True)
        )
        ranges = {}
        if "load_cost_low" in rows:
            ends = rows["ruleset", "load_cost_low", "load_cost_high"].drop_nulls()
            ranges = {name: [low, high] for name, low, high in ends.rows()}
        return stamped(
            "comparison",
            {
                "variants": variants,
                "load_cost": dict(rows["ruleset", "load_cost"].rows()),
                "load_cost_range": ranges,
                "failed_days": self._failed_days(),
                "clearings": self.clearings,
                "seconds": self.seconds,
                "warnings": self.warnings,
            },
        )

    def write(self, folder: str | os.PathLike[str], file_format: FileFormat = "csv") -> None:
        """Write the tables, `summary.json`, and each variant's result in a subfolder."""
        with replacing(Path(folder), files_of_result) as draft:
            tables = {
                name: write_frames(draft, name, [t.clone], file_format) for name, t in self._tables.items()
            }
            for name, result in self.results.items():
                result.write(draft / self._folders[name], file_format)
            write_summary(draft, self.summary(), tables, list(self._folders.values()))

    @cached_property
    def _tables(self) -> dict[str, pl.DataFrame]:
        swept = dict.fromkeys(key for entry in self.variants.values() for key in entry.swept)
        parts: dict[str, list[pl.DataFrame]] = {}
        for name, entry in self.variants.items():
            values = {key: shown(entry.swept[key]) if key in entry.swept else None for key in swept}
            if name in self.results:
                markets = [
                    (m.name, self._outcomes(self.results[name], m.name)) for m in entry.ruleset.markets
                ]
            else:
                markets = [(entry.ruleset.markets[0].name, {"comparison": pl.DataFrame()})]
            for market, tables in markets:
                for table, rows in tables.items():
                    keys: dict[str, object] = {"ruleset": name, "market": market}
                    if table == "comparison":
                        keys |= {**values, "feasible": name in self.results}
                    labelled = rows.select(
                        *(pl.lit(value).alias(key) for key, value in keys.items()), pl.all()
                    )
                    parts.setdefault(table, []).append(labelled)
        return {table: pl.concat(frames, how="diagonal_relaxed") for table, frames in parts.items()}

    @cached_property
    def _folders(self) -> dict[str, str]:
        """Names that any file system takes, and that differ even where it ignores case."""
        taken = {SUMMARY, *(f"{table}.{suffix}" for table in self._tables for suffix in ("csv", "parquet"))}
        folders = {}
        for name in self.results:
            folder = stem = re.sub(r"[^\w=.+-]+", "_", name)[:80].strip(".") or "variant"
            copies = 1
            while folder.casefold() in taken:
                folder = f"{stem}-{(copies := copies + 1)}"
            taken.add(folder.casefold())
            folders[name] = folder
        return folders


class Comparison(SideBySide[Result]):
    """Variants side by side. Each is in `results` by name, or else in `infeasible` with the reason."""

    def _outcomes(self, result: Result, market: str) -> dict[str, pl.DataFrame]:
        return outcomes(result, market)
