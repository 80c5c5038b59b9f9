"""Constrained areas: who is in one while it binds, and the threshold that its congestion earns it."""

from collections.abc import Iterable, Iterator, Mapping
from typing import ClassVar, Literal

import attrs
import numpy as np

from counterflow import (
    BINDING,
    BoolArray,
    Case,
    Clearing,
    Constraints,
    Context,
    Fact,
    FloatArray,
    IntArray,
    NameArray,
    Question,
    Reason,
    Sheet,
    Subjects,
    relief_of,
    within,
)
from counterflow_plugins.conduct import grounds
from counterflow_plugins.conduct.tables import HOURS_A_YEAR
from counterflow_plugins.conduct.triggers import past_cutoff, sellers

_FIGURES = ("constrained_hours", "average_price", "fixed_cost")
_NEAR = 0.25  # a resource outside an area is listed if its relief is above this share of the cutoff


@attrs.frozen(eq=False)
class Areas(Fact):
    thresholds: Mapping[str, FloatArray]  # by ground, each (interval, resource): $/MWh, or NaN for none
    rows: tuple[Sheet, ...]  # of the latest stage

    def sheets(self, case: Case) -> Iterable[Sheet]:
        return self.rows


@attrs.frozen(eq=False)
class _Active:
    """One entry for each area and constraint that makes it active in an interval."""

    constraint: IntArray  # (entry,), as are the names and each figure
    area: NameArray
    figures: Mapping[str, FloatArray]  # by column of `constrained_areas`, NaN where the case does not say
    inside: BoolArray  # (entry, resource), as is the next
    relief: FloatArray  # MW per MW, or NaN where the area's buses say who is inside


