"""The rows that one game adds to each table."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from counterflow import BoolArray
from counterflow_plugins.stress.game import Audited
from counterflow_plugins.stress.responses import Best, Responses

Row = dict[str, Any]
# The columns that add up to `extra_load_cost`
EXTRA_PARTS = {"energy": "extra_load_payment", "reserves": "extra_reserve_payment", "uplift": "extra_uplift"}


def owner_rows(found: Responses, unmitigated: Mapping[int, Best] | None) -> Iterator[tuple[Row, Audited]]:
    competitive = found.game.competitive
    for owner, best in found.alone.items():
        held = found.held(owner)
        row = {
            "owner": found.game.case.resources.suppliers[owner],
            **_figures(found, best, owner),
            "over_mitigated_mw": competitive.over_mitigated_mw[held].sum(),
            "best_over_mitigated_mw": best.over_mitigated_mw[held].sum(),
        }
        if unmitigated:
            tempted = found.game.audit(unmitigated[owner].strategy).outcome
            row |= {
                "unmitigated_extra_profit": unmitigated[owner].gain,
                "fails_test": bool(tempted.subject[held].any()),
                "mitigated": bool(tempted.mitigated[held].any()),
            }
        yield row, best


def group_rows(found: Responses) -> Iterator[tuple[Row, Audited]]:
    names = found.game.case.resources.suppliers
    for group, best in found.groups.items():
        alone = max(found.gain(owner) for owner in group)
        yield (
            {"owners": ";".join(names[list(group)]), **_figures(found, best, *group), "most_alone": alone},
            best,
        )


def iterated_rows(found: Responses) -> Iterator[Row]:
    if (last := found.iterated) is not None:
        for owner in found.alone:
            figures = _figures(found, last, owner)
            row = {"profit" if name == "best_profit" else name: value for name, value in figures.items()}
            name = found.game.case.resources.suppliers[owner]
            yield {"owner": name, **row, "rounds": found.rounds, "settled": found.settled}


def offer_rows(found: Responses) -> Iterator[Row]:
    """Each step of a best response that is not all on offer at cost."""
    case = found.game.case
    costs, names = case.offers, case.resources.names
    for owner, best in found.alone.items():
        offers, strategy = best.strategy.curves(), best.strategy
        available_mw = np.clip(case.max_mw[0, costs.seller], costs.from_mw[0], costs.to_mw[0])
        withheld_mw = np.maximum(
            available_mw - np.where(offers.used[0], offers.to_mw[0], costs.from_mw[0]), 0
        )
        changed = (strategy.price != costs.price[0]) | (withheld_mw > 0)
        for slot in np.flatnonzero(changed & (available_mw > costs.from_mw[0])):
            unit = costs.seller[slot]
            yield {
                "owner": case.resources.suppliers[owner],
                "resource": names[unit],
                "from_mw": costs.from_mw[0, slot],
                "to_mw": available_mw[slot],
                "withheld_mw": withheld_mw[slot],
                "cost": costs.price[0, slot],
                "price": strategy.price[slot] if offers.to_mw[0, slot] > costs.from_mw[0, slot] else None,
                "mitigated": bool(best.outcome.mitigated[unit]),
                "dispatch_mw": best.outcome.mw[unit],
                "lmp": best.outcome.lmp[unit],
            }


def _figures(found: Responses, best: Audited, *owners: int) -> Row:
    competitive, held = found.game.competitive, found.held(*owners)
    before, after = found.profit(competitive, *owners), found.profit(best, *owners)
    extra = {part: paid - competitive.outcome.bill[part] for part, paid in best.outcome.bill.items()}
    return {
        "competitive_profit": before,
        "best_profit": after,
        "extra_profit": after - before,
        "extra_load_cost": best.outcome.load_payment - competitive.outcome.load_payment,
        "withheld_mw": best.strategy.withheld_mw[held].sum(),
        "strategy": _in_words(best, held),
        **{f"extra_{part}": dollars for part, dollars in extra.items()},
    }


def _in_words(best: Audited, held: BoolArray) -> str:
    strategy, costs = best.strategy, best.strategy.case.offers
    markup = (strategy.price - costs.price[0])[held[costs.seller]]
    does = {
        "marks up": (markup > 1e-6).any(),
        "withholds": strategy.withheld_mw[held].any(),
        "offers below cost": (markup < -1e-6).any(),
    }
    return " and ".join(words for words, so in does.items() if so) or "offers at cost"
