"""What the methods share: falling back on the case, and the record of how each reference offer arose."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from counterflow import Case, Context, Fact, FloatArray, ReferenceOffers, Sheet, Steps, some


@attrs.frozen(eq=False)
class ReferenceLevels(Fact):
    """The reference offers that a method gave, and the terms of those that it worked out."""

    references: ReferenceOffers
    basis: str
    computed: Steps
    terms: Mapping[str, FloatArray]  # (computed step,)

    def sheets(self, case: Case) -> Iterator[Sheet]:
        steps = self.references.energy.steps()
        own = np.isin(steps.curve, self.computed.curve)
        interval, resource = np.divmod(steps.curve, len(case.resources))
        given = case.curves("reference_offers").given[interval, resource]
        terms = np.full((len(self.terms), len(steps)), np.nan)
        terms[:, own] = list(self.terms.values())
        columns = {
            "resource": case.resources.names[resource],
            "from_mw": steps.from_mw,
            "to_mw": steps.to_mw,
            "price": steps.price,
            "price_end": steps.price_end,
            "basis": np.select([own, given], [self.basis, "reference_offers"], "costs"),
        }
        yield Sheet("reference_levels", columns | dict(zip(self.terms, terms, strict=True)), interval)


def completed(computed: Steps, lack: str, case: Case, context: Context) -> ReferenceOffers:
    """`computed`, with the case's own for the other resources, of which a warning says that they `lack` data."""
    unpriced = ReferenceOffers.needed(case)
    unpriced.flat[computed.curve] = False
    if unpriced.any():
        names = some(case.resources.names[unpriced.any(axis=0)])
        context.warn(f"{lack} for {names}: the case's reference offers or costs stand in", lack)
    references = ReferenceOffers.of(case, computed)
    for caveat in references.caveats:
        context.warn(caveat)
    return references


def flat_curves(price: FloatArray, case: Case) -> Steps:
    """One step over each seller's whole range. `price` is (resource,), and NaN for no curve."""
    priced = ReferenceOffers.needed(case) & ~np.isnan(price)
    resource = np.nonzero(priced)[1]
    from_mw = np.minimum(case.tables["resources"]["min_mw"], 0)[resource]
    return Steps(np.flatnonzero(priced), from_mw, case.max_mw[priced], price[resource], price[resource])
