"""The demand curves inside a clearing (Hogan 2009, "Locational Operating Reserve Demand")."""

from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from counterflow import (
    BoolArray,
    Case,
    ClearingSettings,
    Earnings,
    Expression,
    Fact,
    FloatArray,
    Model,
    Part,
    Solution,
)
from counterflow_plugins.scarcity.curves import Curve, LossOfLoad
from counterflow_plugins.scarcity.facts import OperatingReserves
from counterflow_plugins.scarcity.interfaces import Interfaces, add_priced
from counterflow_plugins.scarcity.planes import Planes
from counterflow_plugins.scarcity.rules import Rules, curves_of, physical, unit_mw
from counterflow_plugins.scarcity.supply import Book, Supply
from counterflow_plugins.scarcity.zones import TABLE, Zones, dc_line_notices, zone_notices

_HAIR = 1e-6  # $/MWh: an axis then ends where its curve goes flat, and no further reserves are pinned to it
_PAYMENT_WEIGHT = 1e-3  # among optimal prices, load's payment for energy is made least first, and then this


@attrs.frozen
class DemandCurves(Part):
    """Adds the value of expected unserved energy to the cost of the market."""

    position = 70  # after the network, whose prices it adds to

    rules: Rules

    def notices(self, case: Case, settings: ClearingSettings) -> Iterable[str]:
        if self.rules.model != "single":
            yield from zone_notices(case)
        if self.rules.imports:
            yield from dc_line_notices(case)

    def build(self, model: Model) -> None:
        zones, book, curves = model.once(self._inputs)
        interfaces = Interfaces(model, zones) if self.rules.imports and len(zones) > 1 else None
        if not model.diagnosing:  # a curve can always go short
            demand = _Demand(model, self.rules, zones, Supply(model, book), interfaces, curves[model.window])
            model.lazy.append(demand.refine)
            model.reports.append(demand.report)
            model.reserve_awards.add_price(demand.bus_price)

    def _inputs(self, model: Model) -> tuple[Zones, Book, list[list[Curve]]]:
        return (
            Zones.of(model.case),
            Book.of(model, self.rules.response_min),
            curves_of(model.case, self.rules),
        )


