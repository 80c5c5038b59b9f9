"""Marginal losses: each island's Σ resistance × flow² is withdrawn at its loads, or at its lines' ends.

The loss is convex in the flows, so tangents from below close in on it, and their duals put its cost into
every price. Tangents alone stall where many offers nearly tie, so each step is also charged the loss's
curvature in the injections at the marginal buses. That is sequential quadratic programming, and it ends
with one tangent that touches at the optimum.

Where power is worth less than nothing, a market held only from below would burn it. There the loss is held
equal to one tangent, which is moved until it touches at the solution.
"""

from collections.abc import Iterator
from typing import Literal

import attrs
import numpy as np
from scipy import sparse

from counterflow import (
    BoolArray,
    Case,
    ClearingSettings,
    Expression,
    Fact,
    FloatArray,
    IntArray,
    Losses,
    Model,
    Part,
    Rebuild,
    Solution,
    SolverError,
)
from counterflow_plugins.clearing.grid import FlowRows, Grid
from counterflow_plugins.clearing.network import Transmission, Withdrawal

_BASE_MVA = 100.0
_EXACT_MW = 1e-6
_EXACT_PRICE = 1e-7  # $/MWh
_NEAR_MW = 1e-3  # an older tangent this near the newest one's point could take its price, and is retired
_NEW_BUSES = 40  # the most that one round counts as marginal, since each costs a dense row
_MANY_BUSES = 150  # with more marginal buses, an infeasible market is explained roughly
_ROUGH_SHARE = 1e-3  # of the load
_ROUNDS = 500
_USUAL_ROUNDS = 20  # beyond these, steps are taken to be circling or stirring the solver's rounding
_NUDGE = 1e-5  # $/MWh on lost power that would be free, so that ties go to the dispatch that loses least
_PRICED = 1e-7  # $/MWh: a tangent with a smaller dual does not bind


@attrs.frozen(eq=False)
class LossAllocation(Fact):
    """Where the lost power was withdrawn."""

    at_lines: BoolArray  # (interval,): half at each end of its line, rather than at the loads


@attrs.frozen
class MarginalLosses(Part):
    """With `clearing.losses`, supply also covers the lines' losses, and prices carry their marginal cost.

    Attributes:
        withdrawn_at: `loads`, in proportion; `lines`, half at each end of the line that loses it; or `auto`,
            which changes to `lines`, with a warning, where the loads' shares make the market infeasible.
    """

    withdrawn_at: Literal["auto", "loads", "lines"] = "auto"

    def applies(self, case: Case, settings: ClearingSettings) -> bool:
        return settings.losses

    def notices(self, case: Case, settings: ClearingSettings) -> Iterator[str]:
        problem = "losses cannot be priced with the negative resistance {cell}"
        case.tables["lines"].refuse(case.lines.resistance < 0, "resistance", problem, "set it to 0")
        if not case.lines.resistance.any():
            yield "clearing.losses is on, but no line has a resistance"

    def build(self, model: Model) -> None:
        if model.case.lines.resistance.any():
            fell_back = ("losses at lines", model.window.start) in model.scratch
            losses = _WindowLosses(model, fell_back or self.withdrawn_at == "lines")
            if self.withdrawn_at == "auto" and not fell_back:
                model.program.fallbacks.append(losses.fall_back)
            model.provide(Withdrawal(losses.withdrawn))
            model.lazy.append(losses.refine)
            model.reports.append(losses.report)


