"""An outside plugin, written against 0.1.0, and a program that uses it. Run it in an empty folder."""

from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np
import polars as pl

import counterflow
from counterflow import (
    AuditError,
    Case,
    CaseData,
    Clearing,
    Constraints,
    Context,
    Designations,
    Experiment,
    Fact,
    Field,
    Findings,
    FloatArray,
    Floor,
    Mitigation,
    Model,
    Offers,
    Part,
    RawTable,
    ReferenceOffers,
    Registry,
    Sheet,
    Table,
    Variant,
    hookimpl,
    name_array,
)


@attrs.frozen
class PocketReader:
    """A file that holds the load of a pocket, which a 200 MW line and three units serve."""

    scale: float = 1.0

    @staticmethod
    def recognises(source: Path) -> bool:
        return source.suffix == ".pocket"

    def read(self, source: Path) -> CaseData:
        units, mw = ["A", "B", "C", "SYS"], [150, 120, 100, 2000]
        tables = {
            "buses": {"bus": ["IN", "OUT"]},
            "lines": {"line": "TIE", "from_bus": "OUT", "to_bus": "IN", "reactance": 0.1, "limit_mw": 200},
            "resources": {"resource": units, "bus": ["IN", "IN", "IN", "OUT"], "levy": [1, 2, 3, 0]},
            "offers": {"resource": units, "mw": mw, "price": [100, 110, 120, 30]},
            "reference_offers": {"resource": units, "mw": mw, "price": [40, 42, 44, 30]},
            "demand": {"bus": ["IN", "OUT"], "mw": [float(source.read_text()) * self.scale, 1000.0]},
        }
        raw = {name: RawTable(pl.DataFrame(columns), source.name) for name, columns in tables.items()}
        return CaseData(raw, {}, (), [source])


@attrs.frozen
class EveryLineFails:
    """Builds its facts by position."""

    def run(self, clearing: Clearing) -> Designations:
        c = clearing.constraints[clearing.constraints.binding]
        own = Constraints(
            c.interval, c.name, c.flow_mw, c.limit_mw, c.shadow_price, c.competitive, c.line, c.weight
        )
        count = len(own)
        basis = name_array(["decreed"] * count)
        return Designations(own, np.zeros(count, dtype=bool), np.zeros(count), basis, ((),) * count)


@attrs.frozen
class CapThePocket:
    """Caps every unit in the pocket, and builds its fact by position."""

    adder: float = 0.0

    def run(
        self, offers: Offers, references: ReferenceOffers, floor: Floor, case: Case, context: Context
    ) -> tuple[Offers, Mitigation]:
        price = floor.price[:, case.resources.bus]
        subject = np.broadcast_to(case.buses.names[case.resources.bus] == "IN", price.shape).copy()
        capped, m = Mitigation.capping(offers, references, subject, price, self.adder)
        context.warn("the pocket is capped")
        return capped, Mitigation(
            m.subject, m.floor_price, m.offered, m.reference, m.mitigated, m.books, m.adder
        )


@attrs.frozen(eq=False)
class Levies(Fact):
    dollars: FloatArray  # (interval, resource)

    def sheets(self, case: Case) -> Iterator[Sheet]:
        yield Sheet("levies", {"dollars": self.dollars}, None, ("resource", case.resources.names))


@attrs.frozen
class Levy:
    """Charges each unit its own rate."""

    factor: float = 1.0

    def run(self, clearing: Clearing, case: Case) -> Levies:
        return Levies(clearing.dispatch_mw * case.tables["resources"]["levy"] * self.factor)


def levies_are_charges(levies: Levies, case: Case) -> Iterator[str]:
    for name in case.resources.names[(levies.dollars < 0).any(axis=0)]:
        yield f"{name} is paid a levy"


@attrs.frozen
class UnitCap(Part):
    """Limits the output of A."""

    mw: float = 1000.0

    def build(self, model: Model) -> None:
        model.program.add_rows((model.output * (model.case.resources.names == "A")).sum(), upper=self.mw)


@attrs.frozen
class Caps:
    """The pocket's price at each limit on A."""

    ruleset: ClassVar[str] = "none"
    limits: tuple[float, ...] = (150, 100)

    def run(self, experiment: Experiment) -> Findings:
        variants = {f"{mw:g}": Variant({"unit_cap.mw": mw}) for mw in self.limits}
        prices = [result.table("prices")["lmp"].max() for _, result in experiment.run_each(variants)]
        return Findings(f"The price reaches ${max(prices):g}.", {"caps": pl.DataFrame({"lmp": prices})})


class Plugin:
    @hookimpl
    def counterflow_methods(self):
        return {"every_line_fails": EveryLineFails, "cap_the_pocket": CapThePocket, "levy": Levy}

    @hookimpl
    def counterflow_parts(self):
        return {"unit_cap": UnitCap}

    @hookimpl
    def counterflow_readers(self):
        return {"pocket": PocketReader}

    @hookimpl
    def counterflow_tables(self):
        return [Table("resources", fields=(Field("levy", "number", "In $/MWh"),))]

    @hookimpl
    def counterflow_studies(self):
        return {"caps": Caps}

    @hookimpl
    def counterflow_audits(self):
        return {"levies": levies_are_charges}


if __name__ == "__main__":
    registry = Registry([Plugin()])
    Path("a.pocket").write_text("225")
    settings = {
        "case.scale": 2,
        "competitiveness.method": "every_line_fails",
        "floor.method": "none",
        "mitigation.method": "cap_the_pocket",
        "levy.method": "levy",
        "levy.after": "market",
    }
    counterflow.run("a.pocket", "caiso-2011", settings=settings, registry=registry).write("out")
    result = counterflow.read_result("out")
    # The pocket needs 250 MW: 150 from A and 100 from B, which sets the price.
    assert result.table("prices").filter(bus="IN")["lmp"].to_list() == [110, 42]
    assert result.table("competitiveness")["constraint", "competitive", "basis"].rows() == [
        ("TIE", False, "decreed")
    ]
    assert result.table("mitigation")["mitigated_price"].to_list() == [40, 42, 44]
    assert result.table("levies")["dollars"].to_list() == [150, 200, 0, 0]
    assert any("the pocket is capped" in warning for warning in result.summary["warnings"])

    try:
        counterflow.run("a.pocket", "caiso-2011", settings=settings | {"levy.factor": -1}, registry=registry)
    except AuditError as error:
        assert "A is paid a levy" in str(error)
    else:
        raise AssertionError("the audit did not run")

    # With A held to 100 MW, B's 120 are not enough.
    found = counterflow.study("caps", "a.pocket", settings={"case.scale": 2}, registry=registry)
    assert found.table("caps")["lmp"].to_list() == [110, 120]
    assert found.headline[0] == "The price reaches $120."
