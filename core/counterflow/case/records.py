"""The parts of a case that do not change from interval to interval, as arrays in order of name."""

from typing import Self

import attrs
import numpy as np

from counterflow.arrays import BoolArray, FloatArray, IntArray, NameArray, name_array
from counterflow.case.checked import CheckedTable
from counterflow.case.tables import DEMAND_KINDS, VIRTUAL_KINDS
from counterflow.errors import InputError


@attrs.frozen(eq=False)
class Buses:
    names: NameArray  # (bus,)
    zone: NameArray
    single_node: bool  # the case has no network, so whatever buses it names are one node

    def __len__(self) -> int:
        return len(self.names)


@attrs.frozen(eq=False)
class Lines:
    names: NameArray  # (line,), as are the rest
    from_bus: IntArray
    to_bus: IntArray
    reactance: FloatArray
    resistance: FloatArray
    shift_deg: FloatArray
    limit_mw: FloatArray  # inf for none
    competitive: FloatArray  # 1, 0, or NaN where a test decides

    @classmethod
    def of(cls, table: CheckedTable) -> Self:
        return cls(
            table["line"],
            table.index("from_bus"),
            table.index("to_bus"),
            table["reactance"],
            table["resistance"],
            table["shift_deg"],
            np.where(table["limit_mw"] > 0, table["limit_mw"], np.inf),
            table["competitive"],
        )

    def __len__(self) -> int:
        return len(self.names)


@attrs.frozen(eq=False)
class Resources:
    names: NameArray  # (resource,), as are all but `suppliers`
    bus: IntArray
    owner: NameArray
    controller: NameArray  # who makes its offers: its owner, unless it is tolled
    supplier: IntArray  # its controller, with that one's affiliates
    suppliers: NameArray  # (supplier,): each group goes by its topmost parent
    net_buyer: BoolArray
    virtual: BoolArray
    buys: BoolArray  # a demand bid: its output is negative
    switchable: BoolArray  # the market may leave it off
    ramp_mw_per_min: FloatArray  # inf for no limit
    initial_mw: FloatArray  # NaN where unknown

    @classmethod
    def of(
        cls, table: CheckedTable, owners: CheckedTable, startup_costs: CheckedTable, errors: list[InputError]
    ) -> Self:
        """Circles of ownership are added to `errors`."""
        owner = table.frame["owner"].fill_null(table.frame["resource"])
        controller = table.frame["controlled_by"].fill_null(owner).to_numpy()
        groups = _groups(owners, errors)
        found = [groups.get(name, (name, False)) for name in controller]
        suppliers, supplier = np.unique(name_array(top for top, _ in found), return_inverse=True)
        commits = sum(table[name] != 0 for name in ("startup_cost", "no_load_cost", "min_up_h", "min_down_h"))
        commits += np.bincount(startup_costs.index("resource"), startup_costs["cost"], len(table)) > 0
        return cls(
            names=table["resource"],
            bus=table.index("bus"),
            owner=owner.to_numpy(),
            controller=controller,
            supplier=supplier,
            suppliers=suppliers,
            net_buyer=np.array([buys for _, buys in found], dtype=bool),
            virtual=np.isin(table["kind"], VIRTUAL_KINDS),
            buys=np.isin(table["kind"], DEMAND_KINDS),
            switchable=(commits > 0) & ~table["must_run"],
            ramp_mw_per_min=np.where(np.isnan(table["ramp_mw_per_min"]), np.inf, table["ramp_mw_per_min"]),
            initial_mw=table["initial_mw"],
        )

    def __len__(self) -> int:
        return len(self.names)


@attrs.frozen(eq=False)
class Products:
    """The reserve products."""

    names: NameArray  # (product,), as are the rest
    rank: FloatArray
    up: BoolArray
    response_min: FloatArray  # inf for no limit
    spinning: BoolArray
    sustain_min: FloatArray = attrs.field()  # NaN for one interval

    @sustain_min.default
    def _one_interval(self) -> FloatArray:
        return np.full(len(self.names), np.nan)

    @classmethod
    def of(cls, table: CheckedTable) -> Self:
        response = np.where(np.isnan(table["response_min"]), np.inf, table["response_min"])
        up = table["direction"] == "up"
        return cls(table["product"], table["rank"], up, response, table["spinning"], table["sustain_min"])

    def sustain_h(self, interval_h: float) -> FloatArray:
        """(product,): how long an award must last if it is called."""
        return np.where(np.isnan(self.sustain_min), interval_h, self.sustain_min / 60)

    def __len__(self) -> int:
        return len(self.names)


def _groups(owners: CheckedTable, errors: list[InputError]) -> dict[str, tuple[str, bool]]:
    """Each listed owner's topmost parent, and whether it or any owner above it is a net buyer."""
    parents = dict(zip(owners["owner"], owners["parent"], strict=True))
    net_buyers = set(owners["owner"][owners["net_buyer"]])
    groups: dict[str, tuple[str, bool]] = {}
    for row, owner in enumerate(parents):
        chain, top = {owner: None}, owner
        while top not in groups and (parent := parents.get(top)) not in (None, top):
            if parent in chain:
                problem = f"ownership runs in a circle: {' -> '.join([*chain, parent][-12:])}"
                errors.append(owners.error(row, "parent", problem, "remove one parent"))
                break
            chain[top := parent] = None
        top, buys = groups.get(top, (top, False))
        for name in reversed(chain):
            buys = buys or name in net_buyers
            groups[name] = top, buys
    return groups
