"""What holds of every reserve demand curve. Each takes a `counterflow.testing.Trial`."""

from typing import Any

import numpy as np

from counterflow_plugins.scarcity.adder import PriceAdders
from counterflow_plugins.scarcity.facts import Scarcity
from counterflow_plugins.scarcity.rules import curves_of
from counterflow_plugins.scarcity.zones import TABLE, Zones

_ROUNDING = 1e-5


def demand_curves_fall_within_voll(trial: Any) -> None:
    """A zone's curve never rises with its reserves, and it stays between 0 and VOLL, as prices do."""
    trial.require(trial.gives(Scarcity) or trial.gives(PriceAdders))
    for scarcity, given in trial.each(Scarcity):
        held, zones, table = scarcity.reserves, Zones.of(given.case), given.case.tables[TABLE]
        counts, priced, voll = held.rules.counts(zones), held.rules.priced(zones), table["voll"]
        if held.rules.model == "cascade":
            voll = np.where(np.isnan(table["penalty_price"]), voll, table["penalty_price"])
        highest = {"cascade": voll @ zones.contains, "interface": voll.max()}.get(held.rules.model, voll)
        _within(held.price, highest, f"a reserve price in {given}")
        for curves, mw in zip(
            curves_of(given.case, held.rules), held.curve_mw - held.minimum_mw, strict=True
        ):
            for axis, zone in enumerate(np.flatnonzero(priced)):
                curve, joint = curves[min(axis, len(curves) - 1)], len(curves) < len(mw)
                more, along = np.linspace(0, curve.top_mw, 25), counts[:, zone] * 1.0 if joint else np.ones(1)
                start = mw.clip(0, curve.top_mw) - mw.clip(0, curve.top_mw)[axis] * along if joint else 0.0
                price = curve.at(start + np.outer(more, along))[1] @ along
                _within(price, voll[zone], f"the curve of {zones.names[zone]} in {given}")
                _within(-np.diff(price), np.inf, f"a fall in the curve of {zones.names[zone]} in {given}")
    for adders, given in trial.each(PriceAdders):
        _within(adders.offline_adder, adders.online_adder, f"the offline adder in {given}")
        _within(
            adders.online_adder, np.maximum(adders.voll - adders.system_price, 0), f"the adder in {given}"
        )


def _within(value: Any, most: Any, what: str) -> None:
    if not ((value >= -_ROUNDING) & (value <= most + _ROUNDING)).all():
        raise AssertionError(f"{what} is not between 0 and {most}: {value}")