@attrs.frozen
class ConstrainedArea:
    """Make subject the resources in a constrained area, while one of its constraints binds.

    The areas are those of `constrained_areas`. An area may have a threshold of its own, which falls as its
    constrained hours rise.

    Attributes:
        ground: The name by which conduct tests and results know these resources.
        kinds: The kinds of area that count.
        least_hours: An area with fewer constrained hours a year does not count.
        unnamed: Where the case names no area: each `binding` constraint defines one, or there is `none`.
        shadow_price: A constraint binds when its shadow price is above this, in $/MWh.
        least_shift_factor: An area without buses holds the resources that give its constraint this relief
            per MW, or more.
        price_share: Sets the threshold to this share of the average price, times 8,760 / constrained hours.
        fixed_cost: Sets the threshold to an area's fixed cost divided by its constrained hours. This one, in $
            per MW and year, is for an area that has none of its own.
        constrained_hours: For an area that has none of its own.
        average_price: For an area that has none of its own, in $/MWh.
    """

    ground: str = "constrained area"
    kinds: tuple[Literal["standing", "dynamic"], ...] = ("standing", "dynamic")
    least_hours: float = attrs.field(default=0.0, validator=within(0, 8784))
    unnamed: Literal["binding", "none"] = "binding"
    shadow_price: float = attrs.field(default=0.0, validator=within(0))
    least_shift_factor: float = attrs.field(default=0.0, validator=within(0, 1))
    price_share: float | None = attrs.field(default=None, validator=within(0, 1e3))
    fixed_cost: float | None = attrs.field(default=None, validator=within(0, 1e9))
    constrained_hours: float = attrs.field(default=500.0, validator=within(1, 8784))
    average_price: float | None = attrs.field(default=None, validator=within(0, 1e6))
    optional_inputs: ClassVar = ("constrained_areas",)

    def __attrs_post_init__(self) -> None:
        if self.price_share is not None and self.fixed_cost is not None:
            raise ValueError("price_share and fixed_cost each set the threshold: keep one")
        if self.price_share is not None and self.average_price is None:
            raise ValueError("price_share needs an average_price, for areas that have none")

    def run(
        self,
        clearing: Clearing,
        subjects: Subjects | None,
        earlier: Areas | None,
        case: Case,
        context: Context,
    ) -> tuple[Subjects, Areas]:
        loaded = clearing.constraints
        binding = loaded[loaded.shadow_price > self.shadow_price + BINDING]
        if len(case.tables["constrained_areas"]) or self.unnamed == "none":
            active = self._named(binding, clearing, case)
        else:
            unknown = dict.fromkeys(_FIGURES, np.full(len(binding), np.nan))
            relief = _relief(binding, clearing, case)
            active = _Active(
                np.arange(len(binding)),
                binding.name,
                unknown,
                past_cutoff(relief, self.least_shift_factor),
                relief,
            )
        figures = self._figures(active, context)
        interval, inside = binding.interval[active.constraint], active.inside & sellers(case)

        subject, dollars = np.zeros(case.available.shape, dtype=bool), np.full(case.available.shape, np.nan)
        for t in np.unique(interval):
            here = interval == t
            subject[t] = inside[here].any(axis=0)
            dollars[t] = np.fmin.reduce(np.where(inside[here], figures["threshold"][here, None], np.nan))
        thresholds = dict(earlier.thresholds) if earlier else {}
        if self.price_share is not None or self.fixed_cost is not None:
            thresholds[self.ground] = np.fmin(dollars, thresholds.get(self.ground, np.nan))
        columns = {
            "area": active.area,
            "ground": np.full(len(interval), self.ground, dtype=object),
            "constraint": binding.name[active.constraint],
            "shadow_price": binding.shadow_price[active.constraint],
            "resources": inside.sum(axis=1),
            **figures,
        }
        entry, resource = np.nonzero(inside | (active.relief > max(self.least_shift_factor * _NEAR, BINDING)))
        members = {name: columns[name][entry] for name in ("area", "ground", "constraint")} | {
            "resource": case.resources.names[resource],
            "shift_factor": -active.relief[entry, resource],
            "inside": inside[entry, resource],
        }
        sheets = Sheet("active_areas", columns, interval), Sheet("area_resources", members, interval[entry])
        found = Areas(thresholds, sheets)
        return Subjects.adding(subjects, self.ground, subject), found

    def explain(self, question: Question) -> Iterator[Reason]:
        return grounds.area(question, self.ground, self.least_shift_factor)

    def _named(self, binding: Constraints, clearing: Clearing, case: Case) -> _Active:
        table, buses, listed = (
            case.tables[name] for name in ("constrained_areas", "area_buses", "area_constraints")
        )
        counts = np.isin(table["kind"], self.kinds) & ~(table["constrained_hours"] < self.least_hours)
        holds = np.zeros((len(table), len(case.buses)), dtype=bool)
        holds[buses.index("area"), buses.index("bus")] = True
        defines = np.zeros((len(table), len(binding)), dtype=bool)
        for row in np.flatnonzero(counts):
            if paths := set(listed["constraint"][listed.index("area") == row]):
                defines[row] = [bool({name, case.path_of(name)} & paths) for name in binding.name]
            else:
                defines[row] = _lead_into(binding, holds[row] * 1.0, case)
        area, constraint = np.nonzero(defines)
        inside, by_relief = holds[:, case.resources.bus][area], ~np.isin(area, buses.index("area"))
        relief = np.full(inside.shape, np.nan)
        relief[by_relief] = _relief(binding[constraint[by_relief]], clearing, case)
        inside[by_relief] = past_cutoff(relief[by_relief], self.least_shift_factor)
        return _Active(
            constraint, table["area"][area], {name: table[name][area] for name in _FIGURES}, inside, relief
        )

    def _figures(self, active: _Active, context: Context) -> dict[str, FloatArray]:
        """Each entry's threshold and its terms, with this stage's standing in for those that the case lacks."""
        figures = dict(active.figures)

        def filled(column: str) -> FloatArray:
            default, lacking = getattr(self, column), np.isnan(figures[column])
            for area in np.unique(active.area[lacking]):
                message = (
                    f"constrained_areas gives no {column} for {area}: its threshold assumes {default:,g}"
                )
                context.warn(message, topic=f"area {column}")
            figures[column] = np.where(lacking, default, figures[column])
            return figures[column]

        dollars: FloatArray = np.full(len(active.area), np.nan)
        if self.price_share is not None:
            dollars = self.price_share * filled("average_price") * HOURS_A_YEAR / filled("constrained_hours")
        elif self.fixed_cost is not None:
            dollars = filled("fixed_cost") / filled("constrained_hours")
        return figures | {"threshold": dollars}


def _lead_into(binding: Constraints, inside: FloatArray, case: Case) -> BoolArray:
    """(constraint,): whether each limits flow into the buses at which `inside` is 1."""
    enters = np.vecdot(
        binding.weight, (inside[case.lines.to_bus] - inside[case.lines.from_bus])[binding.line]
    )
    enters -= binding.bus_weights(len(case.buses)) @ inside
    enters -= binding.output_weights(len(case.resources)) @ inside[case.resources.bus]
    for k, quantity in enumerate(binding.quantity):
        if quantity and (tie := quantity.tie):
            enters[k] = binding.direction[k] * (inside[tie.to_bus] - inside[tie.from_bus])
    return enters > 1e-9


def _relief(binding: Constraints, clearing: Clearing, case: Case) -> FloatArray:
    """(constraint, resource)"""
    return relief_of(binding, clearing, case)[0] if len(binding) else np.zeros((0, len(case.resources)))
