"""The firms of an oligopoly model: equal ones, given shares, or a case's owners."""

import math

import attrs
import numpy as np
import polars as pl

from counterflow import Case, FloatArray, InputError, sum_by

DEFAULT_FIRMS = 5
MONOPOLY = "a monopolist facing inelastic demand can ask any price"


def capacity_mw(case: Case) -> FloatArray:
    """(interval, supplier): the physical supply on offer."""
    resources = case.resources
    mw = np.where(case.available & ~resources.virtual, np.maximum(case.max_mw, 0), 0)
    if not mw.any():
        raise InputError("the case has no physical supply on offer", fix="give a case with generators")
    return sum_by(mw, resources.supplier, len(resources.suppliers))


def counted_in_full(case: Case) -> list[str]:
    """A warning, if `capacity_mw` counts supply whose energy may run out."""
    if any(len(case.tables.get(name, ())) for name in ("storage", "energy_limits")):
        return [
            "the model counts stores and resources with daily limits at their full MW, whatever energy they have"
        ]
    return []


@attrs.frozen(eq=False)
class Firms:
    names: list[str]
    share: FloatArray  # (firm,): each above 0, and 1 in all
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, count: int | None, shares: tuple[float, ...] | None, case: Case | None) -> "Firms":
        if sum(source is not None for source in (count, shares, case)) > 1:
            raise InputError(
                "the firms are given twice", fix="give one of a case, study.firms and study.shares"
            )
        if case is not None:
            mw = capacity_mw(case).mean(axis=0)
            warning = (
                "the model takes only the owners' shares of capacity from the case, not its costs or network"
            )
            return cls(
                case.resources.suppliers[mw > 0].tolist(),
                mw[mw > 0] / mw.sum(),
                (warning, *counted_in_full(case)),
            )
        if shares is not None and not (shares and all(0 < share <= 1e12 for share in shares)):
            fix = "give each firm's share or size, above 0 and at most 1e12, such as 0.5,0.3,0.2"
            raise InputError(f"study.shares cannot be {list(shares)}", fix=fix)
        size = np.array(shares) if shares else np.ones(count or DEFAULT_FIRMS)
        scaled = [f"study.shares add up to {size.sum():g}, and are scaled to 1"]
        warnings = scaled if shares and not math.isclose(size.sum(), 1) else []
        return cls([f"firm {place + 1}" for place in range(len(size))], size / size.sum(), tuple(warnings))

    def __len__(self) -> int:
        return len(self.names)

    def table(self, **columns: FloatArray) -> pl.DataFrame:
        return pl.DataFrame({"firm": self.names, "share": self.share, **columns})

    def undefined(self, reason: str, *columns: str) -> pl.DataFrame:
        """The table of a model that has no equilibrium."""
        empty = dict.fromkeys(columns, pl.lit(None, pl.Float64))
        return self.table().with_columns(**empty, note=pl.lit(reason))
