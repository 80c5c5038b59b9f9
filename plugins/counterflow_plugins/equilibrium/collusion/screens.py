"""The study `collusion-screens`."""

import math
from itertools import combinations, pairwise
from pathlib import Path

import attrs
import numpy as np
import polars as pl

from counterflow import Chart, Findings, FloatArray, InputError, counted, some, within
from counterflow_plugins.equilibrium.collusion.hours import Hours, read
from counterflow_plugins.equilibrium.collusion.inverse_supply import inverse_supply
from counterflow_plugins.equilibrium.collusion.regressions import Slope, difference, slope, tested
from counterflow_plugins.equilibrium.collusion.simulation import STORIES, Conduct, Market
from counterflow_plugins.equilibrium.econometrics import linearmodels_iv

_MOST_COALITIONS = 5000
_SLOPES = {
    "band": pl.Int64,
    "firms": pl.String,
    "hours": pl.Int64,
    "gamma": pl.Float64,
    "standard_error": pl.Float64,
    "note": pl.String,
}
_CAUTION = (
    "This screen is no proof of collusion: firms that withhold on their own set it off, often for other firms,"
    " and it misses firms that withhold in step."
)


@attrs.frozen
class CollusionScreens:
    """Do prices rise when a firm or a coalition produces less? (Perekhodtsev 2004, section 1.5)

    Inverse supply is estimated by GMM. In each band of total output, its residual is regressed on the log output
    of each firm and coalition. A coalition raises an alarm if its slope is below the sum of its members'. It is a
    suspect if its own slope is also below 0 and no member's is above 0, all after Holm's adjustment.

    Attributes:
        data: A table of consecutive hours, with `price`, `load_mw`, each firm's output, any input prices, and
            optionally `total_mw`, which is otherwise the firms' sum. Unset, the data is simulated.
        firms: The file's columns of output. Unset, the others that end in `_mw`.
        input_prices: The file's columns of fuel and emission prices. Unset, those that end in `_price`.
        bands: How many equal ranges of total output.
        band_edges_mw: The totals that divide the bands, in place of equal ranges.
        most_members: The most firms in a coalition.
        hold_demand: Add the log of total output to each regression. The paper does not, so its slopes shrink
            towards 0 as demand varies within a band.
        degree: Of the polynomial in total output.
        lags: The hours of autocorrelation that the weights and standard errors allow for.
        least_intervals: The fewest hours for a regression.
        level: Of significance.
        conduct: What the simulated firms do.
        hours: How many to simulate.
        seed: Of the simulation.
    """

    data: Path | None = None
    firms: tuple[str, ...] | None = None
    input_prices: tuple[str, ...] | None = None
    bands: int = attrs.field(default=5, validator=within(1, 100))
    band_edges_mw: tuple[float, ...] | None = None
    most_members: int = attrs.field(default=4, validator=within(2))
    hold_demand: bool = False
    degree: int = attrs.field(default=4, validator=within(1, 6))
    lags: int = attrs.field(default=24, validator=within(0))
    least_intervals: int = attrs.field(default=30, validator=within(5))
    level: float = attrs.field(default=0.05, validator=within(0, 1))
    conduct: Conduct = "rotating"
    hours: int = attrs.field(default=2000, validator=within(1, 1e6))
    seed: int = attrs.field(default=0, validator=within(0))

    def run(self) -> Findings:
        linearmodels_iv()  # refuse before reading any data, if the package is missing
        hours, warnings = self._hours()
        if unpriced := int((~hours.priced).sum()):
            warnings.append(
                f"{counted(unpriced, 'hour')} left out, since a price of 0 or less has no logarithm"
            )
        tables = self.screen(hours)
        warnings += [
            f"inverse supply: {note}" for note in tables["inverse_supply"]["note"].drop_nulls().unique()
        ]
        headline = self._verdict(tables)
        if self.data is None:
            headline.insert(0, f"SYNTHETIC data, in which {STORIES[self.conduct]}.")
            tables["synthetic_data"] = hours.frame
        charts = [
            Chart("Each firm's slope, by band", "bars", tables["firms"], "band", "gamma", by="firms"),
            Chart(
                "The collusion test's t: below 0 may be an alarm",
                "bars",
                tables["collusion"],
                "firms",
                "t",
                by="band",
            ),
        ]
        return Findings(headline, tables, charts, warnings)

    def screen(self, hours: Hours) -> dict[str, pl.DataFrame]:
        coalitions, total_mw = self._coalitions(hours), hours.total_mw
        supply = inverse_supply(hours, self.degree, self.lags, self.least_intervals)
        edges = self._edges(total_mw)
        band_of = np.searchsorted(edges[1:-1], total_mw, side="right") + 1
        control = np.log(np.where(total_mw > 0, total_mw, 1)) if self.hold_demand else None
        usable = hours.priced & ((total_mw > 0) | (control is None))
        output_mw = {group: hours.output_mw(group) for group in [*combinations(hours.firms, 1), *coalitions]}
        slopes: dict[tuple[int, tuple[str, ...]], Slope] = {}
        for band in range(1, len(edges)):
            inside = usable & (band_of == band)
            for group, mw in output_mw.items():
                slopes[band, group] = (
                    Slope(int(inside.sum()), note=f"no inverse supply: {supply.note}")
                    if np.isnan(supply.coefficient[0])
                    else slope(supply.residual, mw, control, inside, self.lags, self.least_intervals)
                )
        alone = {key: found for key, found in slopes.items() if len(key[1]) == 1}
        joint = {key: found for key, found in slopes.items() if key not in alone}
        differences = {
            (band, group): difference(found, {_name(firm): alone[band, (firm,)] for firm in group})
            for (band, group), found in joint.items()
        }
        tests = tested(_table(differences), two_sided=False).rename({"gamma": "delta_gamma"})
        bands = pl.DataFrame({"from_mw": edges[:-1], "to_mw": edges[1:]}).select(
            pl.int_range(1, len(edges)).alias("band"),
            pl.all(),
            hours=np.bincount(band_of[usable], minlength=len(edges))[1:],
        )
        counts = tests.group_by("band").agg(
            tests=pl.col("p_value").count(),
            alarms=(pl.col("p_value") < self.level).sum(),
            alarms_holm=(pl.col("p_holm") < self.level).sum(),
        )
        firms, groups = (tested(_table(each), two_sided=True) for each in (alone, joint))
        return {
            "bands": bands.join(counts, "band", "left", maintain_order="left").fill_null(0),
            "inverse_supply": supply.table(),
            "firms": firms,
            "coalitions": groups,
            "collusion": self._with_suspects(tests, firms, groups, list(joint)),
        }

    def _with_suspects(
        self,
        tests: pl.DataFrame,
        firms: pl.DataFrame,
        groups: pl.DataFrame,
        coalitions: list[tuple[int, tuple[str, ...]]],
    ) -> pl.DataFrame:
        """`tests`, whose rows are those of `groups` and `coalitions`, with the alarms that point at withholding.

        A firm that follows its supply curve has a slope above 0, which lowers Δγ for any coalition that it joins.
        """
        followers = set(firms.filter(self._survives & (pl.col("gamma") > 0))["firms"])
        follows = [any(_name(firm) in followers for firm in group) for _, group in coalitions]
        withholds = groups.select(self._survives & (pl.col("gamma") < 0)).to_series()
        suspect = self._survives & withholds & ~pl.Series(follows, dtype=pl.Boolean)
        return tests.with_columns(suspect=suspect)

    @property
    def _survives(self) -> pl.Expr:
        return pl.col("p_holm_all_bands") < self.level

    def _hours(self) -> tuple[Hours, list[str]]:
        if self.data is not None:
            return read(self.data, self.firms, self.input_prices)
        if self.firms is not None or self.input_prices is not None:
            raise InputError(
                "study.firms and study.input_prices name a file's columns", fix="set study.data too"
            )
        return Market(self.conduct).hours(self.hours, self.seed), []

    def _coalitions(self, hours: Hours) -> list[tuple[str, ...]]:
        """All firms together are no coalition if their output is the total, which inverse supply has used."""
        count = len(hours.firms)
        sizes = range(2, min(self.most_members, count - ("total_mw" not in hours.frame)) + 1)
        if (number := sum(math.comb(count, size) for size in sizes)) > _MOST_COALITIONS:
            problem = f"{count} firms make {number:,} coalitions, and the limit is {_MOST_COALITIONS:,}"
            raise InputError(problem, fix="lower study.most_members, or list fewer in study.firms")
        return [group for size in sizes for group in combinations(hours.firms, size)]

    def _edges(self, total_mw: FloatArray) -> FloatArray:
        if (inner := self.band_edges_mw) is None:
            return np.linspace(total_mw.min(), total_mw.max(), self.bands + 1)
        if not inner or not all(low < high for low, high in pairwise((-math.inf, *inner, math.inf))):
            raise InputError(f"study.band_edges_mw cannot be {list(inner)}", fix="list MW in rising order")
        return np.array([min(total_mw.min(), inner[0]), *inner, max(total_mw.max(), inner[-1])])

    def _verdict(self, tables: dict[str, pl.DataFrame]) -> list[str]:
        tests = tables["collusion"]
        made = tests.drop_nulls("p_value").sort("p_value")
        if made.is_empty():
            reason = tests["note"][0] if tests.height else "that takes three firms, or two and total_mw"
            return [f"No coalition could be tested ({reason})."]
        alarms, suspects = made.filter(self._survives), made.filter("suspect")
        names = suspects["firms"].unique(maintain_order=True)
        found = f"points at {some(names)}" if len(names) else "points at no coalition"
        sentences = [
            f"After Holm's adjustment over all bands, the screen {found} at the {100 * self.level:g}% level.",
            _CAUTION,
        ]
        withholders = tables["firms"].filter(self._survives & (pl.col("gamma") < 0))["firms"].unique().sort()
        if len(withholders):
            sentences.append(f"Taking each firm alone, prices rose when {some(withholders)} produced less.")
        sentences.append(
            f"Of {counted(made.height, 'test')}, {alarms.height} raise an alarm after the adjustment, and"
            f" {(made['p_value'] < self.level).sum()} before it."
        )
        if others := alarms.height - suspects.height:
            sentences.append(
                f"Of those that remain, {others} are no sign of withholding: prices did not rise when the coalition"
                " produced less, or a member produced more as they rose."
            )
        if made.height < tests.height:
            sentences.append(
                f"Left empty, each with its reason: {counted(tests.height - made.height, 'test')}."
            )
        return sentences


def _name(*columns: str) -> str:
    return "+".join(column.removesuffix("_mw") for column in columns)


def _table(slopes: dict[tuple[int, tuple[str, ...]], Slope]) -> pl.DataFrame:
    rows = [(band, _name(*group), *attrs.astuple(found)) for (band, group), found in slopes.items()]
    return pl.DataFrame(rows, _SLOPES, orient="row")