class _WindowLosses:
    def __init__(self, model: Model, at_lines: bool) -> None:
        case, self._model, self._at_lines = model.case, model, at_lines
        island = np.array([network.island for network in case.networks[model.window]])
        lossy = np.zeros((model.intervals, island.max() + 1), dtype=bool)
        interval, line = np.nonzero(case.in_service[model.window] & (case.lines.resistance > 0))
        lossy[interval, island[interval, case.lines.from_bus[line]]] = True
        # Tangents go below 0, so the column may too, though never further than all that is offered.
        reach = abs(case.max_mw[model.window]).sum() + abs(case.demand_mw[model.window]).sum()
        self._mw = model.program.add_columns(lossy.shape, -reach, penalty=True, where=lossy)
        floor = model.program.add_rows(self._mw, 0.0, where=lossy)
        self.withdrawn = (
            self._mw[np.arange(model.intervals)[:, None], island] * case.load_weights[model.window]
        )
        # (interval, bus): the columns, fixed anew in each round, that move the loss from the loads to the lines.
        moved = np.empty((model.intervals, 0), dtype=np.intp)
        if at_lines:
            moved_mw = model.program.add_columns(self.withdrawn.shape, 0.0, 0.0)
            self.withdrawn += moved_mw
            moved = moved_mw.column.reshape(moved_mw.shape)
        self._islands = [
            _IslandLoss(model, int(t), int(i), self._mw[t, i : i + 1], int(floor[t, i]), moved[t])
            for t, i in np.argwhere(lossy)
        ]
        model.program.curvature += [island.curvature for island in self._islands]
        self._rounds = 0

    def refine(self, solution: Solution) -> bool:
        share = self._roughness(solution)
        unsettled = [island for island in self._islands if island.refine(solution, share, self._rounds)]
        self._rounds = self._rounds + 1 if unsettled else 0
        if self._rounds > _ROUNDS:
            worst = max(unsettled, key=lambda island: abs(island.short_mw))
            label = self._model.case.horizon.label(self._model.window.start + worst.position)
            raise SolverError(
                f"the losses of interval {label} did not converge in {_ROUNDS} rounds,"
                f" and are {abs(worst.short_mw):.3g} MW out: turn clearing.losses off"
            )
        return bool(unsettled)

    def fall_back(self) -> None:
        self._model.scratch["losses at lines", self._model.window.start] = True
        raise Rebuild

    def report(self, solution: Solution) -> Iterator[Fact]:
        case, window = self._model.case, self._model.window
        self._model.program.columns["cost"][self._mw.column] = 0  # nobody pays the nudge
        self._model.program.curvature.clear()  # these refer back to the model, which would outlive its use
        self._model.program.fallbacks.clear()
        self._warn_of_limits(solution)
        factor, line_price = np.zeros(self.withdrawn.shape), np.zeros(case.in_service[window].shape)
        for island in self._islands:
            factor[island.position] += island.factors(solution)
            line_price[island.position] += island.line_prices(solution)
        yield Losses(solution.value(self.withdrawn), factor, line_price)
        yield LossAllocation(np.full(self._model.intervals, self._at_lines))

    def _warn_of_limits(self, solution: Solution) -> None:
        model, label, first = self._model, self._model.case.horizon.label, self._model.window.start
        if ("losses at lines", first) in model.scratch:
            model.warn(
                f"the market is infeasible from interval {label(first)} with losses withdrawn at the loads, so they"
                " are withdrawn at the ends of their lines: see losses.withdrawn_at",
                "losses at lines",
            )
        if model.diagnosing or not model.request.plain:
            return
        if not self._at_lines and np.isin(model.violations(solution).kind, ("shortage", "overload")).any():
            model.warn(
                "losses are withdrawn at the loads in proportion, which can itself cause a shortage or an overload:"
                " compare losses.withdrawn_at=lines",
                None,
            )
        for island in self._islands:
            if island.gains_from_losses and first + island.position < model.event.binding:
                model.warn(
                    f"prices are negative in interval {label(first + island.position)}, where the market gains from"
                    " losses: the dispatch is a local optimum, and a cheaper one may exist",
                    "losses at negative prices",
                )

    def _roughness(self, solution: Solution) -> float:
        """The share of load by which losses may be out. Only the final dispatch needs them exactly."""
        settings, integer = self._model.settings, self._model.program.columns["integer"]
        if solution.bound > -np.inf:
            return settings.mip_gap / 2
        if self._model.diagnosing and any(len(island.marginal) > _MANY_BUSES for island in self._islands):
            # With no costs, all offers tie. Tangents understate the loss, so a violation is already proved.
            return _ROUGH_SHARE if len(self._model.violations(solution).mw) else 0.0
        whole = solution.x[integer[: len(solution.x)]]
        fractional = (abs(whole - whole.round()) > 1e-6).any()
        return settings.mip_gap / 50 if fractional and settings.pricing == "fixed" else 0.0


