"""Any operator's test goes with any other's floor and cap, and a mix that makes no sense is refused."""

import attrs
import pytest
from pytest import approx

import counterflow
from counterflow import InputError, Offers, Registry, hookimpl, load_ruleset
from counterflow.testing import Market, Subject, Trial, Violation, check, hold
from tests.markets import column, pocket, rows, run, shared
from tests.plugins.mitigation.pockets import mitigated, price, subject, varied

# With 175 MW needed, CAISO's test makes everyone subject, and PJM's only A, B and C. ERCOT's fails on A's
# share, and spares the two below 10%. A costs $20 and B $10, against $30 outside.
UNITS = {
    "A": (700, 100, 20),
    "B": (160, 110, 10),
    "C": (150, 120, 24),
    "D": (90, 130, 22),
    "E": (80, 140, 23),
}
TESTS = {"three_pivotal": "ABCDE", "pjm_three_pivotal": "ABC", "ercot_competitiveness": "ABC"}
CAPS = {"cap_at_reference": (30.001, 30.001), "ercot_cap": (30.2, 30.1), "cheaper_schedule": (20, 10)}
FLOORS = ("competitive_lmp", "competitive_dispatch", "reference_lmp")


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(
    ("floor", "cap"),
    [(floor, cap) for cap in CAPS for floor in (("none",) if cap == "cheaper_schedule" else FLOORS)],
)
def test_every_test_goes_with_every_floor_and_cap(test, floor, cap):
    settings = {"competitiveness.method": test, "floor.method": floor, "mitigation.method": cap}
    result = run(varied(175, **UNITS), "caiso-2011", settings, {"reference_buses": ["OUT"]})
    assert subject(result) == TESTS[test]
    assert mitigated(result, "A") + mitigated(result, "B") == approx(CAPS[cap])
    # Without a floor, the pocket's units undercut the system and export as much as the line will take.
    assert price(result) == approx(CAPS[cap][0])


def test_subjects_come_from_the_test_rather_than_from_the_components():
    settings = {"competitiveness.method": "pjm_three_pivotal", "competitiveness.least_shift_factor": 0.9}
    result = run(varied(competitive=False), "caiso-2011", settings, {"reference_buses": ["OUT"]})
    assert column(result, "components", "noncompetitive", bus="IN") == approx([90])
    assert (subject(result), price(result)) == ("", approx(120))


@pytest.mark.parametrize(
    ("ruleset", "settings", "lmp"),
    [
        ("ercot", {"mitigation.method": "cheaper_schedule"}, 20),
        ("ercot", {"mitigation.method": "cap_at_reference"}, 30.001),
        ("ercot", {"competitiveness.method": "pjm_three_pivotal"}, 30.2),
        ("pjm", {"competitiveness.method": "ercot_competitiveness"}, 20),
    ],
)
def test_one_setting_mixes_pjm_and_ercot(ruleset, settings, lmp):
    assert price(run(varied(175, **UNITS), ruleset, settings)) == approx(lmp)


def test_ercots_cap_is_carried_into_caisos_five_minute_dispatch():
    demand = rows("bus interval mw", ("OUT", None, 1000), ("IN", "2020-07-05T14:00", 375))
    settings = {"mitigation.method": "ercot_cap", "competitiveness.method": "three_pivotal"}
    result = run(
        varied(**UNITS) | {"demand": demand}, "caiso-2011-realtime", settings, {"reference_buses": ["OUT"]}
    )
    assert column(result, "prices", "lmp", bus="IN", market="rtd") == approx([30.2] * 12)


@pytest.mark.parametrize(
    ("ruleset", "settings", "reason"),
    [
        (
            "caiso-2011",
            {"mitigation.method": "cheaper_schedule"},
            "'floor' gives Floor, which no later stage reads",
        ),
        ("pjm", {"floor.method": "reference_lmp", "floor.before": "mitigation"}, "no later stage reads"),
        ("pjm", {"floor.method": "reference_lmp", "floor.after": "mitigation"}, "no later stage reads"),
        ("ercot", {"again.method": "competitive_dispatch", "again.after": "floor"}, "'floor' gives Floor"),
        (
            "caiso-2009",
            {"competitiveness.method": "pjm_three_pivotal"},
            "gives Subjects, which no later stage",
        ),
        ("pjm", {"competitiveness.method": "three_pivotal"}, "nobody would be subject"),
        ("ercot", {"competitiveness.method": "three_pivotal"}, "nobody would be subject"),
        ("pjm", {"mitigation.method": "ercot_cap"}, "needs Floor"),
        ("pjm", {"hold.method": "hold", "hold.after": "mitigation"}, "a whole schedule was swapped"),
        ("ercot", {"hold.method": "hold", "hold.after": "mitigation"}, "raised to a floor would be lost"),
    ],
)
def test_a_mix_that_makes_no_sense_is_refused_on_loading(ruleset, settings, reason):
    with pytest.raises(InputError, match=reason):
        load_ruleset(ruleset, settings=settings)


