"""The study `hydro`."""

from collections.abc import Iterator

import attrs
import numpy as np
import polars as pl

from counterflow import Case, Chart, Findings, InputError, counted, some, within
from counterflow_plugins.hydro import report
from counterflow_plugins.hydro.inputs import Assumptions
from counterflow_plugins.hydro.iteration import Update, simulate
from counterflow_plugins.hydro.selection import listed, matching

_PRICES = ("energy_price", "regulation_price", "spinning_price")


@attrs.frozen
class HydroStudy(Assumptions):
    """What hydro saves by selling regulation and spinning reserve (Perekhodtsev 2004, essay 2).

    Hourly reserve markets and water values are worked out in turn until they agree. Energy prices are given.
    Names are matched by shell-style patterns, in either case.

    Attributes:
        dams: The river dams, besides the resources in `energy_limits` that have no heat rates.
        stores: Which resources in `storage` take part, as pumped storage.
        regulation: The upward products that count as regulation.
        spinning: Those that count as spinning reserve.
        capacity_factor: The water of a dam that has neither an energy limit nor a fixed series.
        regulation_share: The share of its capacity that a hydro unit with no regulation offer can regulate.
        storage_days: The cycle over which a store pumps back what it uses.
        always_on_h: A unit whose minimum run is this long never stops.
        shortage_price: The price of reserve that cannot be had, in $/MWh.
        update: How the next water values are found. `closed_form` is the paper's way, which can stall.
        rounds: The most clearings of a month.
        tolerance: It has converged when no schedule could be better by more than this, in $/h.
    """

    update: Update = "cutting_planes"
    rounds: int = attrs.field(default=200, validator=within(1))
    tolerance: float = attrs.field(default=1e-4, validator=within(1e-6))

    def run(self, case: Case) -> Findings:
        self._check(case)
        months, unbalanced = [], 0
        for month in self.months(case):
            months.append(
                report.of_month(month, simulate(month.market, self.update, self.rounds, self.tolerance))
            )
            unbalanced += int(month.unbalanced.sum())
        tables = report.of_year(months, case.horizon.hours)
        tables["assumptions"] = pl.DataFrame(
            list(self._assumed(case, tables)), ["topic", "assumption"], orient="row"
        )
        warnings = [*_unconverged(tables), *_shortfalls(case, tables), *self._left_out(case)]
        if unbalanced:
            warnings.append(
                f"the merit order cannot match the load in {counted(unbalanced, 'interval')}, which are costed at "
                "its nearer end"
            )
        return Findings(list(_headline(case, tables)), tables, _charts(tables["hourly"]), warnings)

    def _check(self, case: Case) -> None:
        offered = {"dams": case.resources.names, "stores": case.tables["storage"]["resource"]}
        offered |= dict.fromkeys(("regulation", "spinning"), case.products.names[case.products.up])
        for key, names in offered.items():
            for pattern in set(getattr(self, key)) - set(attrs.fields_dict(Assumptions)[key].default):  # type: ignore[arg-type]
                if not matching(names, [pattern]).any():
                    fix = f"use one of {some(names, 12)}" if len(names) else "leave it out"
                    raise InputError(f"study.{key} has {pattern!r}, which matches nothing", fix=fix)
        if not np.any(self.hydro(case)):
            fix = "list them in energy_limits or storage, or name dams with --set study.dams=NAME,NAME"
            raise InputError("the case has no hydro units", fix=fix)
        if not self.products(case)[:, case.tables["reserve_requirements"].index("product")].any():
            fix = "add it to reserve_requirements, or name the products with study.regulation and study.spinning"
            raise InputError("the case requires neither regulation nor spinning reserve", fix=fix)

    def _left_out(self, case: Case) -> Iterator[str]:
        resources, limits, (dams, stores) = case.resources, case.tables["energy_limits"], self.hydro(case)
        sells = listed(case, "offers") & ~resources.virtual & (stores | ~listed(case, "storage"))
        owes = np.isin(resources.names, limits["resource"][limits["min_mwh"] > 0])
        for what, names in {
            "the resources": resources.names[~sells],
            "the products": case.products.names[~self.products(case).any(axis=0)],
            "the minimum flow of": resources.names[dams & (owes | (case.tables["resources"]["min_mw"] > 0))],
            "the energy limit of": resources.names[listed(case, "energy_limits") & ~dams],
        }.items():
            if len(names):
                yield f"the simulation leaves out {what} {some(names)}"

    def _assumed(self, case: Case, tables: dict[str, pl.DataFrame]) -> Iterator[tuple[str, str]]:
        given = len(case.tables["energy_prices"])
        yield (
            "energy prices",
            "From energy_prices" if given else "SYNTHETIC: a merit order, with dams at their inflow",
        )
        yield "network", "One node; no start-up costs, and no ramps between intervals"
        yield (
            "costs",
            "One for each unit: its mean over its range, from costs, else reference offers, else offers",
        )
        yield "commitment", f"Units that must run {self.always_on_h:g} h stay on; the others may be partly on"
        for topic, products in zip(("regulation", "spinning"), self.products(case), strict=True):
            names = ", ".join(case.products.names[products]) or "None"
            yield topic, f"{names}: system-wide, at opportunity cost alone"
        yield (
            "hydro reserves",
            (
                f"All spare capacity spins; without an offer, {self.regulation_share:.0%} of capacity can regulate"
            ),
        )
        rules = {
            "energy_limits": "the month's daily energy limits, pooled",
            "series": "the month's total of the fixed series, free to move up to max_mw",
            "capacity_factor": f"ASSUMED to be {self.capacity_factor:.0%} of capacity",
            "storage": f"pumped back within {counted(self.storage_days, 'day')}, with no limit on the level",
        }
        for (rule,), rows in tables["water_values"].group_by("budget_rule", maintain_order=True):
            yield "water", f"{some(rows['resource'].unique(maintain_order=True))}: {rules[str(rule)]}"


def _headline(case: Case, tables: dict[str, pl.DataFrame]) -> Iterator[str]:
    costs = {row[0]: row[1:] for name in ("costs", "prices") for row in tables[name].iter_rows()}
    before, after = costs["reserve_cost"]
    yield from (f"NOT CONVERGED: {problem}." for problem in _unconverged(tables))
    yield (
        f"Over {len(case.horizon) * case.horizon.hours:,g} hours, regulation and spinning reserve cost "
        f"${before:z,.0f} without hydro and ${after:z,.0f} with it."
    )
    yield "Mean regulation goes from ${:,.2f} to ${:,.2f}, and spinning reserve from ${:,.2f} to ${:,.2f}.".format(
        *costs["mean_regulation_price"], *costs["mean_spinning_price"]
    )
    best = (
        tables["units"]
        .sort("next_regulation_mw_value", descending=True, maintain_order=True)
        .row(0, named=True)
    )
    if best["next_regulation_mw_value"] > 0:
        yield f"One more MW of regulation earns most at {best['resource']}: ${best['next_regulation_mw_value']:,.0f}."
    yield "These figures rest on the table assumptions."


def _unconverged(tables: dict[str, pl.DataFrame]) -> Iterator[str]:
    months = tables["convergence"]
    if (failed := months.filter(~pl.col("converged"))).height:
        yield (
            f"the water values did not converge in {failed.height} of {counted(months.height, 'month')}, so prices "
            f"are provisional and the cost may be ${failed['gap'].sum():,.2f} too high; raise study.rounds, with "
            "study.update=cutting_planes"
        )


def _shortfalls(case: Case, tables: dict[str, pl.DataFrame]) -> Iterator[str]:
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


def _charts(hourly: pl.DataFrame) -> list[Chart]:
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