class _IslandLoss:
    """The loss of one island in one interval, and the tangents that stand for it."""

    def __init__(
        self, model: Model, position: int, island: int, mw: Expression, floor: int, moved: IntArray
    ) -> None:
        """`moved` is (bus,), or empty if the loss stays at the loads."""
        self._moved = moved
        case, self._model, self.position, self._mw = model.case, model, position, mw
        self._interval = model.window.start + position
        self._inside = case.networks[self._interval].island == island
        self._weights = case.load_weights[self._interval] * self._inside
        self._resistance = case.lines.resistance * self._inside[case.lines.from_bus] / _BASE_MVA
        # Where the newest tangent touches, and the change in flows that led there.
        self._injection: FloatArray = np.zeros(len(self._inside))
        self._flow: FloatArray = np.zeros(len(case.lines))
        self._step: FloatArray = np.zeros(len(case.lines))
        self._tangents: dict[int, FloatArray] = {floor: self._flow}  # by row, the flows at which each touches
        self.marginal = np.empty(0, dtype=np.intp)  # the buses whose curvature each step is charged
        self._hessian: dict[int, FloatArray] = {}  # by bus, how the loss factors move with its injection
        self._nudged = self._held = False
        self._price = 0.0  # $/MWh of lost power, in the last solution that had prices
        self._damping = 0.0  # $/MWh added to that, to shorten steps that go back and forth
        self.short_mw = 0.0  # the loss, less what the last solution withdrew for it

    def refine(self, solution: Solution, share: float, rounds: int) -> bool:
        """Move on unless the loss is met, to `share` of the load. `rounds` have passed since it last was."""
        flow, injection = self._grid.flows(solution), solution.value(self._grid.injection)
        self.short_mw = self._loss_mw(flow) - float(solution.value(self._mw)[0])
        load_mw = abs(self._model.case.demand_mw[self._interval]) @ self._inside
        tolerance = max(_EXACT_MW, share * load_mw)
        burning, integer = self.short_mw < -tolerance, solution.bound > -np.inf
        exact = bool(share) or integer or self._prices_are_exact(solution, rounds)
        if not integer:
            self._price = float(solution.y[list(self._tangents)].sum())
        misplaced_mw = np.zeros(len(injection))
        if len(self._moved) and not integer:
            misplaced_mw = self._moved_mw(flow) - solution.x[self._moved] * self._inside
        free = abs(self._price) <= _PRICED and not integer
        if not self._nudged and (burning or free):
            self._model.program.columns["cost"][self._mw.column] = _NUDGE
            self._nudged = True
        elif burning and not self._held:
            self._touch(self._without_burning(injection, -self.short_mw), held=True)
        elif max(abs(self.short_mw), abs(misplaced_mw).sum()) > tolerance or not exact:
            known = len(self.marginal)
            # Tangents alone are quicker where a rough answer will do, unless they stall.
            if rounds > (_USUAL_ROUNDS if share else 0) and not integer:
                self._learn(flow - self._flow, injection - self._injection, rounds)
            if known == len(self.marginal) > 0 and rounds < _USUAL_ROUNDS and not self._commits:
                # With the curvature known, an older tangent that binds would only halve each step.
                self._retire([row for row in list(self._tangents)[:-1] if solution.y[row] > _PRICED])
            costly = self._price > _PRICED and not integer and rounds < _USUAL_ROUNDS
            self._touch(injection - misplaced_mw, held=self._held and not costly)
            if misplaced_mw.any():
                for bound in ("lower", "upper"):
                    self._model.program.columns[bound][self._moved] += misplaced_mw
        else:
            return False
        return True

    def curvature(self, moving: BoolArray) -> tuple[sparse.csr_array, FloatArray, FloatArray] | None:
        """The cost of the loss that the newest tangent misses, as `Program.curvature` asks.

        It is exact for changes at the buses of the `moving` columns, or else at the marginal buses, and too low
        for others: the Nyström approximation of the Hessian.
        """
        buses = self._buses_of(moving) if moving.any() else self.marginal
        if not len(buses) or not (self._step_price or moving.any()):
            return None
        hessian = self._hessian_at(buses)
        size, direction = np.linalg.eigh(hessian[:, buses])
        kept = size > 1e-10 * max(size[-1], self._resistance.max())  # the rest move no flow on a lossy line
        if not kept.any():
            return None
        factors = (direction[:, kept] / size[kept]).T @ hessian
        centre = factors @ (self._injection - self._grid.injection.constant)
        return self._grid.over_columns(factors), centre, self._step_price * size[kept]

    def factors(self, solution: Solution) -> FloatArray:
        """(bus,): MW lost per MW injected, against the load-weighted average bus."""
        return self._factors_at(self._grid.flows(solution)[None])[0]

    def line_prices(self, solution: Solution) -> FloatArray:
        """(line,)"""
        return 2 * self._resistance * sum(solution.y[row] * flow for row, flow in self._tangents.items())

    @property
    def gains_from_losses(self) -> bool:
        return self._price < -10 * _NUDGE

    @property
    def _grid(self) -> Grid:
        transmission = self._model.find(Transmission)
        assert transmission, "the network is built before anything is solved"
        return transmission.grids[self.position]

    @property
    def _commits(self) -> bool:
        """Whether there is a search for a commitment, which sees no curvature and needs every tangent."""
        return bool(self._model.program.columns["integer"].any())

    @property
    def _step_price(self) -> float:
        """$/MWh at which curvature is charged. A negative price would make the step's problem concave."""
        return max(self._price, 0) + self._damping

    def _loss_mw(self, flow: FloatArray) -> float:
        return float(self._resistance @ flow**2)

    def _moved_mw(self, flow: FloatArray) -> FloatArray:
        """(bus,): half the loss of each of its lines, less its share as a load."""
        at_ends = abs(self._grid.network.incidence.T) @ (self._resistance * flow**2 / 2)
        return at_ends - self._weights * self._loss_mw(flow)

    def _factors_at(self, flow: FloatArray) -> FloatArray:
        """(row, bus): the loss factors at each set of flows (row, line)."""
        factors = self._grid.network.shift_factors(2 * self._resistance * flow)
        return (factors - (factors @ self._weights)[:, None]) * self._inside

    def _hessian_at(self, buses: IntArray) -> FloatArray:
        """(one of `buses`, bus): the change in the loss factors per MW sent from there to the loads."""
        if new := [bus for bus in buses.tolist() if bus not in self._hessian]:
            network, sent = self._grid.network, np.tile(-self._weights, (len(new), 1))
            sent[np.arange(len(new)), new] += 1
            self._hessian.update(
                zip(new, self._factors_at(network.flows(sent) - network.loop_mw), strict=True)
            )
        return np.array([self._hessian[bus] for bus in buses.tolist()])

    def _buses_of(self, columns: BoolArray) -> IntArray:
        """The island's buses at which the chosen `columns` inject, the loss itself aside."""
        injection, columns = self._grid.injection, columns.copy()
        columns[self._mw.column] = columns[self._moved] = False
        chosen = columns[injection.column]
        return np.unique(injection.entry[chosen & self._inside[injection.entry]])

    def _prices_are_exact(self, solution: Solution, rounds: int) -> bool:
        """A tangent that is near enough for the MW may still be too far for the prices, which follow its slope."""
        price = max(abs(solution.y[list(self._tangents)].sum()), self._step_price)
        error = price * abs(self._factors_at((self._grid.flows(solution) - self._flow)[None])).max()
        return bool(error <= (_EXACT_PRICE + 1e-11 * price) * (1 if rounds < _USUAL_ROUNDS else 100))

    def _learn(self, step: FloatArray, moved_mw: FloatArray, rounds: int) -> None:
        """Unless steps are shrinking fast, count the buses that moved as marginal, or else damp a reversal."""
        missed_mw, missed_before_mw = self._loss_mw(step), self._loss_mw(self._step)
        reverses = self._resistance @ (step * self._step) < 0
        if not reverses:
            self._damping /= 2
        if missed_mw < missed_before_mw / 100:
            return
        buses = self._buses_of(np.ones(self._model.program.columns.count, dtype=bool))
        moved_mw = abs(moved_mw[buses])
        order = np.argsort(-moved_mw, kind="stable")[
            : np.count_nonzero(moved_mw > moved_mw.max(initial=0) / 100)
        ]
        new = buses[order][~np.isin(buses[order], self.marginal)][:_NEW_BUSES]
        self.marginal = np.union1d(self.marginal, new)
        circling = reverses and missed_mw > missed_before_mw / 4 and (self._held or rounds > _USUAL_ROUNDS)
        if circling and not len(new):
            self._damping = max(4 * self._damping, abs(self._price) / 4, _NUDGE)

    def _without_burning(self, injection: FloatArray, burnt_mw: float) -> FloatArray:
        """(bus,): the injections if the buses that export had cut back by what was burnt."""
        injection = injection + burnt_mw * self._weights
        export = np.maximum(injection, 0) * self._inside
        return injection - export * burnt_mw / export.sum()

    def _retire(self, rows: list[int]) -> None:
        self._model.program.release(np.array(rows, dtype=np.intp))
        self._tangents = {row: flow for row, flow in self._tangents.items() if row not in rows}

    def _touch(self, injection: FloatArray, held: bool) -> None:
        """Add the tangent at `injection` (bus,). The loss is at least that, or equal to it if `held`."""
        flow = self._grid.network.flows(injection)
        slope = FlowRows(self._grid.network, sparse.csr_array(-2 * self._resistance * flow[None]))
        level = np.array([-self._loss_mw(flow)])
        row = self._grid.add_rows(slope, level, level if held else np.array([np.inf]), self._mw)[0]
        near = [old for old, at in self._tangents.items() if self._loss_mw(flow - at) < _NEAR_MW]
        self._retire(list(self._tangents) if held or self._held else near)
        self._tangents[int(row)] = flow
        self._step = flow - self._flow
        self._flow, self._injection, self._held = flow, injection, held
