"""ISO New England's masked offers, as a case on one node."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import attrs
import polars as pl

from counterflow import CaseData, InputError, counted, some
from counterflow_plugins.readers.archives import files_in
from counterflow_plugins.readers.eastern_time import ZONE
from counterflow_plugins.readers.isone.offers import MarketOffers
from counterflow_plugins.readers.isone.report import (
    ASSET,
    DAY,
    MAXIMUM,
    MINIMUM,
    NAME,
    OWNER,
    TITLE,
    Market,
    read_report,
)
from counterflow_plugins.readers.options import Loaded, ReaderOptions
from counterflow_plugins.readers.row_checks import as_tables, without_repeats
from counterflow_plugins.readers.sniffing import holds_report, opens_with

_WORDS = {"day_ahead": "day-ahead", "real_time": "real-time"}


@attrs.frozen
class IsoNe(ReaderOptions):
    """ISO New England's day-ahead and real-time offer reports: a file, a folder or a ZIP archive.

    Attributes:
        market: Read this market's offers alone, as the offers of whatever market is run.
        reference: With `day_ahead`, the day-ahead offers serve as reference offers.
        commitment: Keep minimums, start-up and no-load prices. Without them the offers are simply stacked.
    """

    market: Market | None = None
    reference: Literal["day_ahead"] | None = None
    commitment: bool = True

    @staticmethod
    def recognises(source: Path) -> bool:
        return holds_report(source, NAME, TITLE)

    def load(self, source: Path) -> Loaded:
        found, files, warnings = self._read(source)
        for option, market in {"market": self.market, "reference": self.reference}.items():
            if market and market not in found:
                problem = f"case.{option} is {market}, but there is no {_WORDS[market]} report here"
                raise InputError(problem, file=source, fix="give a folder that holds one")
        markets = {self.market: found[self.market]} if self.market else found
        if len(markets) > 1 or self.reference:
            _check_same_days(found, source)
        if len(markets) > 1:
            warnings.append(
                f"{source} holds both markets' offers, and only a real-time market reads the real-time ones."
                " To run any ruleset on those, --set case.market=real_time."
            )
        elif len(found) > 1 and not (self.reference and self.market == "real_time"):
            warnings.append(f"{source}: case.market leaves out the other market's reports.")
        for market, offers in markets.items():
            warnings += [f"{_WORDS[market]}: {remark}" for remark in offers.remarks(self.commitment)]

        warnings.append(
            "The masked offers have no location, so the case is one node: no constraint can bind, and no test can"
            " find local market power."
        )
        frames = self._frames(list(markets.values()), warnings)
        if self.reference:
            frames |= self._references(found[self.reference], frames["resources"])
            warnings.append(
                "The reference offers are the day-ahead offers, not ISO New England's own levels."
            )
        else:
            frames["resources"] = frames["resources"].with_columns(estimate_reference=True)
        days = next(iter(markets.values())).rows[DAY].unique().sort()
        span = " to ".join(map(str, dict.fromkeys([days[0], days[-1]])))
        settings = {
            "description": f"ISO New England's {' and '.join(map(_WORDS.__getitem__, markets))} offers, {span}",
            "timezone": ZONE,
            "markets": ["real_time"] if len(markets) > 1 else [],
        }
        return Loaded(CaseData(as_tables(frames, source), settings, warnings, files))

    def _read(self, source: Path) -> tuple[dict[Market, MarketOffers], list[Path], list[str]]:
        """Each market's offers, day-ahead first, with the files read and the warnings."""
        reports: dict[Market, list[pl.DataFrame]] = defaultdict(list)
        files, unread, warnings = [], [], []
        for file in files_in(source):
            if self.names_file(file.place):
                continue
            data = file.read()
            if NAME.search(file.name) or opens_with(data, TITLE) or file.place == source:
                report = read_report(file, data)
                reports[report.market].append(report.offers)
                files.append(file.on_disk)
                warnings += report.warnings
            else:
                unread.append(file.name)
        if not reports:
            raise InputError("holds no offer report", file=source, fix="download it again")
        if unread:
            warnings.append(f"{source}: nothing read {some(unread)}.")
        found = {}
        for market in sorted(reports):
            rows = pl.concat(reports[market]).sort(DAY, maintain_order=True)
            found[market] = MarketOffers(without_repeats(rows, [ASSET, "interval"], warnings))
        return found, list(dict.fromkeys(files)), warnings

    def _frames(self, markets: list[MarketOffers], warnings: list[str]) -> dict[str, pl.DataFrame]:
        """The first market's rows are for all markets. A second one's are for real time."""
        resources = self._resources(markets, warnings)
        assets, parts = resources["resource"], defaultdict(list)
        for offers, market in zip(markets, (None, "real_time"), strict=False):
            tables = {"offers": offers.curves(), "availability": offers.availability(assets)}
            if self.commitment:
                tables["self_schedules"] = offers.self_schedules(assets)
            else:
                tables["availability"] = tables["availability"].drop("min_mw")
            for name, frame in tables.items():
                parts[name].append(frame.with_columns(market=pl.lit(market, pl.String)))
        return {"resources": resources} | {name: pl.concat(each) for name, each in parts.items()}

    def _resources(self, markets: list[MarketOffers], warnings: list[str]) -> pl.DataFrame:
        rows = pl.concat(offers.rows for offers in markets).sort(DAY, maintain_order=True)
        assets = rows.group_by(resource=ASSET, maintain_order=True).agg(
            owner=pl.col(OWNER).last(),
            max_mw=pl.col(MAXIMUM).max().fill_null(0.0),
            # A minimum run of one hour binds nothing, and marks the unit as one that may be off.
            min_up_h=(pl.col(MINIMUM) > 0).any().cast(pl.Float64),
            owners=pl.col(OWNER).n_unique(),
        )
        if len(moved := assets.filter(pl.col("owners") > 1)["resource"]):
            warnings.append(
                f"{counted(len(moved), 'asset')} changed participant, and each has its last: {some(moved)}."
            )
        if not self.commitment:
            return assets.drop("owners", "min_up_h")
        costs = pl.concat(offers.commitment_costs() for offers in markets).unique("resource", keep="first")
        return assets.drop("owners").join(costs, on="resource", how="left", maintain_order="left")

    def _references(self, offers: MarketOffers, resources: pl.DataFrame) -> dict[str, pl.DataFrame]:
        curves = offers.curves().join(resources, on="resource", how="semi", maintain_order="left")
        if self.commitment:
            costs = offers.commitment_costs().select(
                "resource", pl.exclude("resource").name.prefix("reference_")
            )
            resources = resources.join(costs, on="resource", how="left", maintain_order="left")
        return {"resources": resources, "reference_offers": curves}


def _check_same_days(found: Mapping[Market, MarketOffers], source: Path) -> None:
    days = {market: set(offers.rows[DAY]) for market, offers in found.items()}
    for market, own in days.items():
        if missing := sorted(set().union(*days.values()) - own):
            problem = f"has no {_WORDS[market]} report for {some(missing)}, though it has the other market's"
            raise InputError(problem, file=source, fix="add it, or read one market alone with case.market")
