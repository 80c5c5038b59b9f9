"""What holds of designations, components and offers under any operator's rules."""

from collections.abc import Iterator

import numpy as np

from counterflow.audit.findings import AUDIT_PRICE, excess
from counterflow.case.model import Case
from counterflow.facts.clearing import Clearing
from counterflow.facts.mitigation import Components, Designations
from counterflow.facts.offers import Offers


def components_add_up(components: Components, clearing: Clearing, case: Case) -> Iterator[str]:
    total = components.energy + components.loss + components.competitive + components.noncompetitive
    error = np.maximum(abs(total - clearing.lmp), abs(components.lmp - clearing.lmp))
    yield from excess(case, case.buses.names, error, AUDIT_PRICE, "has components that miss its LMP")


def designations_follow_the_case(designations: Designations) -> Iterator[str]:
    fixed = designations.constraints.competitive
    for name in designations.constraints.name[~np.isnan(fixed) & (fixed != designations.competitive)]:
        yield f"{name} is designated against the case's `competitive` cell"


def curves_do_not_fall(offers: Offers, case: Case) -> Iterator[str]:
    curves = offers.energy
    follows = curves.used & (np.diff(curves.seller, prepend=-1) == 0)
    names = case.resources.names[curves.seller]
    fall = np.maximum(
        curves.price - curves.price_end, (np.roll(curves.price_end, 1, axis=1) - curves.price) * follows
    )
    yield from excess(case, names, fall, 1e-6, "has an offer that falls")
    hole = abs(curves.from_mw - np.roll(curves.to_mw, 1, axis=1)) * follows
    yield from excess(case, names, hole, 1e-6, "has steps that do not meet")
