import pytest
from pytest import approx

from counterflow import InputError, study
from tests.markets import one_node, pocket, rows, two_bus

FROM_OUT = {"case.reference_buses": "OUT"}
# The pocket is congested in the first interval alone.
TWO_HOURS = rows("bus interval mw", ("OUT", None, 1000), ("IN", 1, 500), ("IN", 2, 100))


def with_price(table, resource, **changes):
    return [row | changes if row["resource"] == resource else row for row in pocket()[table]]


def test_a_third_of_the_load_in_the_pocket_inflates_the_floor_by_a_third_of_its_premium():
    found = study("reference-inflation", pocket(demand=TWO_HOURS), settings=FROM_OUT)
    columns = (
        "reference",
        "mean_floor",
        "mean_inflation",
        "intervals_negative",
        "units_changed",
        "load_payment",
    )
    others = 1000 * 30 + 1100 * 30
    assert found.table("references")[columns].rows() == [
        ("(ruleset)", 30, 0, 0, 5, others + 500 * 44),
        ("load", 60, (120 - 30) / 3, 1, 5, others + 500 * 60.001),
        ("OUT", 30, 0, 0, 5, others + 500 * 44),
        ("IN", 120, 120 - 30, 1, 0, others + 500 * 120),
    ]
    assert found.table("by_bus").rows() == [("IN", 90), ("OUT", 0)]
    assert found.table("by_interval").filter(reference="load")["inflation"].to_list() == [30, None]
    assert "load-weighted average it is $30.00 higher" in found.headline[2]


def test_pges_floor_is_inflated_when_the_system_cannot_replace_the_pocket():
    """Footnote 37. With the line lifted, 250 MW must still come from the pocket, and B sets $110."""
    found = study("floors", pocket(offers=with_price("offers", "SYS", mw=1250)), settings=FROM_OUT)
    assert found.table("floors")["floor", "mean_floor", "share_higher", "load_payment"].rows() == [
        ("competitive_lmp", 30, 0, 30_000 + 500 * 44),
        ("competitive_dispatch", 110, 1, 30_000 + 500 * 110.001),
        ("positive_only", 30, 0, 30_000 + 500 * 44),
        ("none", None, None, 30_000 + 500 * 44),
    ]


def test_without_a_floor_the_mitigated_unit_runs_past_what_the_line_needs():
    """Footnote 28. The line needs 40 MW of B, which at its reference would serve all 100."""
    tables = two_bus(reference_offers=rows("resource mw price", ("A", 200, 20), ("B", 200, 10)))
    settings = {"decomposition.reference": "1", "study.methods": "competitive_lmp,none"}
    found = study("floors", tables, settings=settings | {"case.interval_minutes": 30})
    assert found.table("floors")["extra_mwh", "mean_price"].rows() == [(0, 20.001), ((100 - 40) / 2, 10)]


@pytest.mark.parametrize("stage", ["all_constraints", "market"])
def test_a_derate_is_not_taken_for_an_effect_of_mitigation(stage):
    """Mitigation keeps the pocket's merit order, so it moves nothing."""
    settings = FROM_OUT | {f"{stage}.derate": 0.05}
    assert study("floors", pocket(), settings=settings).table("floors")["extra_mwh"].to_list() == [0] * 4
    extent = study("old-and-new", pocket(), settings=settings).table("extent")
    assert extent.filter(congested=True)["changed", "moved"].rows() == [(3, 0), (5, 0)]


