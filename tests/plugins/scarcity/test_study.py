"""The scarcity study."""

from pathlib import Path

import polars as pl
import pytest

import counterflow
from tests.markets import rows
from tests.plugins.scarcity.pockets import near, system


def test_duration_and_a_peakers_revenue_follow_from_hogans_curve():
    case = counterflow.build_case(
        system(1500) | {"demand": rows("interval mw", (1, 34000), (2, 35000), (3, 34500))}
    )
    settings = {"study.models": "single", "study.load_scales": [0.99, 2], "study.peaker_cost": 10}
    found = counterflow.study("scarcity", case, settings=settings)
    prices = [2572.98, 558.34, 57.07]
    assert found.table("duration")["reserve_price"].to_list() == near(prices)
    assert found.table("duration")["hours"].to_list() == [1, 2, 3]
    peaker = found.table("peaker").row(0, named=True)
    assert (peaker["per_mw"], peaker["from_scarcity"]) == near((sum(prices) + 30, sum(prices)))
    assert peaker["share_of_fixed_charge"] == near((sum(prices) + 30) * 2920 / 75158)
    assert found.table("by_load")["load_mw"].to_list() == pytest.approx([34650, 35000])
    assert found.table("curves")["price"][0] == near(6130.77)
    assert any("left out at 2 times" in warning for warning in found.warnings)


def test_the_models_are_compared_as_the_pockets_load_varies():
    case = Path(__file__).parents[3] / "examples" / "scarcity"
    found = counterflow.study("scarcity", case, settings={"study.zone": "pocket", "study.load_scales": 0.9})
    pocket = found.table("by_load").filter(zone="pocket")
    assert pocket.filter(model="interdependent", scale=1)["reserve_price"].to_list() == near([1954.10])
    assert pocket.filter(scale=0.9)["load_mw"].to_list() == pytest.approx([4900] * 4)
    assert (pocket.filter(scale=0.9)["reserve_price"] < pocket.filter(scale=1)["reserve_price"]).all()
    assert found.table("curves").select(pl.col("price").diff().over("model", "zone").max()).item() < 1e-6
