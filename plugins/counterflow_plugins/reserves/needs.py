"""A case's reserve requirements as arrays. A *need* is one product in one zone, or system-wide."""

from typing import Self

import attrs
import numpy as np

from counterflow import BoolArray, Case, ClearingSettings, FloatArray, IntArray, Model, NameArray, name_array


@attrs.frozen(eq=False)
class Needs:
    product: IntArray  # (need,)
    zone: tuple[str | None, ...]  # (need,)
    inside: BoolArray  # (need, resource): whether the resource's reserves count
    mw: FloatArray  # (interval, need)
    shortage_price: FloatArray  # (interval, need), NaN where going short is not allowed

    @classmethod
    def of(cls, case: Case, settings: ClearingSettings) -> Self:
        table = case.tables["reserve_requirements"]
        first = np.unique(table.key, return_index=True)[1]
        zones = tuple(None if zone == "system" else zone for zone in table["zone"][first])
        interval, row = table.in_force(case.horizon)
        mw, price = (
            np.zeros((len(case.horizon), len(first))),
            np.full((len(case.horizon), len(first)), np.nan),
        )
        mw[interval, table.key[row]], price[interval, table.key[row]] = (
            table["mw"][row],
            table["shortage_price"][row],
        )
        if settings.reserve_shortage_price:
            price[np.isnan(price)] = settings.reserve_shortage_price
        home = case.buses.zone[case.resources.bus]
        inside = np.array([(home == zone) | (zone is None) for zone in zones], dtype=bool).reshape(
            -1, len(home)
        )
        return cls(table.index("product")[first], zones, inside, mw, price)

    @classmethod
    def of_model(cls, model: Model) -> Self:
        return cls.of(model.case, model.settings)

    def __len__(self) -> int:
        return len(self.product)

    def names(self, case: Case) -> NameArray:
        products = case.products.names[self.product]
        return name_array(
            f"{p} in {zone or 'the system'}" for p, zone in zip(products, self.zone, strict=True)
        )

    def bought_mw(self, award_mw: FloatArray) -> FloatArray:
        """(interval, need): the awards (interval, resource, product) of its own product in its zone."""
        return (award_mw[:, :, self.product] * self.inside.T).sum(axis=1)


def stands_in(case: Case) -> BoolArray:
    """(product, product): whether the first is better than the second, and may take its place."""
    products = case.products
    return (products.up[:, None] == products.up) & (products.rank[:, None] < products.rank)


def cold_reach_mw(case: Case, minutes: float) -> FloatArray:
    """(resource,): what each could deliver in `minutes` if it were off, and first had to start."""
    table, ramp = case.tables["resources"], case.resources.ramp_mw_per_min
    start_min = 60 * table["start_time_h"] if "start_time_h" in table.frame.columns else np.zeros(len(table))
    instant, left_min = np.isinf(ramp), minutes - start_min
    return np.where(instant & (left_min > -1e-9), np.inf, np.where(instant, 0, ramp) * left_min.clip(0))
