"""What holds of every cleared market."""

import numpy as np

from counterflow.facts.clearing import Clearing, Losses, PowerFlow, Violations
from counterflow.testing.invariants.comparison import at_most, equal
from counterflow.testing.trial import Trial


def supply_equals_demand(trial: Trial) -> None:
    """In each island, supply equals demand and losses."""
    for clearing, given in trial.each(Clearing):
        case, losses = given.case, clearing.get(Losses)
        supply = case.by_bus(clearing.dispatch_mw) + clearing[PowerFlow].transfer_mw
        demand = case.demand_mw + (losses.mw if losses else 0)
        for interval, network in enumerate(case.networks):
            made, used = (np.bincount(network.island, mw[interval]) for mw in (supply, demand))
            equal(made, used, f"supply and demand by island in {given}")


def limits_hold(trial: Trial) -> None:
    """Resources keep their range, and lines their limits unless these were relaxed or priced as violated."""
    for clearing, given in trial.each(Clearing):
        case, mw = given.case, clearing.dispatch_mw
        at_most(mw, case.max_mw, f"output and maximum in {given}")
        at_most(case.min_mw * clearing.online, mw, f"minimum and output in {given}")
        if not clearing.request.relaxed and not len(clearing[Violations].mw):
            loaded = clearing.constraints
            at_most(abs(clearing.flow_mw), case.limit_mw, f"line flow and limit in {given}")
            at_most(
                loaded.loaded_mw(clearing.flow_mw), loaded.limit_mw, f"constraint flow and limit in {given}"
            )


def congestion_rent_is_shadow_price_times_limit(trial: Trial) -> None:
    """Load pays more than supply earns by Σ shadow price × limit, without losses or phase shifters."""
    trial.require(not trial.has_losses and not trial.has_phase_shifters)
    for clearing, given in trial.each(Clearing):
        if clearing.marginal and not len(clearing[Violations].mw):
            case, loaded = given.case, clearing.constraints
            withdrawn = case.demand_mw - case.by_bus(clearing.dispatch_mw) - clearing[PowerFlow].transfer_mw
            # The rent of a tie is in the transfers, and a limit on outputs collects none.
            on_network = np.array(
                [not (quantity and quantity.tie) for quantity in loaded.quantity], dtype=bool
            )
            weights = loaded.output_weights(len(case.resources)).toarray()
            limit_mw = (
                loaded.limit_mw - np.vecdot(weights, clearing.dispatch_mw[loaded.interval])
            ) * on_network
            worth = np.bincount(loaded.interval, loaded.shadow_price * limit_mw, len(case.horizon))
            equal((withdrawn * clearing.lmp).sum(axis=1), worth, f"rent and the limits' worth in {given}")
