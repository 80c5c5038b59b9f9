"""Every structural test counts only the supply that could be delivered."""

import attrs
import numpy as np
import pytest

import counterflow
from tests.markets import column, pocket, rows, run

OUTSIDE = {"reference_buses": ["OUT"]}
RAMP_LIMITED = {"competitiveness.method": "ramp_limited"}


def with_units(min_mw=0, price=0, **changes):
    """The pocket, with two more 70 MW units, F and G, that have owners of their own."""
    tables = pocket(**changes)
    tables["resources"] = [row | {"min_mw": 0} for row in tables["resources"]] + rows(
        "resource bus owner ramp_mw_per_min min_mw", *[(name, "IN", name, None, min_mw) for name in "FG"]
    )
    tables["offers"] += rows("resource mw price", ("F", 70, price), ("G", 70, price))
    return tables


def with_batteries(mwh, price=0, final_mwh=None, **changes):
    stores = [(name, 280, mwh, final_mwh) for name in "FG"]
    return with_units(-70, price, storage=rows("resource max_mwh initial_mwh final_mwh", *stores), **changes)


def with_dams(mwh, price=10, **changes):
    return with_units(0, price, energy_limits=rows("resource max_mwh", ("F", mwh), ("G", mwh)), **changes)


def with_cold_units(start_time_h):
    tables = with_units(price=50, demand=hourly(500, 500, 500))
    cold = {"start_time_h": start_time_h, "startup_cost": 1e6, "initial_mw": 0}
    tables["resources"] = [
        row | (cold if row["resource"] in "FG" else dict.fromkeys(cold)) for row in tables["resources"]
    ]
    return tables


def hourly(*pocket_mw):
    loads = [(bus, t, mw) for t, own in enumerate(pocket_mw, 1) for bus, mw in (("IN", own), ("OUT", 1000))]
    return rows("bus interval mw", *loads)


def indices(tables, ruleset="caiso-2011", settings=None, **options):
    return column(run(tables, ruleset, settings, OUTSIDE, **options), "competitiveness", "index")


@pytest.mark.parametrize("tables", [with_batteries(0), with_dams(0), with_batteries(100, final_mwh=100)])
def test_units_without_energy_do_not_make_a_pocket_competitive(tables):
    result = run(tables, "caiso-2011", case_settings=OUTSIDE)
    assert column(result, "competitiveness", "index") == pytest.approx([170 / 300])
    assert column(result, "prices", "lmp", bus="IN") == pytest.approx([44])


@pytest.mark.parametrize("tables", [with_batteries(0), with_dams(0)])
def test_a_setting_counts_them_in_full(tables):
    assert indices(tables, settings={"clearing.available_supply": "offered"}) == pytest.approx([310 / 300])


@pytest.mark.parametrize("tables", [with_batteries(0), with_dams(0)])
@pytest.mark.parametrize(
    ("ruleset", "settings"), [("caiso-2011", RAMP_LIMITED), ("pjm", None), ("ercot", None)]
)
def test_they_change_no_operators_index(tables, ruleset, settings):
    assert indices(tables, ruleset, settings) == pytest.approx(indices(pocket(), ruleset, settings))


def test_they_do_not_count_towards_the_system_index():
    result = run(with_dams(0), "isone")
    assert set(column(result, "system_rsi", "supply_mw")) == {2540}


@pytest.mark.parametrize("build", [with_batteries, with_dams])
def test_energy_counts_until_the_clearing_has_used_it(build):
    """Each has 20 MWh, at $135. Only the second hour's price calls for it."""
    tables = build(20, price=135, demand=hourly(500, 720, 500))
    if build is with_batteries:  # so that they do not charge
        tables["offers"][-2:] = rows(
            "resource mw price", *[(u, *s) for u in "FG" for s in ((0, -50), (70, 135))]
        )
    assert indices(tables) == pytest.approx([210 / 300, 210 / 520, 170 / 300])


def test_a_unit_counts_once_it_has_served_its_minimum_down_time():
    """F and G stopped an hour ago, and must stay off for two."""
    tables = with_units(price=500, demand=hourly(500, 500))
    stopped = {"min_down_h": 2, "initial_h": 1, "initial_mw": 0}
    tables["resources"] = [
        row | (stopped if row["resource"] in "FG" else dict.fromkeys(stopped)) for row in tables["resources"]
    ]
    assert indices(tables) == pytest.approx([170 / 300, 310 / 300])


