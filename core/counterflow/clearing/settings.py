"""The `[clearing]` section of a ruleset."""

from typing import Any, Literal

import attrs

from counterflow.values import within


def _outages(value: bool | str) -> Any:
    return {True: "all", "n-1": "all", False: "none"}.get(value, value)


@attrs.frozen
class ClearingSettings:
    """What all of a ruleset's clearings share.

    Attributes:
        solver: The solver plugin.
        backend: Which of its back ends the solver plugin calls, if it has several.
        mip_gap: Stop searching for a commitment once its cost is proved within this share of the best.
        time_limit: Stop each search for a commitment after this many seconds, and report the gap reached.
        searches: How many different commitments within `mip_gap` to find, for the range of what load pays.
            The result is always that of the first.
        pricing: `fixed` takes prices with the commitment fixed. `relaxed` takes them with commitment
            allowed to be fractional, which approximates the prices of least uplift.
        losses: Model marginal losses from the lines' resistance.
        contingencies: `none`; `listed` for the case's table; or `all` to add each line's own outage,
            unless it would split the network. True and `n-1` mean `all`, and false `none`.
        shortage_price: Shed load, or spill surplus, at this price in $/MWh rather than fail.
        violation_price: Overload a transmission constraint at this price in $/MWh rather than fail.
        reserve_shortage_price: The price in $/MWh of going short of a reserve requirement that has none of its own.
        available_supply: What structural tests count. `deliverable` leaves out what a store's level, a daily limit
            or another part rules out. `offered` counts all that is offered and not on outage.
    """

    solver: str = "highs"
    backend: str | None = None
    mip_gap: float = attrs.field(default=0.005, validator=within(0, 0.5))
    time_limit: float | None = attrs.field(default=None, validator=within(1e-6))
    pricing: Literal["fixed", "relaxed"] = "fixed"
    losses: bool = False
    contingencies: bool | Literal["none", "listed", "all", "n-1"] = attrs.field(
        default="listed", converter=_outages
    )
    shortage_price: float | None = attrs.field(default=None, validator=within(1e-3, 1e9))
    violation_price: float | None = attrs.field(default=None, validator=within(1e-3, 1e9))
    reserve_shortage_price: float | None = attrs.field(default=None, validator=within(1e-3, 1e9))
    available_supply: Literal["deliverable", "offered"] = "deliverable"
    searches: int = attrs.field(default=1, validator=within(1, 1000))
