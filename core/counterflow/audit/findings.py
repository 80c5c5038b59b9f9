"""How an audit reports what it finds."""

from collections.abc import Iterator

import numpy as np

from counterflow.arrays import FloatArray, NameArray
from counterflow.case.model import Case

AUDIT_MW = 1e-4
AUDIT_PRICE = 1e-4


def excess(
    case: Case, names: NameArray, amount: FloatArray, tolerance: FloatArray | float, what: str
) -> Iterator[str]:
    """Report the worst place where `amount` (interval, name) is above `tolerance`, or is not a number."""
    bad = ~(amount <= tolerance)
    if bad.any():
        worst = np.argmax(np.where(bad, np.nan_to_num(amount, nan=np.inf), -np.inf))
        interval, item = np.unravel_index(worst, amount.shape)
        yield f"{names[item]} {what} by {amount[interval, item]:.6g} in interval {case.horizon.label(interval)}"
