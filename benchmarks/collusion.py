"""The collusion screen's false alarm rate and power on synthetic markets: `python -m benchmarks.collusion`."""

import polars as pl

from counterflow_plugins.equilibrium.collusion.screens import CollusionScreens
from counterflow_plugins.equilibrium.collusion.simulation import STORIES, Conduct, Market

MARKETS, HOURS, LEVEL = 20, 2000, 0.05


def alarms(conduct: Conduct, *, hold_demand: bool) -> pl.DataFrame:
    """The share of bands in which the pair A+B is flagged, and in which any of the 25 coalitions is."""
    screens = CollusionScreens(hold_demand=hold_demand)
    tests = pl.concat(
        screens.screen(Market(conduct).hours(HOURS, seed))["collusion"].with_columns(seed=seed)
        for seed in range(MARKETS)
    ).drop_nulls("p_value")
    plain, holm, pair = pl.col("p_value") < LEVEL, pl.col("p_holm") < LEVEL, pl.col("firms") == "A+B"
    bands = tests.group_by("seed", "band").agg(
        pair=(plain & pair).any(), pair_holm=(holm & pair).any(), any=plain.any(), any_holm=holm.any()
    )
    return bands.select(
        pl.lit(conduct).alias("conduct"),
        pl.lit(hold_demand).alias("hold_demand"),
        pl.len().alias("bands"),
        pl.exclude("seed", "band").mean(),
    )


def main() -> None:
    table = pl.concat(alarms(conduct, hold_demand=hold) for hold in (False, True) for conduct in STORIES)
    with pl.Config(tbl_formatting="MARKDOWN", tbl_hide_column_data_types=True, float_precision=2):
        print(table)


if __name__ == "__main__":
    main()
