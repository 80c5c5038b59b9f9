"""Reference offers from what a resource asked when it faced competition."""

from collections.abc import Mapping

import attrs
import numpy as np

from counterflow import (
    AUDIT_MW,
    Case,
    Context,
    FloatArray,
    InputError,
    IntArray,
    ReferenceOffers,
    Steps,
    some,
    within,
)
from counterflow_plugins.references.acceptances import Acceptances, cleared_acceptances, tabled_acceptances
from counterflow_plugins.references.fuel import fuel_prices, running_cost
from counterflow_plugins.references.levels import (
    CommitmentLevels,
    Layer,
    ReferenceLevels,
    laid_over,
    never_falling,
    warn_of_gaps,
    with_commitment,
)
from counterflow_plugins.references.look_back import LookBack, has_a_past

_HEATS = {"startup_cost": "startup_heat", "no_load_cost": "no_load_heat"}


@attrs.frozen(eq=False)
class _Typical:
    """Accepted prices less their fuel, to which any day's fuel can be added."""

    edge_mw: FloatArray  # (level + 1, resource), ending at the most that was accepted
    heat_rate: FloatArray  # (level, resource), as are the next three
    mean: FloatArray
    median: FloatArray
    hours: FloatArray
    commitment: Mapping[str, FloatArray]  # (resource,)


@attrs.frozen
class AcceptedOffers:
    """The lower of the mean and the median of a resource's accepted offers in competitive hours, by MW level.

    It looks back from the start of the event's day, on the tables `past_offers` and `past_output` and on the
    run's own day-ahead results. Start-up and no-load offers are treated alike.

    Attributes:
        days: How far to look back.
        levels: Into how many equal parts the resource's maximum is cut.
        fuel_adjusted: Whether to move each offer by its heat rate times the change in its fuel's price since.
        shift_factor: An hour of the run is not competitive for a resource that relieves a binding constraint
            by this much or more.
        optional: Whether it is one of a hierarchy of methods, so that a case may lack its data.
    """

    days: int = attrs.field(default=90, validator=within(1, 36_500))
    levels: int = attrs.field(default=10, validator=within(1, 100))
    fuel_adjusted: bool = True
    shift_factor: float = attrs.field(default=0.05, validator=within(1e-6))
    optional: bool = False

    def check(self, case: Case) -> None:
        tabled = tabled_acceptances(case)
        if not self.optional and not has_a_past(tabled.start, self.days, case):
            lack = "and the case lacks past_offers"
            if len(case.tables["past_offers"]):
                lack = f"in which none was accepted in a competitive hour of the last {self.days} days"
            raise InputError(
                f"reference offers from accepted offers need the tables past_offers and past_output, {lack}",
                fix="give those days' offers and output, run several days, or use --with reference-hierarchy",
            )
        if self.fuel_adjusted and (unpriced := np.isnan(tabled.fuel_price)).any():
            output, first = case.tables["past_output"], np.argmax(unpriced)
            output.refuse(
                (output.index("resource") == tabled.resource[first]) & np.isnan(output["fuel_price"]),
                "fuel_price",
                "its accepted offers cannot be adjusted without the price of its fuel",
                "fill it in, or set fuel_adjusted=false",
            )

    def run(
        self,
        case: Case,
        context: Context,
        references: ReferenceOffers,
        earlier: ReferenceLevels | None,
        earlier_commitment: CommitmentLevels | None,
    ) -> tuple[ReferenceOffers, ReferenceLevels, CommitmentLevels]:
        past = LookBack.of(self.days, case, context)
        typical = past.once(self, lambda: _typical(self._accepted(past, case), self.levels, case))
        fuel_price = fuel_prices(case, unlisted=0.0) if self.fuel_adjusted else np.zeros(case.max_mw.shape)
        unlisted = (typical.hours[0] > 0) & np.isnan(running_cost(case, "vom"))
        if self.fuel_adjusted and unlisted.any():
            names = some(case.resources.names[unlisted])
            context.warn(
                f"running_costs lacks {names}: accepted offers are not adjusted for fuel", "unadjusted"
            )
        layer = _curves(typical, fuel_price, references, case)
        lack = f"no offer was accepted in a competitive hour of the last {self.days} days"
        gap = ", or fuel has no price," * bool(np.isnan(fuel_price).any())
        warn_of_gaps(layer.steps, lack + gap, self.optional, case, context)

        costs = {
            name: typical.commitment[name] + np.nan_to_num(running_cost(case, heat)) * fuel_price
            for name, heat in _HEATS.items()
        }
        costs["startup_cost"] = costs["startup_cost"].clip(0)
        shown = np.any([np.nan_to_num(cost) != 0 for cost in costs.values()], axis=(0, 1))
        levels = laid_over(with_commitment(references, costs), earlier, layer, case)
        return (
            levels.references,
            levels,
            CommitmentLevels.of("accepted_offers", shown, costs, earlier_commitment),
        )

    def _accepted(self, past: LookBack, case: Case) -> Acceptances:
        tabled = tabled_acceptances(case)
        cleared = [cleared_acceptances(record, self.shift_factor) for record in past.records]
        found = Acceptances.joined([tabled[past.reads(tabled.start, tabled.seconds)], *cleared])
        if not self.fuel_adjusted:
            found = attrs.evolve(found, fuel_price=np.zeros(len(found.mw)))
        return found[past.holds(found.start) & ~np.isnan(found.fuel_price)]


