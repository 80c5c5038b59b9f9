"""The table of reserve zones, and the tree that it describes."""

from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np

from counterflow import BoolArray, Case, Field, FloatArray, InputError, IntArray, NameArray, Table, some

TABLE = "reserve_zones"


@attrs.frozen(eq=False)
class Zones:
    names: NameArray  # (zone,)
    parent: IntArray  # (zone,): -1 for the root
    contains: BoolArray  # (zone, zone): whether the second is the first, or is nested in it
    of_bus: IntArray  # (bus,): its innermost zone

    @classmethod
    def of(cls, case: Case) -> Self:
        table = case.tables[TABLE]
        parent = table.index("parent")
        contains, above = np.zeros((len(table),) * 2, dtype=bool), np.arange(len(table))
        for _ in parent:
            contains[above, np.arange(len(table))] = True
            above = np.where(parent[above] < 0, above, parent[above])
        number, root = {name: k for k, name in enumerate(table["zone"])}, int(parent.argmin())
        return cls(table["zone"], parent, contains, np.array([number.get(z, root) for z in case.buses.zone]))

    def __len__(self) -> int:
        return len(self.names)

    @property
    def root(self) -> int:
        return int(self.parent.argmin())

    def pooled(self, mean_mw: FloatArray, sigma_mw: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each zone's mean and sigma (..., zone) together with those of the zones in it."""
        return mean_mw @ self.contains.T, np.sqrt(sigma_mw**2 @ self.contains.T)


def require_zones(case: Case, nested: bool) -> None:
    """Refuse a case without the table or, if `nested` zones matter, with one that holds no bus."""
    table = case.tables[TABLE]
    if not len(table):
        raise InputError(
            "a reserve demand curve needs the case's reserve zones, and there are none",
            file=TABLE,
            fix="add the table, with columns zone, mean_mw, sigma_mw and voll; one row does for the whole system",
        )
    zones = Zones.of(case)
    if nested:
        empty = zones.contains[:, zones.of_bus].sum(axis=1) == 0
        table.refuse(empty, "zone", "no bus is in this zone", "name it in the `zone` column of buses")


def zone_notices(case: Case) -> Iterator[str]:
    zones = Zones.of(case)
    if 0 < case.tables[TABLE]["interface_mw"][zones.root] < np.inf:
        yield f"{TABLE}: nothing reads the interface_mw of {zones.names[zones.root]}, the outermost zone"
    if len(zones) > 1 and (unlisted := sorted(set(case.buses.zone) - {None, *zones.names})):
        yield f"{TABLE} has no row for {some(unlisted)}: those buses count as {zones.names[zones.root]}"


def dc_line_notices(case: Case) -> Iterator[str]:
    zones, links = Zones.of(case), case.tables["dc_lines"]
    inside = zones.contains[:, zones.of_bus]  # (zone, bus)
    crosses = inside[:, links.index("from_bus")] != inside[:, links.index("to_bus")]  # (zone, DC line)
    for zone in np.flatnonzero(crosses.any(axis=1) & np.isfinite(case.tables[TABLE]["interface_mw"])):
        yield (
            f"{TABLE}: the interface_mw of {zones.names[zone]} limits only what AC lines bring in. The flow on the DC"
            f" line {some(links['line'][crosses[zone]])} is on top of it, and its spare capacity carries no reserves"
        )


def _check_tree(case: Case) -> None:
    table = case.tables[TABLE]
    parent, names = table.index("parent"), table["zone"]
    for row in range(len(table)):
        chain = [row]
        while (above := int(parent[chain[-1]])) >= 0:
            if above in chain:
                circle = " -> ".join(names[[*chain, above]])
                problem = f"the zones are not a tree: their parents run in a circle, {circle}"
                raise table.error(above, "parent", problem, "leave the outermost zone's parent empty")
            chain.append(above)
    root = parent < 0
    if root.sum() > 1:
        problem = f"the zones are not a tree: {some(names[root])} have no parent"
        fix = "put the others in one of them, or all in a new zone for the whole system"
        raise table.error(np.flatnonzero(root)[1], "parent", problem, fix)
    cheaper = ~root & (table["voll"] < table["voll"][parent])
    table.refuse(cheaper, "voll", "its VOLL, {cell}, is below its parent's", "make it at least the parent's")


TABLES = [
    Table(
        TABLE,
        "The zones of the reserve demand curves. They form a tree, and a bus's `zone` is its innermost.",
        (
            Field("zone", "name", "The zone", required=True),
            Field("parent", "name", "The zone that it lies in; empty for the outermost", refers=TABLE),
            Field("mean_mw", "number", "Mean of its own load change and outages", "MW", required=True),
            Field("sigma_mw", "number", "Their standard deviation", "MW", required=True, at_least=0),
            Field("voll", "number", "The value of lost load", "$/MWh", required=True, above=0, at_most=1e6),
            Field(
                "interface_mw",
                "number",
                "The most that it can import, as energy and reserves together; empty for no limit",
                "MW",
                at_least=0,
                unbounded=True,
            ),
            Field("minimum_mw", "number", "Below this, reserves are worth VOLL", "MW", default=0, at_least=0),
            Field("load_mw", "number", "Its own load at which that mean and sigma hold", "MW", above=0),
            Field(
                "penalty_price",
                "number",
                "For `cascade`: the price of going short of `minimum_mw`, in place of a curve",
                "$/MWh",
                at_least=0,
                at_most=1e6,
            ),
        ),
        key=("zone",),
        checks=(_check_tree,),
    ),
    Table(
        "resources",
        fields=(
            Field(
                "outage_probability",
                "number",
                "The chance that it fails within the time that operating reserves cover",
                at_least=0,
                at_most=1,
            ),
        ),
    ),
]
