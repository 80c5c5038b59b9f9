"""ERCOT's real-time reserve price adders, worked out after the dispatch."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from counterflow import (
    AUDIT_MW,
    Case,
    Clearing,
    Context,
    EnergyLeft,
    Fact,
    FloatArray,
    InputError,
    Sheet,
    Surcharge,
    within,
)
from counterflow_plugins.scarcity.curves import LossOfLoad
from counterflow_plugins.scarcity.facts import OperatingReserves
from counterflow_plugins.scarcity.rules import unit_mw
from counterflow_plugins.scarcity.zones import TABLE

_HALF_HOUR_SIGMA = 0.707  # as a share of the hour's: the square root of a half
# A mean and a sigma this near to ERCOT's published ones are taken to be them. Its seasons differ by as much.
_SAME_MEAN_MW = 50.0
_SAME_SIGMA_MW = 100.0
_SIMILAR_SIGMA_MW = 300.0
_CENT = 0.01
_PUBLISHED_FIX = "give ERCOT's figure as adder.published_mean_mw, to which no shift is added"


@attrs.frozen(eq=False)
class PriceAdders(Fact):
    lmp: FloatArray  # (interval, bus), without the adder
    voll: float  # $/MWh
    system_price: FloatArray  # (interval,), as are the rest
    online_mw: FloatArray
    offline_mw: FloatArray
    online_adder: FloatArray
    offline_adder: FloatArray

    def sheets(self, case: Case) -> Iterator[Sheet]:
        names = "system_price", "online_mw", "offline_mw", "online_adder", "offline_adder"
        yield Sheet("price_adders", {name: getattr(self, name) for name in names}, np.arange(len(self.lmp)))
        prices = {"lmp": self.lmp, "price": self.lmp + self.online_adder[:, None]}
        yield Sheet("prices_with_adder", prices, across=("bus", case.buses.names))


@attrs.frozen
class ErcotAdder:
    """Add the value of online and offline reserves to the price (ERCOT's ORDC methodology, section 2.3).

    The system price is the load-weighted LMP. The dispatch does not change. A resource's headroom counts as far
    as its energy would sustain it for the interval.

    Attributes:
        voll: The value of lost load, in $/MWh.
        minimum_mw: The minimum contingency level, X.
        mean_mw: The mean of the hour's reserve error, before the shift. This is not the mean that ERCOT
            publishes. By default, that of all of `reserve_zones`.
        sigma_mw: Its standard deviation, with the same default.
        shift: Standard deviations added to `mean_mw`.
        floor_mw: Online reserves at or below which each of `floor_prices` applies.
        floor_prices: The least online adders, in $/MWh.
        start_min: A unit that is off counts as offline reserve if it can start within this.
        in_force: False once the adder has ended. It is then 0.
        published_mean_mw: The mean as ERCOT publishes it, with the shift already in it. It replaces `mean_mw`
            and `shift`.
        default_error_mw: ERCOT's own mean, before the shift, and sigma. They serve a case with no
            `reserve_zones`, and show when its published mean is given as `mean_mw`.
    """

    voll: float = attrs.field(default=5000.0, validator=within(0, 1e6))
    minimum_mw: float = attrs.field(default=3000.0, validator=within(0))
    mean_mw: float | None = None
    sigma_mw: float | None = attrs.field(default=None, validator=within(0))
    shift: float = 0.0
    floor_mw: tuple[float, ...] = ()
    floor_prices: tuple[float, ...] = ()
    start_min: float = attrs.field(default=30.0, validator=within(0))
    in_force: bool = True
    published_mean_mw: float | None = None
    default_error_mw: tuple[float, ...] = ()
    optional_inputs: ClassVar = ("reserve_zones",)

    def __attrs_post_init__(self) -> None:
        if len(self.floor_mw) != len(self.floor_prices):
            raise ValueError("floor_mw and floor_prices must be equally long")
        if self.mean_mw is not None and self.published_mean_mw is not None:
            raise ValueError("give mean_mw, before the shift, or published_mean_mw, after it, but not both")
        if self.default_error_mw and (len(self.default_error_mw) != 2 or self.default_error_mw[1] < 0):
            raise ValueError("default_error_mw must be a mean and a sigma of at least 0")

    def check(self, case: Case) -> None:
        if self._lacks_error(case) and not self.default_error_mw:
            raise InputError(
                "ERCOT's adder needs the mean and sigma of the reserve error",
                file=TABLE,
                fix="add the table, or set adder.sigma_mw and either adder.published_mean_mw, for ERCOT's"
                " figure, or adder.mean_mw, for one before the shift",
            )
        if problem := self._shifted_twice(case, _SAME_MEAN_MW, _SAME_SIGMA_MW):
            raise InputError(problem, fix=_PUBLISHED_FIX)

    def run(self, clearing: Clearing, case: Case, context: Context) -> tuple[PriceAdders, Surcharge]:
        for message, topic in self._warnings(clearing, case):
            context.warn(message, topic)
        units, capacity_mw = case.tables["resources"], unit_mw(case)
        quick = (
            60 * units["start_time_h"] <= self.start_min if "start_time_h" in units.frame.columns else True
        )
        spare_mw = np.where(capacity_mw > 0, capacity_mw - clearing.dispatch_mw, 0.0)
        if left := clearing.get(EnergyLeft):
            lasting_mw = left.sustainable_mw(case, True, clearing.dispatch_mw, case.horizon.hours)
            spare_mw = np.minimum(spare_mw, lasting_mw)
        online_mw = (spare_mw * clearing.online).sum(axis=1)
        offline_mw = (spare_mw * (~clearing.online & quick)).sum(axis=1)
        load_mw = np.maximum(clearing.served_mw(case), 0)
        system_price = np.average(clearing.lmp, axis=1, weights=load_mw + ~load_mw.any(axis=1, keepdims=True))

        mean_mw, sigma_mw = self._error(case)
        mean_mw = (
            mean_mw + self.shift * sigma_mw if self.published_mean_mw is None else self.published_mean_mw
        )
        value = np.maximum(self.voll - system_price, 0) * self.in_force
        offline = value / 2 * self._lolp(online_mw + offline_mw, mean_mw, sigma_mw)
        online = offline + value / 2 * self._lolp(online_mw, mean_mw / 2, _HALF_HOUR_SIGMA * sigma_mw)
        for mw, floor in zip(self.floor_mw, self.floor_prices, strict=True):
            # The system price and the adder together stay within VOLL (ERCOT's 2024 report, section 1.2).
            online = np.maximum(online, np.minimum(floor, value) * (online_mw <= mw + AUDIT_MW))
        emergency = (online_mw <= self.minimum_mw) & (offline < value / 2 - _CENT)
        if emergency[: context.event.binding].any():
            context.warn(
                "online reserves fall to the minimum, and the adder still counts offline ones: ERCOT's emergency rule"
                " for those is not modelled, so the adder may be too low"
            )
        adders = PriceAdders(clearing.lmp, self.voll, system_price, online_mw, offline_mw, online, offline)
        return adders, Surcharge(online)

    def _lacks_error(self, case: Case) -> bool:
        no_mean = self.mean_mw is None and self.published_mean_mw is None
        return (no_mean or self.sigma_mw is None) and not len(case.tables[TABLE])

    def _error(self, case: Case) -> tuple[float, float]:
        """The mean of the reserve error, before the shift, and its sigma."""
        zones = case.tables[TABLE]
        mean_mw, sigma_mw = float(zones["mean_mw"].sum()), float(np.linalg.norm(zones["sigma_mw"]))
        if self._lacks_error(case):
            mean_mw, sigma_mw = self.default_error_mw
        return (
            mean_mw if self.mean_mw is None else self.mean_mw,
            sigma_mw if self.sigma_mw is None else self.sigma_mw,
        )

    def _shifted_twice(self, case: Case, near_mean_mw: float, near_sigma_mw: float) -> str | None:
        """What is wrong, if the mean that is to be shifted and its sigma are so near to the published ones."""
        if not (self.in_force and self.shift and self.default_error_mw) or self.published_mean_mw is not None:
            return None
        mean_mw, sigma_mw = self._error(case)
        own_mean_mw, own_sigma_mw = self.default_error_mw
        shift_mw = self.shift * own_sigma_mw
        off_mw = abs(mean_mw - own_mean_mw - shift_mw)
        if off_mw > min(near_mean_mw, shift_mw / 2) or abs(sigma_mw - own_sigma_mw) > near_sigma_mw:
            return None
        given = f"the mean_mw of {TABLE}" if self.mean_mw is None else "adder.mean_mw"
        return (
            f"{given}, {mean_mw:,g} MW, is the mean before the shift of {self.shift:g} sigma, but it is near the"
            f" {own_mean_mw + shift_mw:,.0f} MW that ERCOT published with the shift in it, which would count twice"
        )

    def _warnings(self, clearing: Clearing, case: Case) -> Iterator[tuple[str, str | None]]:
        """Each with its topic."""
        if not self.in_force:
            yield "ERCOT's adder is not in force on this date, so it is 0: choose another with --as-of", None
            return
        if clearing.get(OperatingReserves):
            yield (
                "the LMPs already carry a reserve demand curve, so ERCOT's adder counts scarcity twice",
                None,
            )
        if problem := self._shifted_twice(case, np.inf, _SIMILAR_SIGMA_MW):
            yield f"{problem}: {_PUBLISHED_FIX}", "adder's mean"
        if self._lacks_error(case):
            message = (
                "ERCOT's adder takes its reserve error from adder.default_error_mw, which is for a system of"
                " ERCOT's size, was read from a chart that ends in 2024, and is unconfirmed: set"
                " adder.published_mean_mw and adder.sigma_mw to the season's figures"
            )
            yield message, None

    def _lolp(self, mw: FloatArray, mean_mw: float, sigma_mw: float) -> FloatArray:
        above = mw - self.minimum_mw
        return np.where(above > AUDIT_MW, LossOfLoad(1.0, mean_mw, sigma_mw).at(above[:, None])[1][:, 0], 1.0)