def test_a_swapped_schedule_cannot_be_carried_to_a_later_market(tmp_path):
    path = tmp_path / "carried.toml"
    path.write_text("""
        extends = "pjm"
        markets.day_ahead.lead_minutes = 600
        markets.real_time = { follows = "day_ahead", stages = ["carry", "market"] }
        carry.method = "carry"
    """)
    with pytest.raises(InputError, match=r"method carry .* a whole schedule was swapped"):
        load_ruleset(path)


@pytest.mark.parametrize(
    "settings",
    [
        {"mitigation.method": "ercot_cap", "floor.method": "reference_lmp"},
        {"competitiveness.method": "pjm_three_pivotal"},
        {"competitiveness.method": "ercot_competitiveness"},
    ],
    ids=lambda settings: next(iter(settings.values())),
)
def test_in_caisos_ruleset_the_methods_keep_its_stronger_claims(settings):
    only = ("offers_never_rise", "cost_never_rises", "nothing_changes_without_a_failed_constraint")
    tally = check(Subject("caiso-2011", settings=settings), examples=6, only=only)
    assert tally.mitigated and set(tally.held) == set(only)


def test_both_weaker_forms_hold_where_floors_raise_offers_and_schedules_are_swapped():
    settings = {"mitigation.method": "cheaper_schedule", "offer_floor.gas": 40, "offer_floor.other": 40}
    tally = check(Subject("ercot", settings=settings), examples=6, only=["offers_never_rise"])
    assert tally.mitigated > tally.markets / 2


@attrs.frozen
class Surcharge:
    """Raises every offer by a cent, and does not say so."""

    def run(self, offers: Offers) -> Offers:
        energy = offers.energy
        return attrs.evolve(
            offers, energy=attrs.evolve(energy, price=energy.price + 0.01, price_end=energy.price_end + 0.01)
        )


class Plugin:
    @hookimpl
    def counterflow_methods(self):
        return {"surcharge": Surcharge}


@pytest.mark.parametrize("ruleset", ["pjm", "ercot"])
def test_a_weaker_form_does_not_excuse_other_stages(ruleset):
    settings = {"extra.method": "surcharge", "extra.before": "market"}
    trial = Trial.of(Subject(ruleset, settings=settings, registry=Registry([Plugin()])), Market(varied()))
    with pytest.raises(Violation, match=r"stage extra .* raises an offer"):
        hold(trial, ["offers_never_rise"])


@pytest.mark.parametrize("ruleset", ["pjm", "ercot"])
def test_on_the_example_load_pays_less(ruleset):
    result = counterflow.run("example", ruleset)
    before, after = (sum(column(result, "totals", "load_payment", run)) for run in ("unmitigated", "final"))
    assert after < before
    assert all(column(result, "competitiveness", "competitive", constraint="Midway-Vincent"))


@pytest.mark.parametrize("ruleset", ["pjm", "ercot"])
def test_on_californias_network_only_marked_up_offers_are_mitigated(ruleset):
    folder = shared("cats")
    options = {"owners": str(folder / "CATS_gens.csv"), "owner_column": "PlantCode", "markup": 0.2}
    result = counterflow.run(counterflow.read_case(folder / "CaliforniaTestSystem.m", options), ruleset)
    steps = result.table("mitigation")
    assert steps.height and (steps["mitigated_price"] >= steps["reference_price"] - 1e-6).all()
    assert (
        754_140 < result.cost["final"] < result.cost["unmitigated"]
    )  # between the costs at cost and as offered


def test_a_method_brought_into_a_mix_keeps_its_unconfirmed_marks():
    ruleset = counterflow.load_ruleset("caiso-2011", settings={"competitiveness.method": "pjm_three_pivotal"})
    assert {"competitiveness.least_shift_factor", "competitiveness.price_multiple"} <= set(
        ruleset.unconfirmed
    )


def test_a_whole_schedule_with_no_reference_for_its_start_is_warned_of():
    tables = pocket()
    tables["resources"][1]["startup_cost"] = 100
    assert "no reference_startup_cost is given for A" in " ".join(run(tables, "pjm").warnings)
