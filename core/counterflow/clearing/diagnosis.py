"""Puts into words the least that would have to give for an infeasible market to clear."""

from collections.abc import Sequence

import numpy as np

from counterflow.case.model import Case
from counterflow.errors import some
from counterflow.facts.base import Fact
from counterflow.facts.clearing import Violations
from counterflow.facts.constraints import Constraints

_PHRASES = {
    "shortage": "bus {name} is {mw} MW short",
    "surplus": "bus {name} has {mw} MW that cannot be absorbed",
    "overload": "{name} is {mw} MW over its limit",
}


def describe(violations: Violations, interval: int) -> str:
    """One interval's violations, largest first within each kind."""
    phrases = []
    for kind in dict.fromkeys(violations.kind[violations.interval == interval]):
        here = np.flatnonzero((violations.interval == interval) & (violations.kind == kind))
        here = here[np.argsort(-violations.mw[here], kind="stable")]
        template = _PHRASES.get(kind, f"the {kind} of {{name}} is missed by {{mw}} MW")
        phrase = some((template.format(name=violations.name[i], mw=_mw(violations.mw[i])) for i in here), 3)
        phrases.append(f"{phrase} ({_mw(violations.mw[here].sum())} MW in all)" if len(here) > 1 else phrase)
    return "; ".join(phrases)


def explain_infeasibility(case: Case, window: slice, facts: Sequence[Fact]) -> str:
    """`facts` come from the window cleared with nothing at stake but its violations."""
    horizon = case.horizon
    violations = next((fact for fact in facts if isinstance(fact, Violations)), None)
    if violations is None or not len(violations.mw):
        span = " to ".join(dict.fromkeys([horizon.label(window.start), horizon.label(window.stop - 1)]))
        cause = (
            "the resources' own limits contradict one another"
            if violations is None
            else "by under 0.000001 MW"
        )
        return f"the market is infeasible in interval {span}: {cause}"
    first, *later = np.unique(violations.interval)
    message = f"the market is infeasible in interval {horizon.label(first)}: {describe(violations, first)}"
    for constraints in (fact for fact in facts if isinstance(fact, Constraints)):
        behind = constraints[constraints.binding & (constraints.interval == first)]
        limits = [
            f"{name} (limit {_mw(mw)} MW)" for name, mw in zip(behind.name, behind.limit_mw, strict=True)
        ]
        message += f" behind {some(limits, 3)}" if limits else ""
    return f"{message}; so are intervals {some(map(horizon.label, later))}" if later else message


def _mw(value: float) -> str:
    return f"{value:,.3f}".rstrip("0").rstrip(".") if value >= 0.001 else f"{value:.2g}"
