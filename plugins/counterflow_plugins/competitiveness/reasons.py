"""The residual supply index, told."""

from collections.abc import Iterator
from typing import Any

from counterflow import Question, Reason

_MOST_DETAILED = 3  # constraints
_WEIGHTING = (
    "Counterflow is MW of output weighted by the size of the unit's shift factor. That is measured against the"
    " load-weighted average bus or, if no output relieves the constraint from there, against its sending end."
)
_UNTESTED = {
    "fails at other times": "has no index now, but the path fails at other times",
    "fixed": "is designated in the case itself, so it is not tested",
    "within an AC island": "is a DC line within one AC island, whose constraints are tested in its place",
    "no counterflow": "gets counterflow from no resource, so it has no index and is taken as competitive",
}


def residual_supply(
    question: Question, counted: str, failing_index: float, untested: str = "is not tested"
) -> Iterator[Reason]:
    """`counted` says what capacity the index counts, and `untested` why a constraint fails without one."""
    yield from question.account("competitiveness")
    detailed = question.designations[:_MOST_DETAILED]
    if any(row.index is not None for row in detailed):
        yield Reason(_WEIGHTING)
    for row in detailed:
        if row.index is None:
            yield Reason(f"{row.constraint} {_UNTESTED.get(row.basis, untested)}.")
            continue
        withdrawn = question.rows("withdrawn_suppliers", constraint=row.constraint)
        finding = f"That is below {failing_index:g}, so it fails."
        if row.competitive:
            finding = f"That is not below {failing_index:g}, so it passes."
        if row.basis == "fails at other times":
            finding = "It passes now, but the path fails at other times, and has one designation throughout."
        yield Reason(
            f"{row.constraint} needs {row.counterflow_demand_mw:MW} of counterflow. {counted}, there is"
            f" {row.counterflow_supply_mw:MW}, of which the largest suppliers could withhold {row.withheld_mw:MW}."
            f" The index is ({row.counterflow_supply_mw} - {row.withheld_mw}) / {row.counterflow_demand_mw}"
            f" = {row.index}. {finding}{_unweighted(question, row)}",
            [{"supplier": each.supplier, "counterflow withheld, MW": each.withheld_mw} for each in withdrawn],
        )


def _unweighted(question: Question, row: Any) -> str:
    """The index in MW of output: the resource's, or anyone's where all relieve the constraint alike."""
    relief = [
        -each.shift_factor for each in question.own("shift_factors") if each.constraint == row.constraint
    ]
    if not relief or max(relief) - min(relief) > 1e-9 or abs(relief[0] - 1) < 1e-9:
        return ""
    where = question.resource or "any unit that relieves it"
    needed = row.counterflow_demand_mw / relief[0]
    return (
        f" Each MW from {where} counts as {relief[0]:.3g} MW, so in MW of its output the index is"
        f" {row.index * needed:,.1f} / {needed:,.1f}."
    )
