"""Puts NYISO's bids, prices, load and fuel mix together as a case on one node."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from datetime import date
from pathlib import Path
from typing import Literal

import attrs
import polars as pl

from counterflow import CaseData, InputError, IntArray, counted, some, within
from counterflow_plugins.readers.archives import File, files_in
from counterflow_plugins.readers.eastern_time import ZONE, day_of, midnight
from counterflow_plugins.readers.nyiso.bids import UNIT, owners_of, read_bids
from counterflow_plugins.readers.nyiso.catalogue import NAME, OPENING, Kind, month_of, sort_out
from counterflow_plugins.readers.nyiso.commitment import with_commitment
from counterflow_plugins.readers.nyiso.days import chosen_hours, warn_of_lost_ends, warn_of_thin_hours
from counterflow_plugins.readers.nyiso.hours import labels
from counterflow_plugins.readers.nyiso.offers import offer_tables
from counterflow_plugins.readers.nyiso.report import place_of
from counterflow_plugins.readers.nyiso.series import FUEL_MIX, INTEGRATED_LOAD, LOAD, PRICES, weighted
from counterflow_plugins.readers.nyiso.slots import REAL_TIME
from counterflow_plugins.readers.options import Loaded, ReaderOptions
from counterflow_plugins.readers.row_checks import AGAIN, as_tables
from counterflow_plugins.readers.sniffing import holds_report

Reports = Mapping[Kind, Sequence[File]]


@attrs.frozen
class Nyiso(ReaderOptions):
    """NYISO's masked generator bids, zipped or not, alone or in a folder with its prices, load and fuel mix.

    Attributes:
        start: The first day to run; by default the first of the bids.
        days: How many days to run; by default the rest.
        history_days: How many days of offers before `start` to keep, for reference levels.
        market: `real_time` runs the hour-ahead bids in place of the day-ahead ones.
        commitment: True lets the market commit units. Otherwise minimum-generation costs are spread over MW.
        netted_fuels: The fuels whose output is taken off the day-ahead demand, since they need not bid then.
    """

    start: date | None = None
    days: int | None = attrs.field(default=None, validator=within(1, 100_000))
    history_days: int = attrs.field(default=90, validator=within(0, 36_500))
    market: Literal["day_ahead", "real_time"] = "day_ahead"
    commitment: bool = False
    netted_fuels: tuple[str, ...] = ("Wind",)

    @staticmethod
    def recognises(source: Path) -> bool:
        return holds_report(source, NAME, OPENING)

    def load(self, source: Path) -> Loaded:
        warnings: list[str] = []
        files = [file for file in files_in(source) if not self.names_file(file.on_disk)]
        reports = {kind: self._needed(each) for kind, each in sort_out(files, source, warnings).items()}
        if not reports.get("bids"):
            fix = "give a folder that also holds the month's YYYYMM01biddata_genbids_csv.zip"
            raise InputError("holds no generator bids, so there is no market to read", file=source, fix=fix)
        bids, terms = read_bids(reports["bids"], warnings)
        warn_of_lost_ends(bids, reports["bids"], warnings)
        units = owners_of(bids, warnings)
        bids = self._in_market(bids, source)
        hours = chosen_hours(bids, reports["bids"], self.start, self.days, warnings)
        warn_of_thin_hours(bids, hours, place_of(reports["bids"]), self.market == "day_ahead", warnings)
        bids = self._within(bids, hours)

        remarks: list[str] = []  # kept apart, so that the warnings have one order
        with ThreadPoolExecutor(1) as background:  # the context holds case.encoding
            published = background.submit(copy_context().run, self._published, reports, hours, remarks)
            tables, no_load = offer_tables(bids, terms, self.commitment, warnings)
        resources = units.filter(pl.col(UNIT).is_in(bids[UNIT].unique().implode()))
        if self.commitment:
            resources = with_commitment(resources, no_load, reports.get("commitment", ()), warnings)
        elif unread := reports.pop("commitment", None):
            warnings.append(f"Nothing read {some(file.name for file in unread)}: set case.commitment=true.")
        tables["resources"] = resources.rename({UNIT: "resource"}).with_columns(estimate_reference=True)
        tables |= published.result()
        warnings += remarks
        warnings.append(
            "The masked bids have no location, so the case is one node: no constraint can bind, and no test can find"
            " local market power."
        )

        first, days = day_of(hours[0]), (day_of(hours[-1]) - day_of(hours[0])).days + 1
        bid_kind = "day-ahead" if self.market == "day_ahead" else "hour-ahead"
        settings: dict[str, object] = {
            "description": f"NYISO's {bid_kind} bids on one node, {counted(days, 'day')} from {first}",
            "timezone": ZONE,
            "markets": ["day_ahead", REAL_TIME],
        }
        if self.start:
            settings["start"] = self.start
        read = list(dict.fromkeys(file.on_disk for each in reports.values() for file in each))
        return Loaded(
            CaseData(as_tables(tables, source), settings, warnings, read),
            units[UNIT].cast(pl.String).to_list(),
        )

    def _needed(self, files: Sequence[File]) -> Sequence[File]:
        """Less those named for months outside the days. If that is all of them, reading them will say so."""
        if self.start is None:
            return files
        earliest, latest = -self.history_days - 31, self.days or float("inf")
        return [
            f for f in files if earliest <= ((month_of(f) or self.start) - self.start).days < latest
        ] or files

    def _in_market(self, bids: pl.DataFrame, source: Path) -> pl.DataFrame:
        """With the bids that the first market clears as `hour_ahead` false."""
        if self.market == "real_time":
            bids = bids.filter("hour_ahead").with_columns(hour_ahead=False)
        if bids["hour_ahead"].all():
            lacking, other = ("DAM", "real_time") if self.market == "day_ahead" else ("HAM", "day_ahead")
            fix = f"{AGAIN}, or set case.market={other}"
            raise InputError(f"has no {lacking} bids", file=source, fix=fix)
        return bids

    def _within(self, bids: pl.DataFrame, hours: IntArray) -> pl.DataFrame:
        hour, first = pl.col("hour"), day_of(hours[0]).toordinal()
        begin = midnight(date.fromordinal(first - self.history_days))
        kept = (hour <= hours[-1]) & ((hour >= hours[0]) | ((hour >= begin) & ~pl.col("hour_ahead")))
        return bids if bids.select(kept.all()).item() else bids.filter(kept)

    def _published(self, reports: Reports, hours: IntArray, warnings: list[str]) -> dict[str, pl.DataFrame]:
        """`demand` and `observed_prices`, as far as the reports give them."""
        tables, load = {}, None
        if files := reports.get("integrated_load"):
            load = INTEGRATED_LOAD.read(files, hours, warnings)
            if unread := reports.get("load"):
                warnings.append(
                    f"Hourly load is given, so nothing read {some(file.name for file in unread)}."
                )
        elif files := reports.get("load"):
            load = LOAD.read(files, hours, warnings)
        if self.demand is None and (files := reports.get("fuel_mix")):
            tables["demand"] = self._generation(FUEL_MIX.read(files, hours, warnings), warnings)
        elif self.demand is None and load is not None:
            tables["demand"] = _total(load)
            warnings.append(
                "Demand is the load, for want of a fuel mix. Imports serve part of it and have no bids here,"
                " so prices will be too high: add the rtfuelmix files."
            )
        if prices := self._prices(reports, hours, warnings):
            posted = pl.concat(prices) if load is None else weighted(pl.concat(prices), load, warnings)
            tables["observed_prices"] = posted.rename({"name": "location", "value": "price"})
        return {name: f.with_columns(labels(f["hour"])).drop("hour") for name, f in tables.items()}

    def _prices(self, reports: Reports, hours: IntArray, warnings: list[str]) -> list[pl.DataFrame]:
        names: dict[Kind, str | None] = {"day_ahead": "day_ahead", "real_time": REAL_TIME}
        if self.market == "real_time":  # the ruleset's first market clears these bids, whatever it is called
            names = {"real_time": None}
            if reports.get("day_ahead"):
                warnings.append("The day-ahead prices are left out, since case.market is real_time.")
        return [
            PRICES.read(files, hours, warnings).with_columns(market=pl.lit(market, pl.String))
            for kind, market in names.items()
            if (files := reports.get(kind))
        ]

    def _generation(self, mix: pl.DataFrame, warnings: list[str]) -> pl.DataFrame:
        fuels = {fuel.upper(): fuel for fuel in self.netted_fuels}
        if unknown := [fuel for name, fuel in fuels.items() if name not in mix["name"]]:
            warnings.append(f"case.netted_fuels names {some(unknown)}, which the fuel mix lacks.")
        netted = pl.col("name").is_in(list(fuels))
        day_ahead = _total(mix.with_columns(value=pl.when(netted).then(0).otherwise("value")))
        if self.market == "real_time":
            return _total(mix)
        return pl.concat([day_ahead, _total(mix).with_columns(market=pl.lit(REAL_TIME))], how="diagonal")


def _total(series: pl.DataFrame) -> pl.DataFrame:
    return series.group_by("hour", maintain_order=True).agg(mw=pl.col("value").sum().round(3))
