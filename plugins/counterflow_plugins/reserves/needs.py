"""A market's reserve requirements as arrays. A *need* is one product in one zone, or system-wide."""

from collections.abc import Iterable
from typing import Self

import attrs
import numpy as np

from counterflow import BoolArray, Case, ClearingSettings, FloatArray, IntArray, NameArray, name_array
from counterflow_plugins.reserves.nesting import enclosing, net_mw

DUST_MW = 1e-7

Key = tuple[int, str | None]  # a product, and a zone or None


@attrs.frozen(eq=False)
class Needs:
    product: IntArray  # (need,)
    zone: tuple[str | None, ...]  # (need,)
    inside: BoolArray  # (need, resource): whether the resource's reserves count
    encloses: BoolArray  # (need, need): whether the second's zone lies within the first's, and is another
    mw: FloatArray  # (interval, need)
    shortage_price: FloatArray  # (interval, need), NaN where going short is not allowed

    @classmethod
    def of(cls, case: Case, settings: ClearingSettings, further: Iterable[Key] = ()) -> Self:
        """Those that the case states, and `further` ones of 0 MW. They are in order of product and zone."""
        table = case.tables["reserve_requirements"]
        stated = stated_keys(case)
        keys = sorted({*stated, *further}, key=lambda key: (key[0], key[1] or ""))
        interval, row = table.in_force(case.horizon)
        place = interval, np.array([keys.index(key) for key in stated], dtype=np.intp)[table.key[row]]
        mw = np.zeros((len(case.horizon), len(keys)))
        price = np.full(mw.shape, np.nan)
        mw[place], price[place] = table["mw"][row], table["shortage_price"][row]
        if settings.reserve_shortage_price:
            price[np.isnan(price)] = settings.reserve_shortage_price
        home, zones = case.resources.bus, tuple(zone for _, zone in keys)
        inside = np.array([case.buses_in(zone)[home] for zone in zones], dtype=bool)
        product = np.array([product for product, _ in keys], dtype=np.intp)
        return cls(product, zones, inside.reshape(-1, len(home)), enclosing(case, zones), mw, price)

    def __len__(self) -> int:
        return len(self.product)

    @property
    def zonal(self) -> BoolArray:
        return np.array([zone is not None for zone in self.zone], dtype=bool)

    @property
    def net_mw(self) -> FloatArray:
        """(interval, need): what each requires beyond the needs for its product within it."""
        return net_mw(self.mw, self.product, self.encloses)

    def within(self, zone: str | None) -> BoolArray:
        """(need,): those of one zone, or of the system."""
        return np.array([own == zone for own in self.zone], dtype=bool)

    def names(self, case: Case) -> NameArray:
        products = case.products.names[self.product]
        return name_array(
            f"{p} in {zone or 'the system'}" for p, zone in zip(products, self.zone, strict=True)
        )

    def bought_mw(self, award_mw: FloatArray) -> FloatArray:
        """(interval, need): the awards (interval, resource, product) of its own product in its zone."""
        return (award_mw[:, :, self.product] * self.inside.T).sum(axis=1)

    def less(self, held_mw: FloatArray, case: Case, substitutes: bool) -> Self:
        """What is left once `held_mw` (interval, resource, product) counts, first for its own product."""
        if not held_mw.any():
            return self
        mw, rank = self.mw.copy(), case.products.rank
        standing_in = stands_in(case) & substitutes
        for zone in dict.fromkeys(self.zone):
            here = np.flatnonzero(self.within(zone))
            spare = held_mw[:, self.inside[here[0]]].sum(axis=1)
            for need in here[np.argsort(rank[self.product[here]], kind="stable")]:
                own = self.product[need]
                for product in (own, *np.flatnonzero(standing_in[:, own])):
                    used = np.minimum(spare[:, product], mw[:, need])
                    spare[:, product] -= used
                    mw[:, need] -= used
        return attrs.evolve(self, mw=np.where(mw > DUST_MW, mw, 0.0))


def stated_keys(case: Case) -> list[Key]:
    """The needs of `reserve_requirements`, in the order of that table's `key`."""
    table = case.tables["reserve_requirements"]
    if not len(table):
        return []
    first = np.unique(table.key, return_index=True)[1]
    zones = (None if zone == "system" else zone for zone in table["zone"][first])
    return list(zip(table.index("product")[first].tolist(), zones, strict=True))


def stands_in(case: Case) -> BoolArray:
    """(product, product): whether the first is better than the second, and may take its place."""
    products = case.products
    return (products.up[:, None] == products.up) & (products.rank[:, None] < products.rank)


def serves(case: Case) -> BoolArray:
    """(product, product): whether the first counts towards a requirement for the second."""
    return stands_in(case) | np.eye(len(case.products), dtype=bool)
