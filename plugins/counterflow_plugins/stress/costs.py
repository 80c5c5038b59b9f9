"""True costs, and the offers of a market in which everyone asks just those."""

import attrs
import numpy as np
import polars as pl

from counterflow import Case, Curves, FloatArray, ReferenceOffers, Steps, some


def at_cost(case: Case) -> tuple[Curves, list[str]]:
    """Every physical seller's whole capacity at its true cost, and warnings. Virtual offers and bids stay."""
    names, offers = case.resources.names, case.offers
    physical = offers.given & ~case.resources.virtual & ~case.resources.buys
    costs, references = case.curves("costs"), case.curves("reference_offers")
    sources = {
        "reference offers": physical & ~costs.given & references.given,
        "offers": physical & ~costs.given & ~references.given,
    }
    warnings = [
        f"no cost is given for {some(names[taken])}: their {source} are taken as their true costs"
        for source, chosen in sources.items()
        if (taken := (chosen & ReferenceOffers.needed(case)).any(axis=0)).any()
    ]
    true = offers.replace(
        references.steps(sources["reference offers"]).merged(costs.steps(physical & costs.given))
    )
    # A stated maximum shows what the submitted offer already withholds.
    most_mw = case.tables["resources"]["max_mw"]
    top_mw = np.maximum(
        offers.top_mw, np.where(np.isfinite(most_mw), np.minimum(true.top_mw, most_mw), -np.inf)
    )
    return offers.replace(_ending_at(true.steps(physical), top_mw.ravel())), warnings


def _ending_at(steps: Steps, top_mw: FloatArray) -> Steps:
    """Cut short, or carried on at the last price. `top_mw` is (curve,)."""
    top = top_mw[steps.curve]
    first, last = np.diff(steps.curve, prepend=-1) != 0, np.diff(steps.curve, append=-1) != 0
    short = steps[last & (steps.to_mw < top)]
    further = Steps(short.curve, short.to_mw, top_mw[short.curve], short.price_end, short.price_end)
    to_mw = np.minimum(steps.to_mw, top)
    cut = attrs.evolve(
        steps, to_mw=to_mw, price_end=np.where(to_mw < steps.to_mw, steps.price_at(to_mw), steps.price_end)
    )
    return cut[first | (steps.from_mw < top)].merged(further)


def as_table(case: Case, steps: Steps) -> pl.DataFrame:
    """The curves of a case of one interval, as its `offers` or `costs`. Bids have a table of their own."""
    steps = steps[~case.resources.buys[steps.curve]]
    columns = {
        "resource": pl.Series(case.resources.names[steps.curve].tolist(), dtype=pl.String),
        "mw": steps.to_mw,
        "price": steps.price,
        "price_end": np.where(steps.price_end > steps.price, steps.price_end, np.nan),
    }
    return pl.DataFrame(columns, nan_to_null=True)
