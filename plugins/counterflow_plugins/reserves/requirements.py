"""The reserve requirements inside a clearing: a row for each product in each zone, whose dual prices it."""

from collections.abc import Callable

import attrs
import numpy as np
from scipy import sparse

from counterflow import (
    BINDING,
    BoolArray,
    Expression,
    FloatArray,
    IntArray,
    Model,
    Reserves,
    Solution,
    some,
    sum_by,
)
from counterflow_plugins.reserves.needs import DUST_MW, Needs, stands_in
from counterflow_plugins.reserves.nesting import enclosing
from counterflow_plugins.reserves.supply import Supply

_MISS_PRICE = 0.5  # below the price of shedding load, so that a diagnosis blames reserves first
# Among optimal prices, load's payment for energy is the first to be made least, and that for reserves next.
_PAYMENT_WEIGHT = 1e-3


class Requirements:
    """A *cell* is one product in one zone, numbered `zone * products + product`. Zone 0 is the system."""

    def __init__(self, model: Model, supply: Supply, needs: Needs, price_cap: float) -> None:
        self._model, self._supply, self._needs, self._price_cap = model, supply, needs, price_cap
        case = model.case
        zones = list(dict.fromkeys([None, *needs.zone]))
        self._shape = (model.intervals, len(zones), len(case.products))
        self._buses = np.array([case.buses_in(zone) for zone in zones])  # (zone, bus)
        self._inside = self._buses[:, case.resources.bus]  # (zone, resource)
        self._around = enclosing(case, zones).T | np.eye(len(zones), dtype=bool)  # (zone, zone)
        self._zone = np.array([zones.index(zone) for zone in needs.zone], dtype=np.intp)  # (need,)
        self._cell = self._zone * len(case.products) + needs.product  # (need,)
        cells = len(zones) * len(case.products)

        need_mw, self._short = self._shortages()
        required = sum_by(need_mw, self._cell, cells)
        zone, step = np.nonzero(self._inside[:, supply.book.resource])
        held = supply.steps[:, step].sum_by(zone * len(case.products) + supply.book.product[step], cells)
        met = held + self._short.sum_by(self._cell, cells) + self._substitutions()
        # The extra MW make a price least where nothing is required, and the system's before a zone's.
        payers_mw = required + 1 + (np.arange(cells) < len(case.products))
        self._rows = self._add_priced(met, required, np.inf, payers_mw).reshape(self._shape)
        self._most_mw = sum_by(attrs.evolve(needs, mw=need_mw).net_mw, needs.product, len(case.products))
        self._caps = np.full(self._most_mw.shape, -1)  # (interval, product): its direction's row, if any
        self._added: list[Callable[[Solution], FloatArray]] = []
        book, up = supply.book, case.products.up
        free = ((book.price <= 0) & (book.mw > 0)).sum(axis=0) > 0
        for products in (up, ~up):
            self._cap(products, free)

    def add_price(self, price: Callable[[Solution], FloatArray]) -> None:
        """Another part values upward MW at `price` (interval, bus), so any offer may be as good as free."""
        self._added.append(price)
        self._cap(self._model.case.products.up, np.array(True))

    def report(self, solution: Solution) -> Reserves:
        case, needs, book = self._model.case, self._needs, self._supply.book
        shape = (self._model.intervals, len(case.resources), len(case.products))
        seller = book.resource * len(case.products) + book.product
        award = sum_by(solution.value(self._supply.steps), seller, shape[1] * shape[2]).reshape(shape)
        dual = solution.dual(self._rows)
        dual[:, 0] += solution.dual(self._caps)
        short_mw, window = solution.value(self._short), self._model.window
        price = (self._around @ dual)[:, self._zone, needs.product]
        # A cap does not hide a shortage. Lifting it for all products alike keeps their order.
        scarce = np.where(short_mw > DUST_MW, price, -np.inf).max(axis=1, keepdims=True, initial=-np.inf)
        cap = np.maximum(self._price_cap, scarce)
        capped = (price > cap + BINDING)[: max(self._model.event.binding - window.start, 0)].any(axis=0)
        if capped.any() and not self._model.diagnosing:
            self._model.warn(
                f"the price of {some(needs.names(case)[capped])} is capped at ${self._price_cap:g}, but the awards are"
                " as they were, so a seller may be paid less than its offer and its lost energy profit",
                "reserve price cap",
            )
        added = sum((read(solution) for read in self._added), np.zeros((shape[0], len(case.buses))))
        least = np.where(self._buses[self._zone], added[:, None], np.inf).min(axis=2)  # (interval, need)
        paid = np.minimum(self._inside.T @ dual, cap[:, :, None])
        return Reserves(
            award_mw=award,
            product=tuple(needs.product),
            zone=needs.zone,
            required_mw=needs.mw[window],
            bought_mw=needs.bought_mw(award),
            short_mw=short_mw,
            price=np.minimum(price, cap) + least * case.products.up[needs.product],
            paid_price=paid + added[:, case.resources.bus, None] * case.products.up,
            substitutes=True,
        )

    def _shortages(self) -> tuple[FloatArray, Expression]:
        """(interval, need): what is to be met, and the MW by which it is missed."""
        model, needs = self._model, self._needs
        mw, price = needs.mw[model.window], needs.shortage_price[model.window]
        hard, names = np.isnan(price), needs.names(model.case)
        if model.diagnosing:
            # Of products that could take the blame alike, the worst does.
            worse = stands_in(model.case).sum(axis=1)[needs.product]
            return mw * hard, model.slack("reserve requirement", names, _MISS_PRICE + 1e-3 * worse, mw * hard)
        priced = np.isfinite(needs.shortage_price).sum(axis=0) > 0
        return mw, model.slack("reserve requirement", names, np.nan_to_num(price), mw * ~hard, where=priced)

    def _substitutions(self) -> Expression:
        """(interval, cell): MW lent by better products, less MW lent to worse ones. It orders the prices."""
        intervals, zones, products = self._shape
        zone, product = np.divmod(self._cell, products)
        better, need = np.nonzero(stands_in(self._model.case)[:, product])
        lent = self._model.program.add_columns((intervals, len(need)))
        lender = zone[need] * products + better
        return lent.sum_by(self._cell[need], zones * products) - lent.sum_by(lender, zones * products)

    def _cap(self, products: BoolArray, free: BoolArray) -> None:
        """Keep one direction's `products` from being bought beyond the need, if any of their steps is `free`.

        An equality would do for the system alone, but the zones together may need more than it does.
        """
        chosen = products[self._supply.book.product]
        if (free & chosen).any() and (self._caps[:, products] < 0).all():
            total, cap = (self._supply.steps * chosen).sum(), self._most_mw @ products
            self._caps[:, products] = self._add_priced(total, -np.inf, cap, cap)[:, None]

    def _add_priced(
        self, mw: Expression, lower: FloatArray | float, upper: FloatArray | float, payers_mw: FloatArray
    ) -> IntArray:
        """Add rows whose duals load pays, so that a requirement which ends on a step pays that step."""
        program = self._model.program
        matrix = sparse.csr_array((mw.weight, (mw.entry, mw.column)), (payers_mw.size, program.columns.count))
        lower, upper = (np.broadcast_to(bound, mw.shape).ravel() for bound in (lower, upper))
        return program.add_matrix(matrix, lower, upper, _PAYMENT_WEIGHT * payers_mw.ravel())
