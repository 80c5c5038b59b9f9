"""What the core can say of a stage from its tables alone, whatever its method."""

from collections.abc import Iterator, Mapping

from counterflow.errors import some
from counterflow.explaining.designations import designations
from counterflow.explaining.offers import caps
from counterflow.explaining.question import CHANGES, Question, Teller
from counterflow.explaining.reason import Reason
from counterflow.explaining.rows import Figure, Row
from counterflow.facts.base import BINDING
from counterflow.facts.constraints import LOADED
from counterflow.rules.layers import PLACES

# Told with another table, or with the verdict.
_TOLD_ELSEWHERE = {*CHANGES, "subject_to_mitigation", "submitted_offers", "shift_factors", "reference_buses"}


def from_tables(question: Question) -> Iterator[Reason]:
    """The account of a stage whose method has no `explain`."""
    stage = question.stage
    for table, columns in stage.tables.items():
        if table in ACCOUNTS:
            yield from ACCOUNTS[table](question)
        elif table not in _TOLD_ELSEWHERE and not stage.run and (rows := _concerning(question, table)):
            names = [name for name in columns if name != "resource"]
            shown = [{name.replace("_", " "): getattr(row, name) for name in names} for row in rows]
            yield Reason(f"{stage.headline} From the table {table}:".lstrip(), shown)
    if not stage.tables and stage.settings.keys() - {"method", *PLACES}:
        yield Reason(f"{stage.headline} It stores no figures of its own.".lstrip())


def _concerning(question: Question, table: str) -> list[Row]:
    """Only the party's own rows, since an unknown table may hold anyone's offers."""
    if question.constraint:
        return [row for row in question.own(table) if not (row.resource or row.supplier or row.owner)]
    keys = {"resource": question.resource, "supplier": question.supplier, "owner": question.owner}
    for key, name in (keys | {"bus": question.bus}).items():
        if rows := question.rows(table, **{key: name}):
            mine = {None, question.resource, question.owner, question.supplier}
            return [
                row for row in rows if key == "resource" or {row.resource, row.supplier, row.owner} <= mine
            ]
    return []


def _clearing(question: Question) -> Iterator[Reason]:
    run = question.stage.run
    opening = f"In the {run} run"
    if name := question.constraint:
        for row in question.own("constraints", run=run):
            binds = f"binds, at a shadow price of {row.shadow_price:$}/MWh"
            yield Reason(
                f"{opening} {name} carries {Figure(abs(row.flow_mw)):MW} against a limit of"
                f" {row.limit_mw:MW}, and {binds if row.shadow_price > BINDING else 'does not bind'}."
            )
            return
        flow = "".join(f" carries {row.mw:MW}, and" for row in question.rows("flows", run=run, line=name))
        yield Reason(f"{opening} {name}{flow} is not loaded to {LOADED:.0%} of any limit that is enforced.")
        return
    binding = [row for row in question.rows("constraints", run=run) if row.shadow_price > BINDING]
    binding.sort(key=lambda row: -row.shadow_price)
    priced = some((f"{row.constraint} at {row.shadow_price:$}" for row in binding), 3)
    congestion = f"Binding, by shadow price: {priced}." if binding else "No constraint binds."
    for own in question.own("dispatch", run=run):
        for price in question.rows("prices", run=run, bus=question.bus):
            yield Reason(
                f"{opening} {question.resource} is dispatched at {own.mw:MW}, and the price at its bus is"
                f" {price.lmp:$}/MWh. {congestion}"
            )


def _components(question: Question) -> Iterator[Reason]:
    columns = question.stage.tables.get("components", ())
    for row in question.rows("components", bus=question.bus) if question.resource else ():
        if "noncompetitive" in columns:
            places = [island.reference for island in question.rows("reference_buses")]
            if "load" not in places:  # islands that DC lines join share one bus
                places = list(dict.fromkeys(places))
            origin = "the load-weighted average bus" if places == ["load"] else f"bus {some(places)}"
            origin = origin if len(places) == 1 else "the reference bus of its island"
            parts = {"price": row.lmp, "energy": row.energy, "losses": row.loss}
            parts |= {"competitive": row.competitive, "non-competitive": row.noncompetitive}
            table = [{f"{name}, $": value for name, value in parts.items()}]
            yield Reason(f"Measured from {origin}, the price at bus {question.bus} has these parts:", table)
        if "floor_price" in columns:
            floor = (
                "There is no floor" if row.floor_price is None else f"The floor is {row.floor_price:$}/MWh"
            )
            yield Reason(f"{floor} at bus {question.bus}.")


def _triggers(question: Question) -> Iterator[Reason]:
    if name := question.resource:
        if grounds := [row.ground for row in question.own("triggers")]:
            yield Reason(f"{name} is subject on these grounds: {some(grounds)}.", exposes="it is subject")
        else:
            yield Reason(f"No trigger makes {name} subject to mitigation.", spares="no trigger applies")


def _reserve_awards(question: Question) -> Iterator[Reason]:
    if awards := question.own("reserve_awards"):
        table = [{"product": row.product, "MW": row.mw, "price, $": row.price} for row in awards]
        yield Reason(f"{question.resource} sells these reserves:", table)


ACCOUNTS: Mapping[str, Teller] = {
    "prices": _clearing,
    "competitiveness": designations,
    "components": _components,
    "triggers": _triggers,
    "offer_steps": caps,
    "reserve_awards": _reserve_awards,
}
