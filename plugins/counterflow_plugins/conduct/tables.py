"""The case tables of constrained areas and reliability commitments."""

import numpy as np

from counterflow import INTERVAL, Case, Field, Table

HOURS_A_YEAR = 8760


def _check_areas(case: Case) -> None:
    areas, listed = case.tables["constrained_areas"], case.tables["area_constraints"]
    defined = np.isin(
        np.arange(len(areas)), [*case.tables["area_buses"].index("area"), *listed.index("area")]
    )
    fix = "give it rows in area_buses or area_constraints"
    areas.refuse(~defined, "area", "it has neither buses nor constraints", fix)
    unknown = np.array([not case.has_path(name) for name in listed["constraint"]], dtype=bool)
    listed.refuse(
        unknown, "constraint", "{cell} is not in lines, dc_lines or interfaces", "add it there, or correct it"
    )


def _check_commitments(case: Case) -> None:
    table = case.tables["reliability_commitments"]
    bids = (case.resources.virtual | case.resources.buys)[table.index("resource")]
    table.refuse(bids, "resource", "only physical supply is committed", "remove the row")


_AREA = Field("area", "name", "The area", required=True, refers="constrained_areas")

TABLES = [
    Table(
        "constrained_areas",
        "Areas that a market monitor has designated, for conduct and impact tests.",
        (
            Field("area", "name", "The area", required=True),
            Field(
                "kind",
                "name",
                "Designated on a year's congestion, or for a short spell of it",
                default="standing",
                choices=("standing", "dynamic"),
            ),
            Field(
                "constrained_hours", "number", "Hours a year in which it binds", "h", above=0, at_most=8784
            ),
            Field("average_price", "number", "Its average price over that year", "$/MWh", at_least=0),
            Field("fixed_cost", "number", "A new peaker's net fixed cost there", "$/MW-year", at_least=0),
        ),
        key=("area",),
        checks=(_check_areas,),
    ),
    Table(
        "area_buses",
        "The buses in each area. An area with none holds the resources that relieve its constraints.",
        (_AREA, Field("bus", "name", "A bus inside it", required=True, refers="buses")),
        key=("area", "bus"),
    ),
    Table(
        "area_constraints",
        "The constraints that define each area. An area with none has those on flows into its buses.",
        (_AREA, Field("constraint", "name", "A line or an interface", required=True)),
        key=("area", "constraint"),
    ),
    Table(
        "reliability_commitments",
        "Units that run for local reliability. It marks them, and `must_run` or a self-schedule runs them.",
        (
            Field("resource", "name", "The resource", required=True, refers="resources"),
            INTERVAL,
            Field("committed", "flag", "False for an exception to a row for all intervals", default=True),
        ),
        key=("resource",),
        checks=(_check_commitments,),
    ),
]