def test_the_new_design_reaches_units_that_the_old_one_did_not_dispatch():
    """A, B and C are dispatched up. Once D is mitigated to $35 it displaces C and half of B."""
    tables = pocket(demand=TWO_HOURS, reference_offers=with_price("reference_offers", "D", price=35))
    found = study("old-and-new", tables, settings=FROM_OUT)
    assert found.table("extent").rows() == [  # intervals, subject, changed, affected, moved
        ("old", True, 1, 3, 3, 3, 0),
        ("new", True, 1, 5, 5, 4, 3),
        ("old", False, 1, 0, 0, 0, 0),
        ("new", False, 1, 0, 0, 0, 0),
    ]
    assert found.table("totals")["load_payment"].to_list() == approx([63_000 + 500 * 44, 63_000 + 500 * 42])
    moved = found.table("by_resource").filter(design="new", moved=1)
    assert moved["resource"].to_list() == ["B", "C", "D"]


@pytest.mark.parametrize(
    ("name", "words", "column"),
    [
        ("reference-inflation", "makes no difference", "mean_inflation"),
        ("floors", "makes no difference", "mean_floor"),
        ("old-and-new", "1 interval without", "subject"),
    ],
)
def test_with_no_network_the_means_are_empty(name, words, column, tmp_path):
    found = study(name, one_node(100))
    assert words in found.headline[0]
    assert next(iter(found.tables.values()))[column][0] is None
    found.write(tmp_path)
    assert (tmp_path / "charts.json").exists()


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("floors", {"ruleset": "none"}, "needs Floor"),
        ("floors", {"settings": {"study.market": "rtd"}}, "needs the market rtd"),
        ("floors", {"settings": {"study.methods": "positive"}}, "did you mean 'positive_only'"),
        ("floors", {"settings": {"study.methods": ""}}, "methods"),
        ("reference-inflation", {"settings": {"study.buses": "OUTT"}}, "did you mean 'OUT'"),
        ("old-and-new", {"settings": {"study.old": "none"}}, "needs Mitigation"),
    ],
)
def test_what_a_study_cannot_use_is_refused(name, options, words):
    with pytest.raises(InputError, match=words):
        study(name, pocket(), **options)


@pytest.mark.parametrize("name", ["floors", "old-and-new", "reference-inflation"])
def test_a_study_gives_all_that_load_pays_in_its_parts(name):
    """A, B and C start, and at $44 A earns $600 towards its start and B $240."""
    resources = [row | {"startup_cost": 1000 if row["bus"] == "IN" else 0} for row in pocket()["resources"]]
    found = study(name, pocket(resources=resources), settings=FROM_OUT)
    assert "oad pays $54,160 ($52,000 in energy, $0 in reserves, $2,160 in uplift)" in " ".join(
        found.headline
    )
    assert found.charts[-1].table["total", "uplift"].row(0) == (54_160, 2160)


def test_reference_buses_that_tie_are_named_together():
    tables = pocket()
    tables["buses"].append({"bus": "SPUR"})
    tables["lines"].append({"line": "S", "from_bus": "IN", "to_bus": "SPUR", "reactance": 0.1})
    found = study("reference-inflation", tables, settings=FROM_OUT | {"study.buses": "OUT,IN,SPUR"})
    assert found.headline[-1] == "From bus IN, bus SPUR it is $90.00 higher, and load pays $90,000."


def test_shed_load_is_named_beside_the_payments():
    tables = pocket(demand=rows("bus mw", ("OUT", 1000), ("IN", 750)))
    found = study("old-and-new", tables, settings=FROM_OUT | {"clearing.shortage_price": 1000})
    assert "shed: 10 MWh under the old design, 10 MWh under the new design" in found.headline[-1]


def test_a_study_gives_the_range_over_commitments():
    """Without P the price is $44. With it, which costs $40 more, it is $42 and P is owed $100."""
    tables = pocket()
    tables["resources"].append({"resource": "P", "bus": "IN", "owner": "P", "startup_cost": 3300})
    for name in ("offers", "reference_offers"):
        tables[name].append({"resource": "P", "mw": 100, "price": 10})
    found = study("floors", tables, settings=FROM_OUT | {"clearing.searches": 2, "clearing.mip_gap": 0.002})
    assert found.headline[-1].startswith("Under competitive_lmp, load pays from $51,100 to $52,000")