@pytest.mark.parametrize("ruleset", ["caiso-2011", "pjm"])
@pytest.mark.parametrize(("lead_minutes", "supply_mw"), [(0, [170, 170, 310]), (25 * 60, [170, 310, 310])])
def test_a_unit_counts_once_it_has_had_time_to_start(ruleset, lead_minutes, supply_mw):
    """F and G are off, and need 26 hours' notice. A test gives them at least 24."""
    found = indices(with_cold_units(26), ruleset, {"markets.day_ahead.lead_minutes": lead_minutes})
    assert found == pytest.approx([mw / 300 for mw in supply_mw])


@pytest.mark.parametrize(("lead_minutes", "warns"), [(0, True), (120, False)])
def test_a_pass_that_rests_on_units_which_the_market_cannot_start_is_warned_of(lead_minutes, warns):
    result = run(with_cold_units(2), "caiso-2011", {"markets.day_ahead.lead_minutes": lead_minutes}, OUTSIDE)
    assert column(result, "competitiveness", "index") == pytest.approx([310 / 300] * 3)
    assert (
        any("has no time to start" in warning and "F, G" in warning for warning in result.warnings) == warns
    )


def test_a_ramp_limited_test_gives_a_start_its_own_minutes_however_short_the_interval():
    """F and G owe ten more minutes off. The fringe has fifteen, in which D and E can add 30 MW each."""
    tables = with_units(price=500)
    stopped = {"min_down_h": 1, "initial_h": 50 / 60, "initial_mw": 0}
    tables["resources"] = [
        row | (stopped if row["resource"] in "FG" else dict.fromkeys(stopped)) for row in tables["resources"]
    ]
    settings = RAMP_LIMITED | {"competitiveness.suppliers": 1}
    result = run(tables, "caiso-2011", settings, OUTSIDE | {"interval_minutes": 5})
    assert column(result, "competitiveness", "index") == pytest.approx([(150 + 120 + 60 + 60 + 70) / 300])


def test_a_short_interval_can_draw_on_a_store_faster():
    settings = OUTSIDE | {"interval_minutes": 15}
    result = run(with_batteries(10), "caiso-2011", case_settings=settings)
    assert column(result, "competitiveness", "index") == pytest.approx([(170 + 2 * 40) / 300])


def test_empty_batteries_do_not_pass_the_real_time_test():
    demand = rows("bus interval mw", ("IN", "2026-07-01T18:00", 500), ("OUT", "2026-07-01T18:00", 1000))
    result = run(with_batteries(0, demand=demand), "caiso-2011-realtime", case_settings=OUTSIDE)
    for market in ("hasp", "rtpd"):
        assert column(result, "competitiveness", "index", market=market) == pytest.approx([270 / 300] * 4)


def test_a_dry_dam_that_offers_little_withholds_nothing():
    tables = with_dams(0)
    tables["resources"] = [
        row | {"max_mw": 300 if row["resource"] == "F" else None} for row in tables["resources"]
    ]
    assert run(tables, "none", overlays="screens").table("withholding").is_empty()
    in_full = run(tables, "none", {"clearing.available_supply": "offered"}, overlays="screens")
    assert column(in_full, "withholding", "withheld_mw") == [230]


@attrs.frozen
class Barred(counterflow.Part):
    def build(self, model):
        model.program.add_rows(model.output, upper=0, where=np.isin(model.case.resources.names, ["D", "E"]))

    def deliverable_mw(self, clearing, case):
        return np.where(np.isin(case.resources.names, ["D", "E"]), 0.0, np.inf)


def test_a_part_declares_what_it_makes_undeliverable():
    class Plugin:
        @counterflow.hookimpl
        def counterflow_parts(self):
            return {"barred": Barred}

    one = {"competitiveness.suppliers": 1}
    assert indices(pocket(), settings=one) == pytest.approx([390 / 300])
    assert indices(pocket(), settings=one, registry=counterflow.Registry([Plugin()])) == pytest.approx(
        [220 / 300]
    )
