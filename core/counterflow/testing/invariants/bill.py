"""What load pays, against what the others receive. The receipts are worked out here, not by `Bill`."""

from collections import Counter

import numpy as np

from counterflow.arrays import FloatArray
from counterflow.case.model import Case
from counterflow.facts.accounts import Surcharge
from counterflow.facts.clearing import Clearing, Commitment, Earnings, Losses, Reserves, Violations
from counterflow.history import EventRecord
from counterflow.testing.trial import Trial

_DOLLARS = 0.005


def load_pays_what_others_receive(trial: Trial) -> None:
    """Each run's `load_cost` is what suppliers are paid, plus the rents of congestion and losses, and penalties."""
    received: Counter[tuple[str, str]] = Counter()
    for record in trial.result.events:
        for stage in record.stages:
            for clearing in (fact for fact in stage.facts if stage.run and isinstance(fact, Clearing)):
                hourly = (
                    _energy(clearing, record.case)
                    + _rents(clearing, record.case)
                    + _reserves(clearing, record)
                )
                dollars = hourly[: record.event.binding].sum() * record.case.horizon.hours
                received[record.event.market, stage.run or ""] += dollars + _uplift(clearing, record)
    trial.require(received)
    paid = trial.result.summary()["load_cost_by_market"]
    for (market, run), dollars in received.items():
        if not np.isclose(paid[market][run], dollars, rtol=1e-8, atol=_DOLLARS):
            raise AssertionError(
                f"in the {run} run of {market}, load pays ${paid[market][run]:,.2f} and ${dollars:,.2f} is received"
            )


def _energy(clearing: Clearing, case: Case) -> FloatArray:
    """(interval,), $/h: to all resources but physical demand, net of what stores and virtual bids buy."""
    is_load = case.resources.buys & ~case.resources.virtual
    return (clearing.lmp[:, case.resources.bus] * clearing.dispatch_mw)[:, ~is_load].sum(axis=1)


def _rents(clearing: Clearing, case: Case) -> FloatArray:
    """(interval,), $/h: each flow times the spread across it, less the worth of power that is lost or spilled.

    That is the rent of congestion and losses, with the penalties on overloads.
    """
    lmp, violations = clearing.lmp, clearing[Violations]
    rent = (clearing.flow_mw * (lmp[:, case.lines.to_bus] - lmp[:, case.lines.from_bus])).sum(axis=1)
    links = case.tables["dc_lines"]
    spread = lmp[:, links.index("to_bus")] - lmp[:, links.index("from_bus")]
    for sheet in clearing.sheets(case):
        if sheet.table == "flows" and sheet.interval is not None:
            link = [links["line"].tolist().index(name) for name in sheet.columns["line"]]
            np.add.at(rent, sheet.interval, sheet.columns["mw"] * spread[sheet.interval, link])
    if losses := clearing.get(Losses):
        rent -= (losses.mw * lmp).sum(axis=1)
    spilled = violations.kind == "surplus"
    interval, bus = violations.interval[spilled], np.searchsorted(case.buses.names, violations.name[spilled])
    np.subtract.at(rent, interval, violations.mw[spilled] * lmp[interval, bus])
    return rent


def _reserves(clearing: Clearing, record: EventRecord) -> FloatArray:
    """(interval,), $/h: for the reserves bought in the clearing and after it, and from adders to the LMP."""
    case, facts = record.case, [fact for stage in record.stages for fact in stage.facts]
    cleared = [fact.get(Reserves) for fact in facts if isinstance(fact, Clearing)]
    auctions = [fact for fact in facts if isinstance(fact, Reserves) and fact not in cleared]
    paid = np.zeros(len(case.horizon))
    for reserves in filter(None, [clearing.get(Reserves), *auctions]):
        paid += np.einsum("irp,irp->i", reserves.award_mw, reserves.paid_price)
    if earnings := clearing.get(Earnings):  # a MW that an auction takes over is paid there alone
        taken_mw = sum(auction.award_mw[:, :, case.products.up].sum(axis=2) for auction in auctions)
        kept_mw = np.maximum(earnings.upward_mw - taken_mw, 0)
        kept = np.divide(
            kept_mw, earnings.upward_mw, out=np.ones(kept_mw.shape), where=earnings.upward_mw > 0
        )
        paid += (earnings.payment * kept).sum(axis=1)
    for adder in (fact for fact in facts if isinstance(fact, Surcharge)):
        paid += adder.price * clearing.served_mw(case).sum(axis=1)
    return paid


def _uplift(clearing: Clearing, record: EventRecord) -> float:
    """$: what makes whole each unit that the market ran. A market that follows another pays none."""
    case, offers, mw = record.case, clearing.offers, clearing.dispatch_mw
    if case.horizon.follows or not (commitment := clearing.get(Commitment)):
        return 0.0
    short = offers.energy.area(mw) + offers.no_load_cost - clearing.lmp[:, case.resources.bus] * mw
    if reserves := clearing.get(Reserves):
        asked = offers.reserves.area(reserves.award_mw.reshape(len(mw), -1)).reshape(reserves.award_mw.shape)
        short += (asked - reserves.award_mw * reserves.paid_price).sum(axis=2)
    if earnings := clearing.get(Earnings):
        short += earnings.cost - earnings.payment
    owed = clearing.online & case.resources.switchable & (case.self_schedule_mw == 0)
    dollars = np.where(owed, short * case.horizon.hours + commitment.startup_cost, 0)
    return float(dollars[: record.event.binding].sum(axis=0).clip(min=0).sum())
