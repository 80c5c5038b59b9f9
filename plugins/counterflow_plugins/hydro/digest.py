"""The study's tables in a few sentences, warnings and charts."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from counterflow import Case, Chart, counted, some

_HALF_CENT = 0.005
_PRICES = ("energy_price", "regulation_price", "spinning_price")


def headline(case: Case, tables: dict[str, pl.DataFrame]) -> Iterator[str]:
    measures = {row[0]: row[1:] for name in ("costs", "prices") for row in tables[name].iter_rows()}
    before, after = measures["reserve_cost"]
    yield from (f"NOT CONVERGED: {problem}." for problem in unconverged(tables))
    yield (
        f"Over {len(case.horizon) * case.horizon.hours:,g} hours, regulation and spinning reserve cost their sellers "
        f"${before:z,.0f} without hydro and ${after:z,.0f} with it."
    )
    yield "Load pays ${:z,.0f} and ${:z,.0f} for them, at energy prices that are taken as given.".format(
        *measures["reserve_payment"]
    )
    if any(short_mwh := np.add(measures["regulation_short_mwh"], measures["spinning_short_mwh"])):
        yield (
            "Those figures leave out reserve that could not be had: {:,.6g} MWh without hydro and {:,.6g} with it."
        ).format(*short_mwh)
    yield "Mean regulation goes from ${:,.2f} to ${:,.2f}, and spinning reserve from ${:,.2f} to ${:,.2f}.".format(
        *measures["mean_regulation_price"], *measures["mean_spinning_price"]
    )
    value = pl.col("next_regulation_mw_value")
    if len(best := tables["units"].filter(value > 0, value > value.max() - _HALF_CENT)):
        where = some(best["resource"]) + (", which tie" if len(best) > 1 else "")
        yield f"One more MW of regulation earns most at {where}: ${best['next_regulation_mw_value'][0]:,.0f}."
    yield "These figures rest on the table assumptions."


def unconverged(tables: dict[str, pl.DataFrame]) -> Iterator[str]:
    months = tables["convergence"]
    if (failed := months.filter(~pl.col("converged"))).height:
        yield (
            f"the water values did not converge in {failed.height} of {counted(months.height, 'month')}, so prices "
            f"are provisional and the cost may be ${failed['gap'].sum():,.2f} too high; raise study.rounds, with "
            "study.update=cutting_planes"
        )


def shortfalls(case: Case, tables: dict[str, pl.DataFrame]) -> Iterator[str]:
    for (scenario,), rows in tables["hourly"].group_by("scenario", maintain_order=True):
        for product in ("regulation", "spinning"):
            if (short_mw := rows[f"{product}_short_mw"].to_numpy()).any():
                yield (
                    f"{str(scenario).replace('_', ' ')}, {product} is short by up to {short_mw.max():,.4g} MW in "
                    f"{counted(int((short_mw > 0).sum()), 'interval')}; the cost leaves out what was not bought"
                )
    for store in case.tables["storage"].frame.iter_rows(named=True):
        swing_mwh = (
            tables["water_values"].filter(resource=store["resource"])["swing_mwh"].to_numpy().max(initial=0)
        )
        if swing_mwh > (size_mwh := store["max_mwh"] - store["min_mwh"]) + 1e-3:
            yield (
                f"{store['resource']} holds {size_mwh:,g} MWh, but its schedule needs up to {swing_mwh:,.0f}, so "
                "its profit is overstated; shorten study.storage_days, or leave it out of study.stores"
            )


def charts(hourly: pl.DataFrame) -> list[Chart]:
    scenarios = hourly.group_by("scenario", maintain_order=True)
    duration = scenarios.agg(
        pl.col(_PRICES).sort(descending=True), share=pl.int_range(pl.len()) / pl.len()
    ).explode(*_PRICES, "share")
    daily = (
        hourly.group_by("scenario", "hour", maintain_order=True)
        .agg(pl.col(_PRICES).mean())
        .sort("hour", maintain_order=True)
    )
    return [
        Chart("Price duration", "steps", duration, "share", _PRICES, "scenario", "Share of time", "$/MWh"),
        Chart("Mean prices by hour of the day", "lines", daily, "hour", _PRICES, "scenario", y_title="$/MWh"),
    ]
