"""What load pays in one run of a market, and how sure that is."""

from collections.abc import Iterator, Mapping
from typing import Self

import attrs

from counterflow import StoredResult, counted, some
from counterflow_plugins.report.wording import dollars

PARTS = {"load_payment": "energy", "reserve_payment": "reserves", "uplift": "uplift"}
EFFECT = "mitigation_effect"
SAME_MWH = 0.05
SAME = 0.5  # $: amounts nearer than this are a tie
_EXACT = 1e-6  # a gap that is only rounding
ENERGY_ALONE = (
    "This result is from an earlier release, so its figures are for energy alone, without reserves or uplift."
    " Run it again for all that load pays."
)


@attrs.frozen
class Paid:
    """In $."""

    parts: Mapping[str, float]  # by the names in `PARTS`. An earlier release recorded only the first.
    shed_mwh: float = 0.0
    caveats: tuple[str, ...] = ()
    gap: float = 0.0  # how far its commitment may be from the least cost, as a share
    span: tuple[float, float] | None = None  # over the near-optimal commitments that were found

    @classmethod
    def of(cls, result: StoredResult, market: str, run: str) -> Self | None:
        """None if the market has no such run."""
        bills = result.bills.filter(market=market, run=run)
        if bills.is_empty():
            return None
        row = bills.row(0, named=True)
        if "load_cost" not in result.summary:
            return cls({"load_payment": row["load_payment"]}, caveats=(ENERGY_ALONE,))
        parts = {name: row[name] for name in PARTS}
        gap = row["gap"] if row["gap"] > _EXACT else 0.0
        return cls(parts, row["shed_mwh"], tuple(row["caveats"]), gap, span_of(result, market, run))

    @property
    def total(self) -> float:
        return sum(self.parts.values())

    @property
    def scope(self) -> str:
        """Words to follow "load pays", if the total is not the whole bill."""
        return "" if len(self.parts) == len(PARTS) else " for energy"

    @property
    def all_energy(self) -> bool:
        return all(abs(amount) < SAME for name, amount in self.parts.items() if name != "load_payment")

    @property
    def in_parts(self) -> str:
        energy, reserves, uplift = (f"{dollars(self.parts[name])} in {word}" for name, word in PARTS.items())
        return f"{energy}, {reserves} and {uplift}"

    def columns(self) -> dict[str, float]:
        """For a listing."""
        parts = {f"{PARTS[name].capitalize()}, $": amount for name, amount in self.parts.items()}
        span = dict(zip(("Lowest found, $", "Highest found, $"), self.span or (), strict=False))
        return parts | ({} if self.scope else {"In all, $": self.total}) | span


def span_of(result: StoredResult, market: str, figure: str) -> tuple[float, float] | None:
    """The range of a run's bill, or of mitigation's `EFFECT`, where `clearing.searches` asked for one."""
    span = result.summary.get("load_cost_range", {}).get(market, {}).get(figure)
    return (span[0], span[1]) if span else None


def split_of(result: StoredResult, market: str) -> Mapping[str, float] | None:
    """Mitigation's effect: `same_commitment`, `recommitment` and `not_split`. None if it is all the first."""
    split: Mapping[str, float] | None = result.summary.get(EFFECT, {}).get(market)
    return split if split and max(abs(split["recommitment"]), abs(split["not_split"])) >= SAME else None


def unproved(gap: float) -> str:
    return (
        f"The commitment is proved only within {gap:.2%} of the least cost, and another as good may change what load"
        " pays by far more. The setting clearing.searches measures that."
    )


def between(span: tuple[float, float]) -> str:
    return f"from {dollars(span[0])} to {dollars(span[1])}"


def failed_days(result: StoredResult) -> Iterator[str]:
    by_variant: dict[str | None, list[object]] = {}
    for day in result.summary.get("failed_days", ()):
        by_variant.setdefault(day.get("variant"), []).append(day["day"])
    for variant, days in by_variant.items():
        whose = f" of {variant}" if variant else ""
        yield f"The figures{whose} leave out {counted(len(days), 'day')} that failed: {some(days)}."