def _typical(accepted: Acceptances, levels: int, case: Case) -> _Typical:
    unit, count = accepted.resource, len(case.resources)
    most_mw, maximum_mw = np.zeros(count), case.tables["resources"]["max_mw"]
    np.maximum.at(most_mw, unit, accepted.mw)
    span_mw = np.where(np.isfinite(maximum_mw), np.maximum(maximum_mw, most_mw), most_mw)
    edge_mw = np.minimum(np.linspace(0, span_mw, levels + 1), most_mw)
    table = case.tables["heat_rates"]
    from_mw, rate = np.where(table.opens, 0.0, np.roll(table["mw"], 1)), table["heat_rate"]
    rates = Steps(table.index("resource"), from_mw, table["mw"], rate, rate)
    heat_rate = np.nan_to_num([_last_price(rates, mw) for mw in edge_mw[1:]])

    def averages(values: FloatArray) -> FloatArray:
        known = ~np.isnan(values)
        return _averages(unit[known], values[known], accepted.seconds[known], count)

    by_level = []
    for low, high, heat in zip(edge_mw[:-1], edge_mw[1:], heat_rate, strict=True):
        price = _last_price(accepted.offers, np.minimum(accepted.mw, high[unit]))
        reached = accepted.mw > low[unit] + AUDIT_MW
        by_level.append(averages(np.where(reached, price - heat[unit] * accepted.fuel_price, np.nan)))
    commitment = {}
    for name, column in _HEATS.items():
        fuel_cost = np.nan_to_num(running_cost(case, column))[unit] * accepted.fuel_price
        commitment[name] = averages(getattr(accepted, name) - fuel_cost)[:2].min(axis=0)
    mean, median, hours = np.stack(by_level, axis=1)
    return _Typical(edge_mw, heat_rate, mean, median, hours, commitment)


def _last_price(steps: Steps, mw: FloatArray) -> FloatArray:
    """(curve,): the price just below each curve's `mw`, or NaN."""
    below, price = steps[steps.from_mw < mw[steps.curve] - AUDIT_MW], np.full(len(mw), np.nan)
    last = below[np.diff(below.curve, append=-1) != 0]
    price[last.curve] = last.price_at(mw[last.curve])
    return price


def _averages(resource: IntArray, price: FloatArray, seconds: IntArray, count: int) -> FloatArray:
    """(3, resource): the mean and the median over time, NaN without any, and the hours."""
    order = np.lexsort((price, resource))
    total = np.bincount(resource, seconds, count)
    mean = np.bincount(resource, seconds * price, count) / np.where(total > 0, total, np.nan)
    elapsed, middle = np.cumsum(seconds[order]), (np.cumsum(total) - total / 2)[total > 0]
    low, high = np.searchsorted(elapsed, middle, "left"), np.searchsorted(elapsed, middle, "right")
    median = np.full(count, np.nan)
    median[total > 0] = (price[order[low]] + price[order[high]]) / 2
    return np.array([mean, median, total / 3600])


def _curves(typical: _Typical, fuel_price: FloatArray, references: ReferenceOffers, case: Case) -> Layer:
    """A step for each level that was accepted, and above those the references so far."""
    priced = ReferenceOffers.needed(case) & ~np.isnan(fuel_price)
    interval, resource, level = np.nonzero(priced[:, :, None] & (typical.hours.T > 0))
    fuel_cost = typical.heat_rate[level, resource] * fuel_price[interval, resource]
    mean, median = (values[level, resource] + fuel_cost for values in (typical.mean, typical.median))
    origin_mw = np.minimum(case.tables["resources"]["min_mw"], 0)[resource]
    from_mw = np.where(level == 0, origin_mw, typical.edge_mw[level, resource])
    lower = np.minimum(mean, median)
    own = Steps(
        interval * len(case.resources) + resource, from_mw, typical.edge_mw[level + 1, resource], lower, lower
    )
    price = never_falling(lower, own)
    own = attrs.evolve(own, price=price, price_end=price)

    last = own[np.diff(own.curve, append=-1) != 0]
    above = attrs.evolve(last, from_mw=last.to_mw, to_mw=case.max_mw.ravel()[last.curve])
    above = above[(above.to_mw > above.from_mw + AUDIT_MW) & references.energy.given.ravel()[above.curve]]
    steps = own.merged(above.maximum(references.energy.steps())) if len(above) else own
    accepted = steps.from_mw < last.to_mw[np.searchsorted(last.curve, steps.curve)]
    terms = np.full((4, len(steps)), np.nan)
    terms[:, accepted] = mean, median, typical.hours[level, resource], price - lower
    basis = np.where(accepted, "accepted_offers", "beyond_accepted").astype(object)
    return Layer(
        steps, basis, dict(zip(("mean", "median", "hours_accepted", "levelling"), terms, strict=True))
    )
