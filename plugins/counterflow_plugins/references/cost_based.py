"""Reference offers from fuel, emissions and maintenance."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from counterflow import (
    BoolArray,
    Case,
    Context,
    Fact,
    FloatArray,
    InputError,
    ReferenceOffers,
    Sheet,
    Steps,
    some,
    sum_by,
    within,
)
from counterflow_plugins.references.levels import ReferenceLevels, completed, flat_curves


@attrs.frozen(eq=False)
class CommitmentLevels(Fact):
    """The start-up and no-load references that were worked out, and their terms."""

    shown: BoolArray  # (resource,)
    columns: Mapping[str, FloatArray]  # (interval, resource)

    def sheets(self, case: Case) -> Iterator[Sheet]:
        if self.shown.any():
            columns = {name: values[:, self.shown] for name, values in self.columns.items()}
            yield Sheet(
                "reference_commitment_costs", columns, across=("resource", case.resources.names[self.shown])
            )


@attrs.frozen
class CostBased:
    """Reference offers of (heat rate x (fuel price + emission rate x allowance price) + O&M) x (1 + adder).

    A step that would cost less than the one before it is raised to that one's cost.

    Attributes:
        adder: The margin on energy, as a share of the cost's size.
        commitment_adder: The margin on start-up and no-load costs.
        allowance_price: In $/t, for pollutants that are not in `allowance_prices`. Unset, they cost nothing,
            with a warning.
    """

    adder: float = attrs.field(default=0.1, validator=within(0, 5))
    commitment_adder: float = attrs.field(default=0.0, validator=within(0, 5))
    allowance_price: float | None = attrs.field(default=None, validator=within(0, 1e9))

    def check(self, case: Case) -> None:
        if not len(case.tables["running_costs"]):
            raise InputError(
                "cost-based reference offers need the table running_costs, which the case lacks",
                fix="add it, with heat_rates and fuel_prices for units that burn fuel, or use the method given",
            )

    def run(self, case: Case, context: Context) -> tuple[ReferenceOffers, ReferenceLevels, CommitmentLevels]:
        fuel_price, emission_price = _fuel_price(case), self._emission_price(case, context)
        heat_price = fuel_price + emission_price
        heat = _heat_rates(case, ~np.isnan(heat_price))
        terms = {
            "fuel_cost": heat.price * fuel_price.ravel()[heat.curve],
            "emission_cost": heat.price * emission_price.ravel()[heat.curve],
            "vom": _by_resource(case, "vom")[heat.curve % len(case.resources)],
        }
        cost = terms["fuel_cost"] + terms["emission_cost"] + terms["vom"]
        level = _never_falling(cost, heat)
        price = _with_margin(level, self.adder)
        computed = attrs.evolve(heat, price=price, price_end=price)
        terms = {"heat_rate": heat.price, **terms, "levelling": level - cost, "adder": price - level}
        references = completed(computed, "running costs or their prices are missing", case, context)

        commitment = self._commitment(heat_price, case)
        costs = {
            name: np.where(np.isnan(own := commitment.columns[name]), getattr(references, name), own)
            for name in ("startup_cost", "no_load_cost")
        }
        references = attrs.evolve(
            references, startup_cost=costs["startup_cost"], no_load_cost=costs["no_load_cost"]
        )
        return references, ReferenceLevels(references, "cost_based", computed, terms), commitment

    def _emission_price(self, case: Case, context: Context) -> FloatArray:
        """(interval, resource): the allowances for one MMBtu."""
        rates = case.tables["emission_rates"]
        allowance = _prices(case, "allowance_prices", rates["pollutant"].tolist())
        unlisted = set(rates["pollutant"]) - set(case.tables["allowance_prices"]["pollutant"])
        if unlisted and self.allowance_price is None:
            context.warn(
                f"allowance_prices has no price for {some(sorted(unlisted))}: emitting it costs nothing"
            )
        allowance[:, [name in unlisted for name in rates["pollutant"]]] = self.allowance_price or 0.0
        return sum_by(allowance * rates["emission_rate"], rates.index("resource"), len(case.resources))

    def _commitment(self, heat_price: FloatArray, case: Case) -> CommitmentLevels:
        terms = {
            name: _by_resource(case, name) for name in ("startup_heat", "startup_other_cost", "no_load_heat")
        }
        heat, other, no_load_heat = terms.values()
        starts = ~(np.isnan(heat) & np.isnan(other))
        startup = np.where(
            starts, np.maximum(np.nan_to_num(heat) * heat_price + np.nan_to_num(other), 0), np.nan
        )
        columns = {
            "startup_cost": _with_margin(startup, self.commitment_adder),
            "no_load_cost": _with_margin(no_load_heat * heat_price, self.commitment_adder),
            "heat_price": heat_price,
        }
        columns |= {name: np.broadcast_to(values, heat_price.shape) for name, values in terms.items()}
        return CommitmentLevels(starts | ~np.isnan(no_load_heat), columns)


def _by_resource(case: Case, column: str) -> FloatArray:
    """(resource,): a column of `running_costs`, and NaN for those that it leaves out."""
    table, values = case.tables["running_costs"], np.full(len(case.resources), np.nan)
    values[table.index("resource")] = table[column]
    return values


def _prices(case: Case, name: str, wanted: list[str | None]) -> FloatArray:
    """(interval, wanted): the prices in a table of them, NaN where none is in force, and 0 for None."""
    table = case.tables[name]
    place = {key: number for number, key in enumerate(dict.fromkeys([None, *wanted]))}
    interval, row = table.in_force(case.horizon)
    prices = np.full((len(case.horizon), len(place) + 1), np.nan)  # the last takes those that are not wanted
    prices[:, 0] = 0
    prices[interval, [place.get(key, -1) for key in table[table.schema.key[0]][row]]] = table["price"][row]
    return prices[:, [place[key] for key in wanted]]


def _fuel_price(case: Case) -> FloatArray:
    """(interval, resource), $/MMBtu. NaN where it is not known."""
    table, price = case.tables["running_costs"], np.full(case.max_mw.shape, np.nan)
    price[:, table.index("resource")] = _prices(case, "fuel_prices", table["fuel"].tolist())
    return price


def _heat_rates(case: Case, priced: BoolArray) -> Steps:
    """Curves whose prices are heat rates, for the sellers that are `priced`. Without fuel the rate is 0."""
    table = case.tables["heat_rates"]
    unit, rate = table.index("resource"), table["heat_rate"]
    origin_mw = np.minimum(case.tables["resources"]["min_mw"], 0)[unit]
    from_mw = np.where(table.opens, origin_mw, np.roll(table["mw"], 1))
    interval, row = np.nonzero((priced & ReferenceOffers.needed(case))[:, unit])
    burning = Steps(
        interval * len(case.resources) + unit[row], from_mw[row], table["mw"][row], rate[row], rate[row]
    )
    fuelless = 0 * _by_resource(case, "vom")
    fuelless[unit] = np.nan
    return burning.merged(flat_curves(fuelless, case))


def _never_falling(price: FloatArray, steps: Steps) -> FloatArray:
    follows = np.diff(steps.curve, prepend=-1) == 0
    while (dips := follows & (price < np.roll(price, 1))).any():
        price = np.where(dips, np.roll(price, 1), price)
    return price


def _with_margin(cost: FloatArray, adder: float) -> FloatArray:
    """A margin leaves room above the cost, so it raises a negative one too."""
    return cost + adder * abs(cost)
