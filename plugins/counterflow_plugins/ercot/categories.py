"""What ERCOT's rules need to know of a resource: its category and its age."""

import re

import numpy as np

from counterflow import Case, Field, NameArray, Table

CATEGORIES = ("nuclear", "hydro", "coal", "gas", "qualifying_facility", "wind", "solar", "storage", "other")
_BY_FUEL = {"nuclear": "nuclear|uranium", "coal": "coal|lignite", "gas": "gas|ng|oil"}

RESOURCE_COLUMNS = Table(
    "resources",
    fields=(
        Field(
            "ercot_category",
            "name",
            "For ERCOT's offer floors and pivotal test; by default from its fuel or kind. `gas` includes oil",
            choices=CATEGORIES,
        ),
        Field(
            "operating_by_2004",
            "flag",
            "True if in operation by 1 January 2004, which lowers ERCOT's generic heat rate",
            default=False,
        ),
    ),
)


def categories(case: Case) -> NameArray:
    """(resource,): its own cell, else what its kind, its `hydroelectric` flag or its fuel's name says."""
    table, running = case.tables["resources"], case.tables["running_costs"]
    category = np.full(len(table), "other", dtype=object)
    for fuel in set(running["fuel"]) - {None}:
        for name, words in _BY_FUEL.items():
            if has_word(fuel, words):
                category[running.index("resource")[running["fuel"] == fuel]] = name
    category[table["hydroelectric"]] = "hydro"
    category[table["kind"] == "storage"] = "storage"
    return np.where(table.frame["ercot_category"].is_null().to_numpy(), category, table["ercot_category"])


def has_word(fuel: str, words: str) -> bool:
    """Whether a fuel's name has one of `words`, which are separated by bars."""
    return re.search(rf"(?<![a-z])({words})(?![a-z])", fuel.lower()) is not None
