"""The closed interface of each zone, which energy and reserves share."""

from collections.abc import Callable, Iterable

import attrs
import numpy as np
from scipy import sparse

from counterflow import (
    BINDING,
    BoolArray,
    Constraints,
    Expression,
    Fact,
    FloatArray,
    IntArray,
    Model,
    PowerFlow,
    Solution,
    name_array,
)
from counterflow_plugins.scarcity.zones import TABLE, Zones

# Against 1 for shed load, so that an interface is blamed only when no shedding helps.
_DIAGNOSIS_PRICE = 1000.0
# $/MWh. A curve has no threshold, so without this every interface would be binding, and tested, in every interval.
_LEAST_PRICE = 0.005

Report = Callable[[Solution], Iterable[Fact]]


class Interfaces:
    """A row for each: net imports of energy, and the capacity kept for reserves, fit within its limit.

    The row is on injections, so the network does not see it. Its price is added to the LMPs inside, and it is
    reported as a constraint on the lines that cross it, which mitigation then tests like any other.
    """

    def __init__(self, model: Model, zones: Zones) -> None:
        case, window, self._model = model.case, model.window, model
        self._names = name_array(f"{zone} interface" for zone in zones.names)
        self._inside = zones.contains[:, zones.of_bus] * 1.0  # (zone, bus)
        limit_mw = case.tables[TABLE]["interface_mw"] * (1 - model.request.derate)
        self._limited = np.isfinite(limit_mw) & (zones.parent >= 0)
        self._limit_mw = np.where(self._limited, limit_mw, 0.0)
        # A DC line's shadow price is the difference of its ends' LMPs, so no price between them can be left out.
        self._least_price = np.full(len(zones), _LEAST_PRICE)
        for tie in filter(None, (limit.quantity.tie for limit in model.declared)):
            self._least_price[self._inside[:, tie.from_bus] != self._inside[:, tie.to_bus]] = BINDING

        injection = model.output.sum_by(zones.of_bus[case.resources.bus], len(zones))
        for transfer in model.transfers:
            injection += transfer.sum_by(zones.of_bus, len(zones))
        outer, inner = np.nonzero(zones.contains)
        load_mw = case.demand_mw[window] @ self._inside.T
        self.imports = load_mw - injection[:, inner].sum_by(outer, len(zones))  # (interval, zone)

        self._enforced = np.ones(load_mw.shape, dtype=bool)
        if relaxed := model.request.relaxed:
            self._enforced = ~np.array([relaxed(t, self._names) for t in range(window.start, window.stop)])
        self._unused = self._limit_mw - self.imports * self._enforced
        if price := _DIAGNOSIS_PRICE if model.diagnosing else model.settings.violation_price:
            self._unused += model.slack("overload", self._names, price, where=self._limited)
        self.spare = model.program.add_columns(load_mw.shape, where=zones.parent >= 0)
        self._rows = add_priced(model, self._unused - self.spare, load_mw * self._enforced, self._limited)
        self._unlimited_mw = np.where(self._limited | (zones.parent < 0), 0.0, np.inf)
        model.reports[:] = [self._amended(report) for report in model.reports]

    def spare_mw(self, solution: Solution) -> FloatArray:
        """(interval, zone): all that energy leaves. 0 for the root."""
        return solution.value(self._unused).clip(0) * self._limited + self._unlimited_mw

    def shadow_price(self, solution: Solution) -> FloatArray:
        """(interval, zone)"""
        dual = solution.dual(self._rows)
        return dual * (dual > self._least_price) * self._enforced

    def _amended(self, report: Report) -> Report:
        def amended(solution: Solution) -> Iterable[Fact]:
            facts = list(report(solution))
            flows = next((fact for fact in facts if isinstance(fact, PowerFlow)), None)
            if flows is None:
                return facts
            price = self.shadow_price(solution)
            loaded = Constraints.stack(
                [*(fact for fact in facts if isinstance(fact, Constraints)), self._constraints(price, flows)]
            )
            return [
                attrs.evolve(flows, lmp=flows.lmp + price @ self._inside),
                loaded[np.argsort(loaded.interval, kind="stable")],
                *(fact for fact in facts if not isinstance(fact, PowerFlow | Constraints)),
            ]

        return amended

    def _constraints(self, price: FloatArray, flows: PowerFlow) -> Constraints:
        """Those that have a price. What reserves leave for energy is then exactly the flow."""
        case, window = self._model.case, self._model.window
        inward = self._inside[:, case.lines.to_bus] - self._inside[:, case.lines.from_bus]  # (zone, line)
        interval, zone = np.nonzero((price > 0) & (case.in_service[window] @ abs(inward.T) > 0))
        weight = inward[zone] * case.in_service[window][interval]
        line = np.argsort(weight == 0, axis=1, kind="stable")[
            :, : np.count_nonzero(weight, axis=1).max(initial=0)
        ]
        flow_mw = (weight * flows.flow_mw[interval]).sum(axis=1)
        return Constraints(
            interval=interval + window.start,
            name=self._names[zone],
            flow_mw=flow_mw,
            limit_mw=flow_mw,
            shadow_price=price[interval, zone],
            competitive=np.where(price[interval, zone] > _LEAST_PRICE, np.nan, 1.0),
            line=line,
            weight=np.take_along_axis(weight, line, axis=1),
        )


def add_priced(model: Model, room: Expression, load_mw: FloatArray, where: BoolArray) -> IntArray:
    """Keep `room` at 0 or more, in rows whose duals `load_mw` pays. Returns them as `add_rows` does."""
    kept = np.broadcast_to(where, room.shape)
    chosen, rows = room[kept], np.full(room.shape, -1)
    shape = len(chosen.constant), model.program.columns.count
    matrix = sparse.csr_array((chosen.weight, (chosen.entry, chosen.column)), shape)
    matrix.eliminate_zeros()
    rows[kept] = model.program.add_matrix(matrix, -chosen.constant, np.inf, load_mw[kept])
    return rows
