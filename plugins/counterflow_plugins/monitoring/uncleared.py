"""Books that need no clearing: at the outcome that the operator published, or of the offers alone."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np
import polars as pl

from counterflow import ENERGY, Case, FloatArray, Offers, some
from counterflow_plugins.monitoring.books import (
    Book,
    Ladder,
    energy_bound_mw,
    energy_ladder,
    reserve_ladder,
    reserve_limit_mw,
)
from counterflow_plugins.monitoring.posted import Posted, awarded_mw

_IMBALANCE = 0.05  # awards this far from demand are those of only some of the resources


def has_demand(case: Case) -> bool:
    """Whether a clearing would have anything to buy."""
    tables = ("demand", "demand_bids", "reserve_requirements", "reserve_zones")
    consumes = (case.tables["resources"]["min_mw"] < 0).any()
    return bool(consumes) or any(len(case.tables.get(name, ())) for name in tables)


def offered_books(case: Case, output_mw: FloatArray | None = None) -> list[Book]:
    """Nothing is needed or sold in these, and there is no price. `output_mw` draws on stores and daily limits."""
    offers, nothing = Offers.of(case), np.zeros(case.max_mw.shape)
    available_mw = energy_bound_mw(case, output_mw)
    ladders: dict[str, tuple[Ladder, FloatArray]] = {
        ENERGY: energy_ladder(case, offers, case.min_mw, available_mw)
    }
    for number, name in enumerate(case.products.names):
        limit_mw = reserve_limit_mw(case, number, available_mw, nothing if output_mw is None else output_mw)
        ladders[name] = reserve_ladder(case, offers, number, awarded_mw(case, name), limit_mw), nothing
    books = (
        Book(case, product, steps, base_mw, nothing, nothing * np.nan, nothing[:, 0], nothing[:, 0])
        for product, (steps, base_mw) in ladders.items()
    )
    return [book for book in books if book.capacity_mw.any()]


def of_capacity(tables: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """The tables of `offered_books`, less what would pass for a finding: that nobody is pivotal, say."""
    unknown = ("pivotal", "sold_mw", "demand_mw", "supply_margin_mw")
    blanked = {
        name: tables[name].with_columns(
            *(
                pl.lit(None, kind).alias(column)
                for column, kind in tables[name].schema.items()
                if column in unknown
            ),
            reason=pl.lit("no demand is given"),
        )
        for name in ("suppliers", "concentration")
    }
    owners = tables["owners"].select("product", "owner", "capacity_share")
    return {"owners": owners, **blanked, "supply_curves": tables["supply_curves"]}


def energy_caveat(case: Case, observed: bool) -> Iterator[str]:
    """A sentence for the headline, on how stores and daily limits are counted with no clearing."""
    if not any(len(case.tables.get(name, ())) for name in ("storage", "energy_limits")):
        return
    if observed:
        yield "Stores and daily limits count for what the published awards leave of their energy."
    else:
        yield (
            "A store counts for all that it could have charged by each interval, and a daily limit counts in full in"
            " every interval, so their capacity may be overstated."
        )


def doubts(replication: pl.DataFrame) -> Iterator[str]:
    """Residual demand is read off the offers at the posted price, so it means little where they did not set it."""
    either = (pl.col("replicated") | pl.col("replicated_by_awards")).mean().alias("share")
    shares = replication.group_by("product", maintain_order=True).agg(either)
    if len(poor := shares.filter(pl.col("share") < 0.5)["product"]):
        yield f"the offers replicate under half of the posted prices of {some(poor)}: those elasticities are rough"


def observed_books(case: Case) -> list[Book]:
    """The market bought what was awarded. That stands for its demand, as in Knittel and Metaxoglou (2008)."""
    books = []
    for book in offered_books(case, np.nan_to_num(awarded_mw(case, ENERGY))):
        mw = np.nan_to_num(awarded_mw(case, book.product))
        price = Posted.of(case, book.product).local_price(case)
        needs = {"procured_mw": mw.sum(axis=1), "demand_mw": np.maximum(mw, 0).sum(axis=1)}
        books.append(attrs.evolve(book, cleared_mw=mw, local_price=price, **needs))
    return books


def is_wholly_observed(case: Case) -> bool:
    """Whether every product on offer has prices and awards in every interval, and the awards meet demand."""
    if not (len(case.tables["observed_awards"]) and len(case.tables["observed_prices"])):
        return False
    for book in offered_books(case):
        mw = awarded_mw(case, book.product).sum(axis=1)
        if np.isnan(mw).any() or not Posted.of(case, book.product).given.all():
            return False
        is_load = book.product == ENERGY and len(case.tables["demand"])
        if is_load and not np.allclose(mw, case.demand_mw.sum(axis=1), rtol=_IMBALANCE):
            return False
    return True
