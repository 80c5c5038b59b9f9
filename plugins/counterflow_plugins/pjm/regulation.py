"""PJM's test of the suppliers of regulation, and the cap on those who fail it."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import ClassVar

import attrs
import numpy as np

from counterflow import (
    BoolArray,
    Case,
    Clearing,
    ClearingSettings,
    Context,
    EnergyLeft,
    Fact,
    FloatArray,
    InputError,
    IntArray,
    Mitigation,
    NameArray,
    Offers,
    Question,
    Reason,
    ReferenceOffers,
    Sheet,
    Steps,
    some,
    suggest,
    within,
)
from counterflow_plugins.pjm.reasons import regulation_test
from counterflow_plugins.pjm.relevant_market import SupplierTest, Supply


@attrs.frozen(eq=False)
class Requirements:
    """The markets for regulation: a product in a zone or in the system, in one interval."""

    interval: IntArray  # (market,), as are all but the last
    product: IntArray
    zone: NameArray
    mw: FloatArray  # less what is self-provided
    inside: BoolArray  # (market, resource)


@attrs.frozen(eq=False)
class RegulationTest(Fact):
    requirements: Requirements
    test: SupplierTest
    changes: Mitigation

    def sheets(self, case: Case) -> Iterator[Sheet]:
        markets = self.requirements
        keys = {"product": case.products.names[markets.product], "zone": markets.zone}
        yield from self.test.sheets("regulation_indices", markets.interval, keys, case)
        if len(markets.mw):
            yield from (sheet for sheet in self.changes.sheets(case) if sheet.table == "reserve_mitigation")


@attrs.frozen
class PjmRegulation:
    """PJM's three pivotal supplier test on each regulation requirement.

    A supplier that fails has its offers of that product capped at their reference levels.

    Attributes:
        products: The reserve products that are regulation, in any case of letters. `*` stands for any text.
        suppliers: How many suppliers are withdrawn together.
        price_multiple: Supply counts up to this multiple of the price at which cost-based offers would clear.
        failing_index: A supplier fails at this index or below.
    """

    disclaims: ClassVar = ("structural",)  # it needs no failed constraint
    unconfirmed = ("suppliers", "price_multiple", "failing_index")

    products: tuple[str, ...] = ("reg*",)
    suppliers: int = attrs.field(default=3, validator=within(1, 1000))
    price_multiple: float = attrs.field(default=1.5, validator=within(1, 1e6))
    failing_index: float = attrs.field(default=1.0, validator=within(0))
    optional_inputs: ClassVar = (
        "reference_reserve_offers",
        "reserve_offers",
        "reserve_requirements",
        "reserve_self_provision",
    )

    def check(self, case: Case) -> None:
        for name in self.products:
            if "*" not in name and not _matching(name, case).any():
                raise InputError(
                    f"the regulation product {name!r} is not in the case",
                    file="reserve_products",
                    fix=suggest(name, case.products.names),
                )

    def run(
        self,
        offers: Offers,
        references: ReferenceOffers,
        case: Case,
        context: Context,
        settings: ClearingSettings,
        clearing: Clearing | None,
    ) -> tuple[Offers, RegulationTest]:
        markets, priced = self._requirements(case, context), references.reserves.given
        offered = offers.reserves.steps(priced)
        reference = offered.cut(references.reserves.steps())[1]
        lasting_mw = _sustainable_mw(clearing if settings.available_supply == "deliverable" else None, case)
        supply = _supply(reference.merged(offers.reserves.steps(~priced)), markets, lasting_mw, case)
        test = SupplierTest.of(
            supply, markets.mw, self.price_multiple, self.suppliers, self.failing_index, case
        )
        failed = np.zeros((*case.max_mw.shape, len(case.products)), dtype=bool)
        market, resource = np.nonzero(test.fails[:, case.resources.supplier] & markets.inside)
        failed[markets.interval[market], resource, markets.product[market]] = True
        failed &= offers.reserves.given.reshape(failed.shape)
        if (unpriced := (failed & ~priced.reshape(failed.shape)).any(axis=(0, 2))).any():
            context.warn(
                f"{some(case.resources.names[unpriced])} failed the regulation test, but reference_reserve_offers"
                " gives no level: not mitigated",
                topic="no regulation reference",
            )
        _warn_of_substitutes(failed[: context.event.binding], offers, case, context)
        dearer = failed.ravel()[reference.curve] & (offered.cut(reference)[0].price > reference.price)
        capped = offered[np.isin(offered.curve, reference.curve[dearer])].minimum(reference)
        mitigated = attrs.evolve(offers, reserves=offers.reserves.replace(capped)) if capped else offers
        changes = Mitigation.between(offers, mitigated, references, failed.max(axis=2, initial=False))
        return mitigated, RegulationTest(markets, test, changes)

    def explain(self, question: Question) -> Iterator[Reason]:
        return regulation_test(question, self.failing_index)

    def _requirements(self, case: Case, context: Context) -> Requirements:
        table, regulates = case.tables["reserve_requirements"], np.zeros(len(case.products), dtype=bool)
        for name in self.products:
            regulates |= _matching(name, case)
        if self.products and len(table) and not regulates.any():
            context.warn(
                f"no reserve product is named like {some(self.products)}, so regulation is not tested:"
                " name it in the setting `products`"
            )
        interval, row = table.in_force(case.horizon)
        kept = regulates[table.index("product")[row]]
        interval, row = interval[kept], row[kept]
        product = table.index("product")[row]
        zone = table.frame["zone"].fill_null("system").to_numpy()[row, None]
        inside = np.ones((len(row), len(case.resources)), dtype=bool)
        for name in set(zone[:, 0]) - {"system"}:
            inside[zone[:, 0] == name] = case.buses_in(name)[case.resources.bus]
        provided_mw = np.vecdot(
            case.reserve_series("reserve_self_provision", "mw")[interval, :, product], inside
        )
        return Requirements(
            interval, product, zone[:, 0], np.maximum(table["mw"][row] - provided_mw, 0), inside
        )


def _warn_of_substitutes(failed: BoolArray, offers: Offers, case: Case, context: Context) -> None:
    """`failed` is (interval, resource, product)."""
    products, fails = case.products, failed.any(axis=(0, 1))
    offered = offers.reserves.given.reshape(-1, len(products) or 1).any(axis=0)
    better = (products.up[:, None] == products.up) & (products.rank[:, None] < products.rank)
    if fails.any() and (uncounted := offered & better[:, fails].any(axis=1)).any():
        context.warn(
            f"suppliers failed the regulation test, which leaves out the offers of {some(products.names[uncounted])}"
            " that could stand in, and so may fail too many",
            "regulation substitutes",
        )


def _matching(pattern: str, case: Case) -> BoolArray:
    """(product,)"""
    return np.array([fnmatchcase(name.lower(), pattern.lower()) for name in case.products.names], dtype=bool)


def _sustainable_mw(clearing: Clearing | None, case: Case) -> FloatArray:
    """(interval, resource, product): the most of each product alone that its energy allows.

    Like any unit, a store may give up output to regulate. It is not supposed to charge more than it has cleared
    in order to regulate upward, nor to discharge more in order to regulate downward.
    """
    mw = np.full((*case.max_mw.shape, len(case.products)), np.inf)
    if clearing and (left := clearing.get(EnergyLeft)):
        lowest_mw = np.minimum(clearing.dispatch_mw, case.min_mw.clip(0))
        highest_mw = clearing.dispatch_mw.clip(0)
        for product, hours in enumerate(case.products.sustain_h(case.horizon.hours)):
            up = case.products.up[product]
            output_mw = np.where(clearing.online, lowest_mw, case.min_mw.clip(0)) if up else highest_mw
            mw[:, :, product] = left.sustainable_mw(case, up, output_mw, hours)
    return mw


def _supply(costs: Steps, markets: Requirements, lasting_mw: FloatArray, case: Case) -> Supply:
    """Each offer counts as far as its unit's range, its ramp within the response time and its energy allow."""
    interval, resource, product = np.unravel_index(costs.curve, (*case.max_mw.shape, len(case.products)))
    range_mw = np.where(case.offers.given & ~case.available, 0.0, case.ceiling_mw - case.min_mw)
    minutes, ramp = case.products.response_min[product], case.resources.ramp_mw_per_min[resource]
    reach_mw = np.multiply(ramp, minutes, out=np.full(len(costs), np.inf), where=np.isfinite(minutes))
    most_mw = np.minimum.reduce(
        [range_mw[interval, resource], reach_mw, lasting_mw[interval, resource, product]]
    )
    most_mw -= case.reserve_series("reserve_self_provision", "mw")[interval, resource, product]
    mw = np.maximum(np.minimum(costs.to_mw, most_mw) - costs.from_mw, 0)
    market, step = np.nonzero(
        (markets.interval[:, None] == interval)
        & (markets.product[:, None] == product)
        & markets.inside[:, resource]
    )
    supplier = case.resources.supplier[resource[step]]
    return Supply(market, supplier, mw[step], costs.price[step], costs.price[step])
