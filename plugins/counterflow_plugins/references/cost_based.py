"""Reference offers from fuel, emissions and maintenance."""

from collections.abc import Iterator

import attrs
import numpy as np

from counterflow import (
    BoolArray,
    Case,
    Context,
    FloatArray,
    InputError,
    Question,
    Reason,
    ReferenceOffers,
    Steps,
    some,
    sum_by,
    within,
)
from counterflow_plugins.references.fuel import fuel_prices, prices_of, running_cost
from counterflow_plugins.references.levels import (
    CommitmentLevels,
    Layer,
    ReferenceLevels,
    flat_curves,
    laid_over,
    never_falling,
    origin_mw,
    warn_of_gaps,
    with_commitment,
)
from counterflow_plugins.references.reasons import energy_reasons


@attrs.frozen
class CostBased:
    """Reference offers of (heat rate x (fuel price + emission rate x allowance price) + O&M) x (1 + adder).

    A step that would cost less than the one before it is raised to that one's cost.

    Attributes:
        adder_share: The margin on energy, as a share of the cost's size.
        commitment_adder_share: The margin on start-up and no-load costs.
        allowance_price: In $/t, for pollutants that are not in `allowance_prices`. Unset, they cost nothing,
            with a warning.
        optional: Whether it is one of a hierarchy of methods, so that a case may lack its data.
    """

    adder_share: float = attrs.field(default=0.1, validator=within(0, 5))
    commitment_adder_share: float = attrs.field(default=0.0, validator=within(0, 5))
    allowance_price: float | None = attrs.field(default=None, validator=within(0, 1e9))
    optional: bool = False

    def check(self, case: Case) -> None:
        if not self.optional and not len(case.tables["running_costs"]):
            raise InputError(
                "cost-based reference offers need the table running_costs, which the case lacks",
                fix="add it, with heat_rates and fuel_prices for units that burn fuel, or use the method given",
            )

    def run(
        self,
        case: Case,
        context: Context,
        references: ReferenceOffers,
        earlier: ReferenceLevels | None,
        earlier_commitment: CommitmentLevels | None,
    ) -> tuple[ReferenceOffers, ReferenceLevels, CommitmentLevels]:
        fuel_price, emission_price = fuel_prices(case), self._emission_price(case, context)
        heat_price = fuel_price + emission_price
        heat = _heat_rates(case, ~np.isnan(heat_price))
        terms = {
            "fuel_cost": heat.price * fuel_price.ravel()[heat.curve],
            "emission_cost": heat.price * emission_price.ravel()[heat.curve],
            "vom": running_cost(case, "vom")[heat.curve % len(case.resources)],
        }
        cost = terms["fuel_cost"] + terms["emission_cost"] + terms["vom"]
        level = never_falling(cost, heat)
        price = _with_margin(level, self.adder_share)
        computed = attrs.evolve(heat, price=price, price_end=price)
        terms = {"heat_rate": heat.price, **terms, "levelling": level - cost, "adder": price - level}
        warn_of_gaps(computed, "running costs or their prices are missing", self.optional, case, context)
        _warn_of_opportunity_costs(computed, case, context)

        shown, costs = self._commitment(heat_price, case)
        layer = Layer.of(computed, "cost_based", terms)
        levels = laid_over(with_commitment(references, costs), earlier, layer, case)
        return levels.references, levels, CommitmentLevels.of("cost_based", shown, costs, earlier_commitment)

    def explain(self, question: Question) -> Iterator[Reason]:
        terms = {
            "fuel_cost": "fuel, $",
            "emission_cost": "emissions, $",
            "vom": "O&M, $",
            "levelling": "levelling, $",
            "adder": "adder, $",
        }
        return energy_reasons(
            question, "cost_based", f"its running cost plus {100 * self.adder_share:g}%", terms
        )

    def _emission_price(self, case: Case, context: Context) -> FloatArray:
        """(interval, resource): the allowances for one MMBtu."""
        rates = case.tables["emission_rates"]
        allowance = prices_of(case, "allowance_prices", rates["pollutant"].tolist())
        unlisted = set(rates["pollutant"]) - set(case.tables["allowance_prices"]["pollutant"])
        if unlisted and self.allowance_price is None:
            context.warn(
                f"allowance_prices has no price for {some(sorted(unlisted))}: emitting it costs nothing"
            )
        allowance[:, [name in unlisted for name in rates["pollutant"]]] = self.allowance_price or 0.0
        return sum_by(allowance * rates["emission_rate"], rates.index("resource"), len(case.resources))

    def _commitment(self, heat_price: FloatArray, case: Case) -> tuple[BoolArray, dict[str, FloatArray]]:
        """The resources that have start-up or no-load data, and the columns of their record."""
        terms = {
            name: running_cost(case, name) for name in ("startup_heat", "startup_other_cost", "no_load_heat")
        }
        heat, other, no_load_heat = terms.values()
        starts = ~(np.isnan(heat) & np.isnan(other))
        startup = np.where(
            starts, np.maximum(np.nan_to_num(heat) * heat_price + np.nan_to_num(other), 0), np.nan
        )
        columns = {
            "startup_cost": _with_margin(startup, self.commitment_adder_share),
            "no_load_cost": _with_margin(no_load_heat * heat_price, self.commitment_adder_share),
            "heat_price": heat_price,
        }
        columns |= {name: np.broadcast_to(values, heat_price.shape) for name, values in terms.items()}
        return starts | ~np.isnan(no_load_heat), columns


def _heat_rates(case: Case, priced: BoolArray) -> Steps:
    """Curves whose prices are heat rates, for the sellers that are `priced`. Without fuel the rate is 0."""
    table = case.tables["heat_rates"]
    unit, rate = table.index("resource"), table["heat_rate"]
    from_mw = np.where(table.opens, origin_mw(case)[unit], np.roll(table["mw"], 1))
    interval, row = np.nonzero((priced & ReferenceOffers.needed(case))[:, unit])
    burning = Steps(
        interval * len(case.resources) + unit[row], from_mw[row], table["mw"][row], rate[row], rate[row]
    )
    fuelless = 0 * running_cost(case, "vom")
    fuelless[unit] = np.nan
    return burning.merged(flat_curves(fuelless, case))


def _with_margin(cost: FloatArray, adder: float) -> FloatArray:
    """A margin leaves room above the cost, so it raises a negative one too."""
    return cost + adder * abs(cost)


def _warn_of_opportunity_costs(computed: Steps, case: Case, context: Context) -> None:
    limited = np.zeros(len(case.resources), dtype=bool)
    for name in {"storage", "energy_limits"} & set(case.tables):
        table = case.tables[name]
        limited[table.index("resource")[np.isfinite(table["max_mwh"])]] = True
    priced = np.isin(np.arange(len(limited)), computed.curve % len(limited))
    if (understated := limited & priced).any():
        context.warn(
            f"the cost-based reference of {some(case.resources.names[understated])} leaves out the opportunity cost"
            " of its limited energy, so it may be too low unless a later stage replaces it",
            "no opportunity cost",
        )
