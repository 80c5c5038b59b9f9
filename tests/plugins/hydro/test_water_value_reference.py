"""Water value as a hydro unit's reference offer."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings

import counterflow
from counterflow import InputError, ReferenceOffers
from counterflow.testing import FEATURES, check, markets, subjects
from tests.markets import column, rows, run

OVERLAY = "reference-water-value"
FOLDER = Path(__file__).parents[3] / "examples" / "dam"


def dam(**changes):
    """The pocket needs 0, 40, 130 and 200 MW. Gas has 50 MW at $50 and 100 more at $80; the dam has 100 MW."""
    return {file.stem: pl.read_csv(file).to_dicts() for file in FOLDER.glob("*.csv")} | changes


def valued(tables, ruleset="caiso-2011", **settings):
    outside = {"reference_buses": [tables["buses"][-1]["bus"]]}
    return run(tables, ruleset, {f"reference.{k}": v for k, v in settings.items()}, outside, overlays=OVERLAY)


def values(result, name="water_value"):
    return column(result, "water_values", name)


@pytest.mark.parametrize(("mwh", "value"), [(60, 80), (179, 80), (200, 50), (260, 30), (400, 30), (500, 0)])
def test_water_is_worth_what_its_last_mwh_displaces(mwh, value):
    assert values(valued(dam(energy_limits=rows("resource max_mwh", ("DAM", mwh))))) == pytest.approx(
        [value] * 4
    )


def test_water_that_runs_out_on_a_step_takes_the_lower_price_as_the_clearing_does():
    assert values(valued(dam(energy_limits=rows("resource max_mwh", ("DAM", 180))))) == pytest.approx(
        [50] * 4
    )


def test_the_dam_is_mitigated_to_its_water_value_and_the_others_to_their_own_references():
    result = counterflow.run(FOLDER, "caiso-2011", overlays=OVERLAY)
    assert set(column(result, "mitigation", "mitigated_price", resource="DAM")) == {50}
    assert set(column(result, "mitigation", "mitigated_price", resource="GAS")) == {50, 80}
    assert column(result, "prices", "lmp", bus="IN") == pytest.approx([30, 50, 50, 80])


@pytest.mark.parametrize("offer", [[(100, -50)], [(30, 10), (100, 900)], [(60, 300)]])
def test_no_offer_of_its_own_raises_its_reference(offer):
    tables = dam()
    tables["offers"] = [row for row in tables["offers"] if row["resource"] != "DAM"]
    tables["offers"] += rows("resource mw price", *[("DAM", *step) for step in offer])
    assert values(valued(tables)) == pytest.approx([50 if offer[-1][0] == 100 else 30] * 4)


def test_an_affiliate_without_a_reference_is_warned_of():
    tables = dam(owners=rows("owner parent", ("B", "A")))
    tables["reference_offers"] = [row for row in tables["reference_offers"] if row["resource"] != "GAS"]
    assert any("GAS has no reference offer, so its offer can move" in w for w in valued(tables).warnings)


def test_each_day_has_its_own_value_and_the_adder_and_running_cost_apply():
    loads = [("IN", hour, 330 if hour <= 24 else 150) for hour in range(1, 49)]
    tables = dam(demand=rows("bus interval mw", *loads), running_costs=rows("resource vom", ("DAM", 35)))
    result = valued(tables, adder_share=0.1)
    assert values(result) == pytest.approx([80] * 24 + [30] * 24)
    assert values(result, "reference_price") == pytest.approx([88] * 24 + [38.5] * 24)


def test_pumped_storage_buys_below_its_efficiency_times_its_value():
    """It pumps 50 MW at $30 and stores 40 MWh, which all displace gas at $80."""
    tables = dam(
        resources=rows("resource bus min_mw", ("DAM", "IN", -50), ("GAS", "IN", 0), ("SYS", "OUT", 0)),
        demand=rows("bus interval mw", ("IN", 1, 100), ("IN", 2, 330)),
        storage=rows("resource max_mwh efficiency", ("DAM", 500, 0.8)),
    )
    del tables["energy_limits"]
    steps = valued(tables).events[0][ReferenceOffers].energy.steps()
    first = steps[steps.curve == 0]
    assert np.array([first.from_mw, first.to_mw, first.price]).T.tolist() == [[-50, 0, 64], [0, 100, 80]]
    # Once the reservoir fills, the value of water before that is only what it costs to pump.
    tables["storage"] = rows("resource max_mwh efficiency", ("DAM", 20, 0.8))
    assert values(valued(tables)) == pytest.approx([30 / 0.8, 80])


def test_as_a_second_stage_it_keeps_what_an_earlier_method_gave_the_others():
    tables = dam(running_costs=rows("resource vom", ("GAS", 60)))
    stage = {"water.method": "water_value", "water.after": "reference"}
    result = run(tables, "caiso-2011", stage, {"reference_buses": ["OUT"]}, overlays="reference-cost")
    assert values(result) == pytest.approx([66] * 4)
    assert column(result, "mitigation", "reference_price", resource="GAS")[0] == pytest.approx(66)


def test_real_time_keeps_the_day_ahead_value():
    hours = [f"2030-07-01T{hour:02}:00" for hour in range(4)]
    loads = [("IN", hour, mw) for hour, mw in zip(hours, [150, 240, 330, 400], strict=True)]
    table = valued(dam(demand=rows("bus interval mw", *loads)), "caiso-2011-realtime").table("water_values")
    assert table["market"].n_unique() > 1
    assert set(table["water_value"].round(6)) == {50}


def test_a_case_without_hydro_keeps_its_references_and_a_wrong_name_is_refused():
    result = valued({name: table for name, table in dam().items() if name != "energy_limits"})
    assert any("no hydro unit" in warning for warning in result.warnings)
    assert set(column(result, "mitigation", "reference_price", resource="DAM")) == {2}
    with pytest.raises(InputError, match="did you mean 'DAM'"):
        valued(dam(), resources="DAMM")


def hydro(market, dice):
    """A dam and a pumped store at load buses. The market can do without either."""
    buses = [row["bus"] for row in market.rows("demand") if row["mw"] > 0]
    for name, min_mw in (("DAM", 0), ("PUMPED", -20)):
        owner = dice.pick(market.distinct("resources", "owner"))
        market.add(
            "resources", resource=name, bus=dice.pick(buses), owner=owner, min_mw=min_mw, kind="generator"
        )
        if min_mw:
            market.add("offers", resource=name, mw=0, price=0)
        market.add("offers", resource=name, mw=40, price=dice.number(60, 200))
    market.add("energy_limits", resource="DAM", max_mwh=dice.number(10, 70))
    market.add("storage", resource="PUMPED", max_mwh=30, initial_mwh=dice.number(10, 30), efficiency=0.8)


def test_the_invariants_hold_on_markets_with_hydro():
    (subject,) = subjects("water_value")
    tally = check(subject, markets(FEATURES | {hydro: 1}), examples=6, reruns=2)
    assert tally.mitigated >= tally.markets / 4


PLAIN = ("island", "parallel_lines", "sloped_offers", "minimum_output", "reserves")


@settings(
    max_examples=8, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
@given(markets({feature: n for feature, n in FEATURES.items() if feature.__name__ in PLAIN} | {hydro: 1}))
def test_a_dams_value_is_what_the_market_on_references_would_pay_for_its_last_mwh(market):
    value = column(valued(market.tables), "water_values", "water_value", resource="DAM")[0]
    free = rows("resource mw price", ("DAM", 40, 0), ("PUMPED", 40, 0))
    competitive, hair = market.tables | {"offers": market.rows("reference_offers") + free}, 1e-3

    def cost(more_mwh):
        limit = market.rows("energy_limits")[0]["max_mwh"] + more_mwh
        return run(competitive | {"energy_limits": rows("resource max_mwh", ("DAM", limit))}).cost["final"]

    less, same, more = map(cost, (-hair, 0, hair))
    assert (same - more) / hair - 0.01 <= value <= (less - same) / hair + 0.01
