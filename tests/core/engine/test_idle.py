"""A setting or input that cannot bear on a run is warned of, and no other."""

from typing import ClassVar

import attrs
import pytest

import counterflow
from counterflow import Case, Part, Registry
from tests.core.scale import days
from tests.core.test_hooks import giving
from tests.markets import one_node, pocket, rows, run

CASE = {"reference_buses": ["OUT"]}
TWO_LINES = rows("line from_bus to_bus reactance", ("TIE", "OUT", "IN", 0.1), ("TWIN", "OUT", "IN", 0.1))
RESERVES = {
    "reserve_products": rows("product rank", ("spin", 1)),
    "reserve_offers": rows("resource product mw price", ("SYS", "spin", 100, 5)),
    "reserve_requirements": rows("product mw", ("spin", 50)),
}


@pytest.fixture
def toml(tmp_path):
    def save(text):
        (path := tmp_path / "rules.toml").write_text(f'extends = "caiso-2011"\n{text}')
        return path

    return save


def idle(result):
    return [text for text in result.warnings if "no effect" in text or "unused" in text]


def costly_starts():
    header = "resource bus min_mw startup_cost no_load_cost reference_startup_cost reference_no_load_cost"
    units = [(name, "IN", 20, 100_000, 20_000, 1000, 200) for name in "ABCDE"]
    return pocket(resources=rows(header, ("SYS", "OUT", 0, 0, 0, None, None), *units))


def test_a_comparison_says_which_ruleset_left_the_references_for_starts_unused():
    compared = counterflow.compare(
        counterflow.build_case(costly_starts(), CASE), ["caiso-2011", "pjm", "none"]
    )
    (warning,) = idle(compared)
    assert warning.startswith("under caiso-2011, the references for start-up and no-load went unused")


def test_a_conduct_test_uses_the_references_that_it_has_thresholds_for():
    assert idle(run(costly_starts(), "nyiso", None, CASE)) == []


@pytest.mark.parametrize(
    ("tables", "settings", "said"),
    [
        (
            pocket(),
            {"clearing.mip_gap": 0.01},
            "clearing.mip_gap has no effect: the case has no unit to commit",
        ),
        (
            pocket(),
            {"clearing.pricing": "relaxed", "clearing.time_limit": 9},
            "clearing.time_limit, clearing.pricing have",
        ),
        (
            one_node(100),
            {"clearing.contingencies": "all"},
            "clearing.contingencies has no effect: the case has no lines",
        ),
        (one_node(100), {"clearing.violation_price": 500}, "clearing.violation_price has no effect"),
        (pocket(), {"clearing.reserve_shortage_price": 500}, "no reserve products"),
        (one_node(100), {"markets.day_ahead.lookahead_hours": 6}, "nothing ties one interval to the next"),
        (
            pocket(),
            {"markets.day_ahead.shortage_price": 900, "clearing.shortage_price": 800},
            "takes its place",
        ),
        (
            pocket(**RESERVES, reserve_zones=rows("zone mean_mw sigma_mw voll", ("all", 0, 50, 9000))),
            {},
            "unused: reserve_zones",
        ),
        (pocket(**RESERVES), {"stages": "market"}, "unused: reserve_offers, reserve_requirements"),
        (
            pocket(lines=TWO_LINES, contingencies=rows("contingency line", ("X", "TIE"))),
            {"clearing.contingencies": "none"},
            "unused: contingencies",
        ),
    ],
)
def test_what_cannot_bear_on_the_case_is_warned_of(tables, settings, said):
    assert [said in text for text in idle(run(tables, "none", settings))] == [True]


@pytest.mark.parametrize(
    ("tables", "settings"),
    [
        (costly_starts(), {"clearing.mip_gap": 0.01, "markets.day_ahead.lookahead_hours": 6}),
        (pocket(**RESERVES), {"clearing.reserve_shortage_price": 500, "clearing.violation_price": 500}),
        (one_node(100), {"clearing.contingencies": "none", "clearing.pricing": "fixed"}),
    ],
)
def test_what_may_bear_on_it_is_not(tables, settings):
    assert idle(run(tables, "none", settings)) == []


def test_only_the_users_own_keys_are_missed_when_the_method_changes(toml):
    change = {"competitiveness.method": "all_binding"}
    assert idle(run(pocket(), "caiso-2011", change, CASE)) == []
    assert idle(run(pocket(), toml("competitiveness.suppliers = 2"), change, CASE)) == [
        "competitiveness.suppliers has no effect: the method is all_binding, which has no such setting"
    ]


def test_a_section_of_a_stage_that_was_dropped_is_warned_of(toml):
    assert idle(run(pocket(), toml("mitigation.adder = 1"), {"stages": "market"}, CASE)) == [
        "the section mitigation has no effect: `stages` leaves it out"
    ]


def test_the_settings_of_a_part_that_does_not_apply_are_warned_of():
    @attrs.frozen
    class Tax(Part):
        rate: float = 0.0

        def applies(self, case, settings):
            return False

    result = run(pocket(), "none", {"tax.rate": 2}, registry=Registry([giving("parts", {"tax": Tax})]))
    assert idle(result) == ["tax.rate has no effect: the part tax does not apply to this case"]


def test_dates_that_cannot_count_are_warned_of(toml):
    assert "--as-of has no effect" in idle(run(pocket(), "caiso-2011", None, CASE, as_of="2020-01-01"))[0]
    dated = toml("mitigation.adder = { value = 1, dated = [{ from = 2024-03-03, value = 2 }] }")
    assert idle(run(days.pocket_days(2), dated, None, days.CASE)) == []  # another day's value is no mistake
    assert idle(run(days.pocket_days(3), dated, None, days.CASE)) == []
    assert "only the latest value of mitigation.adder" in run(pocket(), dated, None, CASE).warnings[0]
    assert run(pocket(), dated, None, CASE, as_of="2020-01-01").warnings == ()


def test_schedules_count_only_with_a_schedule_floor():
    tables = pocket(schedules=rows("resource mw", *[(name, 10) for name in "ABCDE"]))
    settings = {"competitiveness.method": "ramp_limited"}
    assert idle(run(tables, "caiso-2011", settings, CASE)) == [
        "the ruleset leaves these inputs unused: schedules"
    ]
    assert idle(run(tables, "caiso-2011", settings | {"competitiveness.schedule_floor": True}, CASE)) == []


def test_a_plugins_method_may_read_anything_unless_it_says_what():
    @attrs.frozen
    class Silent:
        def run(self, case: Case) -> None:
            pass

    @attrs.frozen
    class Declared(Silent):
        optional_inputs: ClassVar = ("resources.reference_no_load_cost",)

    def under(method):
        settings, plugin = {"own.method": "own", "own.after": "market"}, giving("methods", {"own": method})
        return idle(run(costly_starts(), "caiso-2011", settings, CASE, registry=Registry([plugin])))

    assert under(Silent) == []
    assert "(reference_startup_cost)" in under(Declared)[0]


def test_a_run_to_a_folder_says_the_same(tmp_path):
    case, options = (
        counterflow.build_case(days.pocket_days(2), days.CASE),
        {"settings": {"clearing.mip_gap": 0.1}},
    )
    stored = counterflow.run_to(tmp_path / "out", case, "none", **options)
    assert stored.summary["warnings"] == idle(counterflow.run(case, "none", **options)) != []
