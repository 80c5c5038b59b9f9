"""The `[clearing]` section of a ruleset."""

import math

import attrs
from attrs.validators import gt, lt, optional


@attrs.frozen
class ClearingSettings:
    """What all of a ruleset's clearings share.

    Attributes:
        solver: The solver plugin.
        shortage_price: Shed load, or spill surplus, at this price in $/MWh rather than fail.
        violation_price: Overload a transmission constraint at this price in $/MWh rather than fail.
    """

    solver: str = "highs"
    shortage_price: float | None = attrs.field(default=None, validator=optional([gt(0), lt(math.inf)]))
    violation_price: float | None = attrs.field(default=None, validator=optional([gt(0), lt(math.inf)]))
