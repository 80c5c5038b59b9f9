"""What is not a number never passes unremarked."""

import attrs
import numpy as np
import pytest

from counterflow import AuditError, Components, Designations, Floor, Offers, ReferenceOffers, Registry
from tests.core.test_hooks import giving
from tests.markets import column, pocket, rows, run


def after(stage, kind, change, tables=None):
    """Run the pocket with the fields of one fact changed."""

    @attrs.frozen
    class Spoil:
        def run(self, fact: kind) -> kind:
            return attrs.evolve(fact, **change(fact))

    settings = {"spoil.method": "spoil", "spoil.after": stage}
    registry = Registry([giving("methods", {"spoil": Spoil})])
    return run(tables or pocket(), "caiso-2011", settings, {"reference_buses": ["OUT"]}, registry=registry)


@pytest.mark.parametrize("index", [np.nan, np.inf])
def test_an_index_that_is_not_a_number_is_warned_of(index):
    passed = {"index": np.array([index]), "competitive": np.array([True])}
    result = after("competitiveness", Designations, lambda _: passed)
    assert column(result, "prices", "lmp", bus="IN") == pytest.approx([120])
    assert result.warnings == (
        "stage spoil gave TIE in interval 1 an index that is not a number, yet passed it as competitive",
    )


def test_a_constraint_that_fails_without_an_index_needs_no_warning():
    assert after("competitiveness", Designations, lambda _: {"index": np.array([np.nan])}).warnings == ()


@pytest.mark.parametrize("ruleset", ["caiso-2011", "pjm", "ercot"])
def test_a_fixed_designation_needs_no_index(ruleset):
    lines = rows("line from_bus to_bus reactance limit_mw competitive", ("TIE", "OUT", "IN", 0.1, 200, True))
    assert not [text for text in run(pocket(lines=lines), ruleset).warnings if "not a number" in text]


@pytest.mark.parametrize(
    ("price", "said", "lmp"),
    [(np.nan, "floor that is not a number at bus IN", 44), (np.inf, "infinite", 120)],
)
def test_a_floor_that_is_not_a_number_is_warned_of(price, said, lmp):
    with np.errstate(over="ignore"):
        result = after("floor", Floor, lambda _: {"price": np.array([[price, 30.0]])})
    assert column(result, "prices", "lmp", bus="IN") == pytest.approx([lmp])
    assert [said in text for text in result.warnings] == [True]


def test_having_no_floor_is_no_fault():
    assert run(pocket(), "caiso-2011", {"floor.method": "none"}).warnings == ()


def test_a_reference_that_is_not_a_number_is_warned_of():
    def blank(references):
        price = np.where(references.energy.price == 44, np.nan, references.energy.price)
        return {"energy": attrs.evolve(references.energy, price=price, price_end=price)}

    result = after("reference", ReferenceOffers, blank)
    assert "a reference that is not a number for C in interval 1" in result.warnings[0]


@pytest.mark.parametrize(
    ("stage", "kind", "field"),
    [("decomposition", Components, "noncompetitive"), ("mitigation", Offers, "no_load_cost")],
)
def test_components_and_offers_must_be_numbers(stage, kind, field):
    with pytest.raises(AuditError, match="stage spoil"):
        after(stage, kind, lambda fact: {field: getattr(fact, field) * np.nan})