class _Demand:
    """A row for each axis, which ties its curve to the reserves that count. The row's dual is its price."""

    def __init__(
        self,
        model: Model,
        rules: Rules,
        zones: Zones,
        supply: Supply,
        interfaces: Interfaces | None,
        curves: list[list[Curve]],
    ) -> None:
        self._model, self._rules, self._zones, self._curves = model, rules, zones, curves
        self._supply, self._interfaces = supply, interfaces
        case, program, priced = model.case, model.program, rules.priced(zones)
        self._counts = rules.counts(zones)  # (axis, zone)
        self._inside = self._counts[:, zones.of_bus[case.resources.bus]]  # (axis, resource)
        shape, table = (model.intervals, len(self._counts)), case.tables[TABLE]
        self._none = Expression.of(np.zeros(shape))

        self._curved = np.isnan(table["penalty_price"][priced]) | (rules.model != "cascade")  # (axis,)
        self._least_mw, minimum = self._minimum(table["minimum_mw"][priced] * self._curved)
        floored = ((self._least_mw > 0) | (rules.minimum == "largest_output")) & self._curved
        self._short = program.add_columns(shape, cost=table["voll"][priced], penalty=True, where=floored)
        # Load that an inner zone sheds to keep its minimum relieves the zones around it too.
        self._relieves = self._counts if rules.model == "interdependent" else np.eye(shape[1], dtype=bool)
        self._shipped, self._delivered = self._shipments()
        cover = _through(supply.mw, self._inside) + self._delivered
        if interfaces and rules.model != "interface":
            cover += interfaces.spare

        self._top_mw = np.broadcast_to([[curve.top_mw for curve in each] for each in curves], shape)
        # Only shipping or a minimum can push an axis below 0. Otherwise a bound there would blur the price.
        bottom_mw = np.where(floored | (rules.model == "interface"), 0.0, -1.0)
        mw = program.add_columns(shape, bottom_mw, self._top_mw, _HAIR, penalty=True, curved=True)
        room = cover + _through(self._short, self._relieves) - minimum - mw
        self._rows = add_priced(model, room, _PAYMENT_WEIGHT * self._top_mw, np.array(True))
        self._planes = Planes(model, curves, mw, rules.rounds)

    def refine(self, solution: Solution) -> bool:
        # Waiting until the network has its rows keeps the planes, and so the result, the same in any form of it.
        if len(solution.y) < self._model.program.rows.count and solution.bound == -np.inf:
            return False
        mw = (
            self._curve_mw(solution)
            + solution.value(self._short) @ self._relieves.T
            - self._minimum_mw(solution)
        )
        return self._planes.refine(solution, mw.clip(0, self._top_mw), solution.dual(self._rows))

    def bus_price(self, solution: Solution) -> FloatArray:
        """(interval, bus)"""
        return self._price(solution)[:, self._zones.of_bus]

    def report(self, solution: Solution) -> Iterator[Fact]:
        none: FloatArray = np.zeros((self._model.intervals, len(self._zones)))
        import_mw = reserved_mw = shadow_price = none
        if interfaces := self._interfaces:
            import_mw, shadow_price = solution.value(interfaces.imports), interfaces.shadow_price(solution)
            ships = self._rules.model == "interface"
            reserved_mw = solution.value(self._shipped) if ships else interfaces.spare_mw(solution)
        minimum_mw = self._minimum_mw(solution)
        steps = [[_step_mw(curve) for curve in each] for each in self._curves]
        model, cost = self._model, self._supply.cost(solution)
        held = OperatingReserves(
            rules=self._rules,
            held_mw=self._supply.value(solution),
            self_provided_mw=model.reserve_awards.self_provided_mw[model.window] @ model.case.products.up,
            sold_mw=self._supply.sold_mw(solution),
            offered_cost=cost.sum(axis=1),
            price=self._price(solution),
            import_mw=import_mw,
            reserved_mw=reserved_mw,
            shadow_price=shadow_price,
            curve_mw=self._curve_mw(solution),
            minimum_mw=minimum_mw,
            short_mw=solution.value(self._short),
            required_mw=minimum_mw + np.array(steps),
        )
        yield held
        yield Earnings(
            held.further_mw * self.bus_price(solution)[:, model.case.resources.bus], cost, held.further_mw
        )

    def _price(self, solution: Solution) -> FloatArray:
        """(interval, zone)"""
        return solution.dual(self._rows).clip(0) @ self._counts

    def _curve_mw(self, solution: Solution) -> FloatArray:
        """(interval, axis)"""
        mw = self._supply.value(solution) @ self._inside.T + solution.value(self._delivered)
        if self._interfaces and self._rules.model != "interface":
            mw += self._interfaces.spare_mw(solution)
        return mw

    def _shipments(self) -> tuple[Expression, Expression]:
        """(interval, zone): reserves shipped in from the parent, and those less what goes on to the children."""
        if self._rules.model != "interface" or not self._interfaces:
            return self._none, self._none
        program, parent = self._model.program, self._zones.parent
        shipped = self._interfaces.spare - program.add_columns(self._none.shape, where=parent >= 0)
        return shipped, shipped - shipped.sum_by(parent.clip(0), len(parent))

    def _minimum(self, given_mw: FloatArray) -> tuple[FloatArray, Expression]:
        """(interval, axis): the part of the minimum that is known beforehand, and the whole of it."""
        model, least_mw = self._model, given_mw + self._none.constant
        self._may_trip = self._inside & physical(model.case) & self._curved[:, None]  # (axis, resource)
        if self._rules.minimum == "largest_unit":
            least_mw = np.maximum(
                least_mw, (unit_mw(model.case)[model.window, None] * self._may_trip).max(axis=2)
            )
        if self._rules.minimum != "largest_output":
            return least_mw, Expression.of(least_mw)
        largest = model.program.add_columns(least_mw.shape, least_mw)
        axis, resource = np.nonzero(self._may_trip)
        model.program.add_rows(largest[:, axis] - model.output[:, resource], 0.0)
        return least_mw, largest

    def _minimum_mw(self, solution: Solution) -> FloatArray:
        if self._rules.minimum != "largest_output":
            return self._least_mw
        return np.maximum(
            self._least_mw, (solution.value(self._model.output)[:, None] * self._may_trip).max(axis=2)
        )


def _through(mw: Expression, counts: BoolArray) -> Expression:
    """(interval, axis): the sums of `mw` (interval, item) that `counts` (axis, item) picks."""
    axis, item = np.nonzero(counts)
    return mw[:, item].sum_by(axis, len(counts))


def _step_mw(curve: Curve) -> float:
    """Where a curve that is one step ends."""
    if isinstance(curve, LossOfLoad) and not curve.sigma_mw and len(curve.outage_mw) == 1:
        return float(curve.mean_mw + curve.outage_mw[0])
    return np.nan
