"""The case's contingencies and emergency limits."""

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from counterflow import BoolArray, Case, Field, FloatArray, IntArray, Table, some


def listed(case: Case) -> dict[str, IntArray]:
    """Each contingency of the case's table, with its lines."""
    table = case.tables["contingencies"]
    first = np.flatnonzero(np.diff(table.key, prepend=-1)) if len(table) else np.empty(0, dtype=np.intp)
    return dict(zip(table["contingency"][first], np.split(table.index("line"), first[1:]), strict=False))


def emergency_limit_mw(case: Case) -> FloatArray:
    """(interval, line). A line whose limit is replaced for an interval loses its usual emergency limit."""
    usual = case.tables["lines"]["emergency_limit_mw"]
    holds = (usual > 0) & (case.limit_mw == case.lines.limit_mw)
    return case.series("line_availability", "emergency_limit_mw", np.where(holds, usual, case.limit_mw))


def splits(case: Case, in_service: BoolArray, lost: IntArray) -> bool:
    """Whether losing these lines would part the ends of any of them."""
    start, end, left = case.lines.from_bus, case.lines.to_bus, in_service.copy()
    left[lost] = False
    graph = sparse.csr_array((np.ones(left.sum()), (start[left], end[left])), shape=(len(case.buses),) * 2)
    island = connected_components(graph, directed=False)[1]
    return bool((in_service[lost] & (island[start[lost]] != island[end[lost]])).any())


def refuse_islanding(case: Case, in_service: BoolArray) -> None:
    table = case.tables["contingencies"]
    out = "" if in_service.all() else f" during the outage of {some(case.lines.names[~in_service])}"
    for name, lines in listed(case).items():
        if splits(case, in_service, lines):
            problem = f"losing {some(case.lines.names[lines])}{out} would split the network"
            table.refuse(table["contingency"] == name, "line", problem, "remove the contingency")


def _check(case: Case) -> None:
    table, lines, timed = (case.tables[name] for name in ("contingencies", "lines", "line_availability"))
    misnamed = np.isin(table["contingency"], case.lines.names) & (table["contingency"] != table["line"])
    table.refuse(misnamed, "contingency", "a line's name stands for that line's outage alone", "rename it")
    refuse_islanding(case, np.ones(len(lines), dtype=bool))
    normal = np.where(
        np.isnan(timed["limit_mw"]), case.lines.limit_mw[timed.index("line")], timed["limit_mw"]
    )
    for rows, limit_mw in ((lines, case.lines.limit_mw), (timed, normal)):
        low = (rows["emergency_limit_mw"] > 0) & (rows["emergency_limit_mw"] < limit_mw)
        problem = "the emergency limit {cell} is below the normal one"
        rows.refuse(low, "emergency_limit_mw", problem, "raise it, or give a lower limit_mw")


_EMERGENCY = Field(
    "emergency_limit_mw",
    "number",
    "The limit after a contingency; by default `limit_mw`",
    "MW",
    unbounded=True,
)
CONTINGENCY_TABLES = (
    Table(
        "contingencies",
        "Losses of lines that the dispatch must withstand. Each has a row for each of its lines.",
        (
            Field("contingency", "name", "The contingency", required=True),
            Field("line", "name", "An AC line that it takes out", required=True, refers="lines"),
        ),
        key=("contingency",),
        within="line",
        checks=(_check,),
    ),
    Table("lines", fields=(attrs.evolve(_EMERGENCY, at_least=0),)),
    Table("line_availability", fields=(attrs.evolve(_EMERGENCY, above=0),)),
)
