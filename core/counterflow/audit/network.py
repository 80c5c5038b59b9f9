"""Kirchhoff's laws, line limits and the network's price conditions, checked without solving a power flow."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from counterflow.arrays import BoolArray, FloatArray, sum_by
from counterflow.audit.findings import AUDIT_MW, AUDIT_PRICE, excess
from counterflow.case.model import Case
from counterflow.facts.clearing import Clearing, Losses, PowerFlow, Violations


def buses_balance(clearing: Clearing, case: Case) -> Iterator[str]:
    left_over = case.by_bus(clearing.dispatch_mw) + clearing[PowerFlow].transfer_mw - case.demand_mw
    left_over -= _leaving(case, clearing.flow_mw)
    if losses := clearing.get(Losses):
        left_over -= losses.mw
    if case.buses.single_node:
        left_over = left_over.sum(axis=1, keepdims=True)
    yield from excess(case, case.buses.names, abs(left_over), AUDIT_MW, "is out of balance")


def flows_follow_angles(clearing: Clearing, case: Case) -> Iterator[str]:
    """Walk a spanning tree to give each bus an angle. Every other line must then agree with its ends."""
    lines = case.lines
    yield from excess(
        case, lines.names, abs(clearing.flow_mw) * ~case.in_service, 0, "carries flow while out"
    )
    drop = clearing.flow_mw * lines.reactance + 100 * np.radians(lines.shift_deg)
    mismatch = np.zeros_like(drop)
    for in_service, intervals in _line_states(case):
        angle = _tree_angles(case, in_service, drop[intervals])
        mismatch[intervals] = (
            angle[:, lines.from_bus] - angle[:, lines.to_bus] - drop[intervals]
        ) * in_service
    tolerance = AUDIT_MW * np.maximum(abs(lines.reactance), 1e-3)
    yield from excess(case, lines.names, abs(mismatch), tolerance, "breaks the loop law")


def lines_keep_their_limits(clearing: Clearing, case: Case) -> Iterator[str]:
    over = abs(clearing.flow_mw) - case.limit_mw * (1 - clearing.request.derate)
    yield from overloads(clearing, case, case.lines.names, over)
    constraints = clearing.constraints
    flow = constraints.loaded_mw(clearing.flow_mw)
    idle = constraints.binding & (flow < constraints.limit_mw - AUDIT_MW) & clearing.marginal
    for name in constraints.name[idle | (constraints.shadow_price < 0)]:
        yield f"{name} has a shadow price that is negative, or has one while below its limit"


def declared_limits_are_kept(clearing: Clearing, case: Case) -> Iterator[str]:
    """Work out again, from the dispatch, each sum of outputs and injections that a part limits."""
    loaded = clearing.constraints
    if not loaded.direction.any():
        return
    injection_mw = case.by_bus(clearing.dispatch_mw) + clearing[PowerFlow].transfer_mw - case.demand_mw
    for k in np.flatnonzero(loaded.direction):
        quantity, t, mw = loaded.quantity[k], loaded.interval[k], 0.0
        if quantity.tie:
            continue
        if quantity.bus_weight is not None:
            mw += quantity.bus_weight @ injection_mw[t]
        if quantity.output_weight is not None:
            mw += quantity.output_weight @ clearing.dispatch_mw[t]
        if abs(mw - loaded.flow_mw[k]) > AUDIT_MW:
            yield f"{loaded.name[k]} is misreported in interval {case.horizon.label(t)}"
        over_mw = np.zeros((len(case.horizon), 1))
        over_mw[t] = loaded.direction[k] * mw - loaded.limit_mw[k]
        yield from overloads(clearing, case, loaded.name[k : k + 1], over_mw)


def overloads(clearing: Clearing, case: Case, names: np.ndarray, over_mw: FloatArray) -> Iterator[str]:
    """Report flows over their limits (interval, name), but for those relaxed or reported as violations."""
    violations, relaxed = clearing[Violations], clearing.request.relaxed
    reported = violations.kind == "overload"
    allowed = dict(
        zip(
            zip(violations.interval[reported], violations.name[reported], strict=True),
            violations.mw[reported],
            strict=True,
        )
    )
    over_mw = over_mw.copy()
    for interval, item in np.argwhere(over_mw > AUDIT_MW):
        over_mw[interval, item] -= allowed.get((interval, names[item]), 0.0)
        if relaxed and relaxed(interval, names[item : item + 1])[0]:
            over_mw[interval, item] = 0
    yield from excess(case, names, over_mw, AUDIT_MW, "is over its limit")


def prices_follow_shadow_prices(clearing: Clearing, case: Case) -> Iterator[str]:
    """No bus can gain by turning its angle: the rents on its lines, less their charges, must cancel."""
    lines, lmp = case.lines, clearing.lmp + clearing.constraints.injection_prices(case)
    if case.buses.single_node:
        yield from excess(case, case.buses.names, abs(lmp - lmp[:, :1]), AUDIT_PRICE, "leaves the one price")
        return
    rent = lmp[:, lines.to_bus] - lmp[:, lines.from_bus] - clearing.constraints.line_prices(case)
    if losses := clearing.get(Losses):
        rent -= losses.line_price
    tolerance = AUDIT_PRICE + 1e-8 * abs(lmp).max(axis=1, keepdims=True)
    for in_service, intervals in _line_states(case):
        solid = in_service & (lines.reactance == 0)
        weight = (
            np.divide(1, lines.reactance, out=np.zeros(len(lines)), where=in_service & ~solid)
            * intervals[:, None]
        )
        node = _components(case, solid)
        pull = sum_by(_leaving(case, rent * weight), node, len(node))
        stiffness = sum_by(_leaving(case, abs(weight), at_end=1), node, len(node))
        gap = abs(pull / np.maximum(stiffness, 1e-12))[:, node]
        if solid.any():
            gap += abs(_leaving(case, rent * solid * intervals[:, None]))
        yield from excess(case, case.buses.names, gap, tolerance, "has a price that the shadow prices miss")


def _leaving(case: Case, by_line: FloatArray, at_end: int = -1) -> FloatArray:
    """(interval, bus): the sum over the lines that start there, less that over those that end there."""
    count = len(case.buses)
    return sum_by(by_line, case.lines.from_bus, count) + at_end * sum_by(by_line, case.lines.to_bus, count)


def _line_states(case: Case) -> Iterator[tuple[BoolArray, BoolArray]]:
    """Each distinct set of lines in service (line,), with its intervals (interval,)."""
    for in_service in {state.tobytes(): state for state in case.in_service}.values():
        yield in_service, (case.in_service == in_service).all(axis=1)


def _components(case: Case, joining: BoolArray) -> np.ndarray:
    ends = case.lines.from_bus[joining], case.lines.to_bus[joining]
    graph = sparse.coo_array((np.ones(joining.sum()), ends), shape=(len(case.buses),) * 2)
    return csgraph.connected_components(graph, directed=False)[1]


def _tree_angles(case: Case, in_service: BoolArray, drop: FloatArray) -> FloatArray:
    """(interval, bus), from the angle `drop` (interval, line) along a breadth-first spanning forest."""
    count, line = len(case.buses), np.flatnonzero(in_service)
    start, end = case.lines.from_bus[line], case.lines.to_bus[line]
    roots = np.unique(_components(case, in_service), return_index=True)[1]
    ends = np.append(start, roots), np.append(end, np.full(len(roots), count))  # one root above all islands
    graph = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(count + 1,) * 2).tocsr()
    parent = csgraph.breadth_first_order(graph, count, directed=False)[1]
    parent[count] = count
    angle = np.zeros((count + 1, len(drop)))
    down, up = parent[end] == start, parent[start] == end
    angle[end[down]], angle[start[up]] = -drop.T[line[down]], drop.T[line[up]]
    while (parent != count).any():  # each pass doubles the length of path that is summed
        angle, parent = angle + angle[parent], parent[parent]
    return angle[:count].T
