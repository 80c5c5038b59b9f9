"""Residual demand behind the network's limits, found by withholding and clearing again."""

from collections.abc import Callable

import attrs
import numpy as np
import polars as pl
from attrs.validators import deep_iterable, gt, le, min_len

from counterflow import (
    BoolArray,
    Case,
    Clearing,
    Context,
    Curves,
    EventRecord,
    Fact,
    FloatArray,
    Violations,
    within,
)
from counterflow_plugins.monitoring.books import DUST_MW, SAME_PRICE, Book, ratio
from counterflow_plugins.monitoring.frames import by_supplier, first_reason
from counterflow_plugins.monitoring.indices import NO_MARKUP, VERTICAL_DEMAND

UNTRIED = "not among the largest suppliers"
SHARES: Callable[..., None] = deep_iterable(attrs.validators.and_(gt(0), le(1)), min_len(1))


@attrs.frozen(eq=False)
class ConstrainedDemand(Fact):
    """Points on each supplier's residual demand. NaN for a supplier that was not tried."""

    shares: tuple[float, ...]
    withheld_mw: FloatArray  # (share, interval, supplier)
    price: FloatArray  # (share, interval, supplier): inf where rivals cannot replace the MW


@attrs.frozen
class NetworkResidualDemand:
    """What each supplier's price becomes when it withholds, with every limit and the commitment as they are.

    It changes no offer. `counterflow monitor` adds this stage and reports it.

    Attributes:
        withheld: The shares of its output that each of a supplier's resources gives up. Each takes a clearing.
        most_suppliers: Try only this many, largest sales first.
    """

    withheld: tuple[float, ...] = attrs.field(default=(0.1,), validator=SHARES)
    most_suppliers: int = attrs.field(default=20, validator=within(1))

    def run(self, clearing: Clearing, case: Case, context: Context) -> ConstrainedDemand:
        book, offers, output_mw = Book.of_energy(case, clearing), clearing.offers, clearing.dispatch_mw
        mw, price = np.full((2, len(self.withheld), *book.sold_mw.shape), np.nan)
        # A price that no rival asks keeps the MW out without making the market infeasible.
        prohibitive = 100 * max(100, abs(clearing.lmp).max(), abs(offers.energy.price_end).max(initial=0))
        online = clearing.online if case.resources.switchable.any() else None
        sales = book.sold_mw.sum(axis=0)
        for supplier in np.argsort(-sales, kind="stable")[
            : min(self.most_suppliers, (sales > DUST_MW).sum())
        ]:
            own = (case.resources.supplier == supplier) & book.sells
            for number, share in enumerate(self.withheld):
                kept_mw = np.maximum(
                    output_mw - share * np.maximum(output_mw, 0), case.min_mw * clearing.online
                )
                energy = _priced_out(offers.energy, own, kept_mw, prohibitive)
                again = context.clear(attrs.evolve(offers, energy=energy), online=online)
                lmp = again.lmp[:, case.resources.bus]
                needed = (lmp[:, own] > prohibitive / 2).any(axis=1)
                needed |= _shed_mw(again) > _shed_mw(clearing) + DUST_MW
                price[number, :, supplier] = np.where(needed, np.inf, book.mean_over_sales(lmp)[:, supplier])
                mw[number, :, supplier] = (output_mw - again.dispatch_mw) @ own
        return ConstrainedDemand(self.withheld, mw, price)


def _shed_mw(clearing: Clearing) -> FloatArray:
    """(interval,): the load left unserved at a shortage price."""
    violations = clearing[Violations]
    mw = violations.mw * (violations.kind == "shortage")
    return np.bincount(violations.interval, mw, minlength=len(clearing.lmp)).astype(float)


def _priced_out(curves: Curves, own: BoolArray, kept_mw: FloatArray, price: float) -> Curves:
    """The curves, with all that `own` resources offer beyond `kept_mw` (interval, resource) at `price`."""
    steps = curves.steps(np.broadcast_to(own, kept_mw.shape))
    cut = np.clip(kept_mw.ravel()[steps.curve], steps.from_mw, steps.to_mw)
    kept = steps.between(steps.from_mw, cut)[cut > steps.from_mw]
    rest = steps.between(cut, steps.to_mw)[cut < steps.to_mw]
    return curves.replace(kept.merged(rest.flat(np.full(kept_mw.shape, price))))


def constrained_table(record: EventRecord, book: Book) -> pl.DataFrame:
    found, tables = record[ConstrainedDemand], []
    for share, mw, price in zip(found.shares, found.withheld_mw, found.price, strict=True):
        finite = np.where(np.isinf(price), np.nan, price)
        rise = np.where(abs(finite - book.price) <= SAME_PRICE, 0.0, finite - book.price)
        columns = {
            "withheld": np.full(mw.shape, share),
            "sold_mw": book.sold_mw,
            "price": book.price,
            "residual_mw": book.sold_mw - mw,
            "price_after": finite,
            "inverse_elasticity": ratio(rise, book.price, SAME_PRICE) * ratio(book.sold_mw, mw),
            "vertical": np.isinf(price),
        }
        tables.append(by_supplier(book, columns))
    reasons = {
        "no sales": NO_MARKUP["no sales"],
        UNTRIED: pl.col("residual_mw").is_null(),
        VERTICAL_DEMAND: pl.col("vertical"),
        "price not positive": NO_MARKUP["price not positive"],
        "its output cannot fall": pl.col("inverse_elasticity").is_null(),
    }
    return pl.concat(tables).with_columns(reason=first_reason(reasons)).drop("vertical")
