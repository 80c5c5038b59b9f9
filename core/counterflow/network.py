"""DC power flow: one sparse factorisation, then a back-substitution for flows or for shift factors."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from counterflow.arrays import BoolArray, FloatArray, IntArray, sum_by
from counterflow.case.records import Buses, Lines
from counterflow.errors import InputError
from counterflow.read_only import read_only

BASE_MVA = 100.0


class Network:
    """The lines in service, factored.

    Flows are linear in *potentials*: an angle for each bus but one of each island. Buses joined by lines of
    no reactance share one angle, and get potentials of their own that spread flow over those lines as if
    their reactances were equal and vanishing. That is exact, where a small stand-in reactance is not.
    """

    island: IntArray  # (bus,)
    islands: int
    incidence: sparse.csr_array  # (line, bus): 1 where a line starts, -1 where it ends
    flow_map: sparse.csr_array  # (line, potential)
    shift_mw: FloatArray  # (line,): flow = flow_map @ potentials + shift_mw
    loop_mw: FloatArray  # (line,): the flows that phase shifters drive when nothing is injected

    def __init__(self, lines: Lines, buses: int, in_service: BoolArray, single_node: bool = False) -> None:
        self.in_service = read_only(in_service)
        count = len(in_service)
        ends = np.column_stack([lines.from_bus, lines.to_bus]).ravel()
        self.incidence = sparse.csr_array(
            (np.tile([1.0, -1.0], count), ends, np.arange(count + 1) * 2), shape=(count, buses)
        )
        self.island = np.zeros(buses, dtype=np.intp) if single_node else _groups(lines, buses, in_service)
        self.islands = int(self.island.max()) + 1
        self._solved = np.flatnonzero(~_first_of_each(self.island) & (not single_node))

        solid = in_service & (lines.reactance == 0)
        susceptance = np.divide(1, lines.reactance, out=np.zeros(count), where=in_service & ~solid)
        node = _groups(lines, buses, solid)
        leads = _first_of_each(node)
        # A node's angle takes the place of its first bus; its other buses keep their own potentials.
        angle = sparse.csr_array(
            (np.ones(buses), np.flatnonzero(leads)[node], np.arange(buses + 1)), shape=(buses, buses)
        )
        flow_map = sparse.diags_array(susceptance) @ self.incidence @ angle
        if solid.any():
            flow_map += sparse.diags_array(solid * 1.0) @ self.incidence @ sparse.diags_array(~leads * 1.0)
        self.flow_map = sparse.csr_array(flow_map[:, self._solved])
        self.shift_mw = -BASE_MVA * susceptance * np.radians(lines.shift_deg)
        self._factor(lines)
        self.loop_mw = self.shift_mw
        if self.shift_mw.any():
            self.loop_mw = self.flows(-(self.incidence.T @ self.shift_mw))
        vars(self).update(read_only(vars(self), copy=False))

    def _factor(self, lines: Lines) -> None:
        if not len(self._solved):
            return
        balance = sparse.csr_array(self.incidence.T @ self.flow_map)[self._solved]
        try:
            self._lu = splu(
                balance.tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                relax=1,
                panel_size=1,
                options={"SymmetricMode": True},
            )
            cancels = (lines.reactance < 0).any() and abs(self._lu.U.diagonal()).min() < 1e-13 * abs(
                balance
            ).max()
        except RuntimeError:
            cancels = True
        if cancels:
            raise InputError(
                "the reactances of a loop cancel, so its flows are undefined",
                file="lines",
                column="reactance",
                fix="check the negative reactances",
            )

    def flows(self, injection_mw: FloatArray) -> FloatArray:
        """(..., line) from net injections (..., bus). An island's first bus takes up any imbalance."""
        if not len(self._solved):
            return np.zeros((*injection_mw.shape[:-1], len(self.in_service)))
        return (self.flow_map @ self._lu.solve(injection_mw[..., self._solved].T)).T + self.loop_mw

    def shift_factors(self, line_weights: FloatArray | sparse.csr_array) -> FloatArray:
        """(row, bus): how each weighted sum of flows (row, line) moves with an injection at each bus.

        The injection is withdrawn at its island's first bus; `against` gives any other reference.
        """
        factors = np.zeros((line_weights.shape[0], len(self.island)))
        if len(self._solved) and len(factors):
            pull = line_weights @ self.flow_map
            pull = pull if isinstance(pull, np.ndarray) else pull.toarray()
            factors[:, self._solved] = self._lu.solve(pull.T, trans="T").T
        return factors

    def against(self, values: FloatArray, weights: FloatArray) -> FloatArray:
        """`values` (row, bus) less their average in each island, by `weights` that sum to 1 there."""
        return values - self.average(values, weights)

    def average(self, values: FloatArray, weights: FloatArray) -> FloatArray:
        """(row, bus): the weighted average of `values` over each bus's island."""
        return sum_by(values * weights, self.island, self.islands).take(self.island, axis=1)


def factoring(lines: Lines, buses: Buses) -> Callable[[bytes], Network]:
    """From the lines in service, as bytes, to their network. The latest few are kept."""

    @lru_cache(maxsize=32)
    def factor(in_service: bytes) -> Network:
        return Network(lines, len(buses), np.frombuffer(in_service, dtype=bool), buses.single_node)

    return factor


def _groups(lines: Lines, buses: int, joining: BoolArray) -> IntArray:
    """(bus,): the connected group of each bus, numbered in the order of their first buses."""
    ends = (lines.from_bus[joining], lines.to_bus[joining])
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(buses, buses))
    return connected_components(graph, directed=False)[1].astype(np.intp)


def _first_of_each(group: IntArray) -> BoolArray:
    first = np.zeros(len(group), dtype=bool)
    first[np.unique(group, return_index=True)[1]] = True
    return first
