"""The `[clearing]` section of a ruleset."""

import attrs

from counterflow.values import within


@attrs.frozen
class ClearingSettings:
    """What all of a ruleset's clearings share.

    Attributes:
        solver: The solver plugin.
        shortage_price: Shed load, or spill surplus, at this price in $/MWh rather than fail.
        violation_price: Overload a transmission constraint at this price in $/MWh rather than fail.
    """

    solver: str = "highs"
    shortage_price: float | None = attrs.field(default=None, validator=within(1e-3, 1e9))
    violation_price: float | None = attrs.field(default=None, validator=within(1e-3, 1e9))
