"""What the monitor leads with, and the supply that it counts."""

import pytest
from pytest import approx

import counterflow
from counterflow_plugins.monitoring import monitor
from tests.core.engine.test_alternatives import recommitted, two_days
from tests.markets import one_node, pocket, rows, run, shared

COSTS = rows("resource mw price", ("A", 200, 20), ("B", 200, 30))


def test_the_overcharge_leads_and_the_transfer_is_named_for_what_it_is():
    """The pocket's 500 MW pay $120 for $44."""
    found = monitor(pocket(costs=pocket()["reference_offers"]))
    assert found.headline[0].startswith("The overcharge is $38,000: load pays $90,000, against $52,000")
    assert "they may understate local market power" in found.headline[2]
    assert found.headline[-1].startswith("The column transfer is not an overcharge")


def test_references_stand_in_for_costs_but_raise_no_offer():
    references = rows("resource mw price", ("A", 200, 25), ("B", 200, 30))
    said = monitor(one_node([100, 300], reference_offers=references)).headline
    assert said[0].startswith(f"The overcharge is ${300 * (50 - 30):,}:")
    assert "with offers at their references." in said[0]
    assert said[1] == "Reference offers stand in for the costs of A, B."


def test_the_lerner_index_is_weighted_by_load():
    """100 MW pay their cost of $20, and 300 MW pay $50 for $30. The plain mean is 0.2."""
    found = monitor(one_node([100, 300], costs=COSTS))
    assert f"weighted by load, is {300 * 20 / (100 * 20 + 300 * 50):.3f}." in found.headline[0]


def test_uplift_that_survives_mitigation_is_an_overcharge():
    """A, B and C run at $44. At their references, A and B would cover $600 and $240 of $1,200 each."""
    resources = [
        row | {"startup_cost": 100_000, "reference_startup_cost": 1200} if row["bus"] == "IN" else row
        for row in pocket()["resources"]
    ]
    tables = pocket(resources=resources, costs=pocket()["reference_offers"])
    found = monitor(tables, "caiso-2011", settings={"decomposition.reference": "OUT"})
    assert found.table("overcharge")["part", "paid", "at_cost"].rows() == [
        ("energy", 52_000, 52_000),
        ("reserves", 0, 0),
        ("uplift", 300_000 - 840, 3600 - 840),
        ("total", 352_000 - 840, 55_600 - 840),
    ]
    assert found.headline[0].startswith(
        "The overcharge is $296,400 ($0 in energy, $0 in reserves, $296,400 in"
    )
    assert (
        f"0.000 for energy alone, and {296_400 / 351_160:.3f} with reserves and uplift" in found.headline[0]
    )


def test_demand_that_a_markup_drives_away_does_not_lower_the_overcharge():
    """At cost, L would buy 100 MW more, and load would pay $10,500 for $12,500."""
    tables = one_node(250, costs=COSTS, demand_bids=rows("resource mw price", ("L", 100, 40)))
    tables["resources"] = rows(
        "resource owner kind", ("A", "A", None), ("B", "B", None), ("L", "L", "demand")
    )
    assert monitor(tables).table("overcharge")["overcharge"][-1] == 250 * (50 - 30)


def test_what_the_overcharge_cannot_see_is_said_beside_it():
    tables = one_node(
        450,
        resources=rows("resource startup_cost", ("A", 0), ("B", 10)),
        costs=rows("resource mw price", ("A", 300, 20)),
    )
    said = monitor(tables, settings={"clearing.shortage_price": 1000}).headline
    assert said[1] == (
        "The overcharge leaves out any markup on the energy of B (no costs); any markup on the start-up and no-load"
        " offers of B (no references); the effect of capacity that A did not offer."
    )
    assert said[2] == "The figures leave out 50 MWh of load that was shed."
    assert "With no owner given for 2 of 2 resources" in said[4]


@pytest.mark.slow
def test_rts_gmlc_offered_at_cost_has_no_overcharge():
    found = monitor(counterflow.read_case(shared("rts-gmlc"), {"start": "2020-07-05", "days": 1}))
    assert found.table("overcharge")["overcharge"].to_list() == [0] * 4


def with_third(demand, **tables):
    """C offers 200 MW at $60 besides A and B."""
    market = one_node(demand, **tables)
    market["resources"].append({"resource": "C", "owner": "C", "min_mw": -200 if "storage" in tables else 0})
    market["offers"] += rows("resource mw price", *[("C", 0, 10)][: "storage" in tables], ("C", 200, 60))
    return market


@pytest.mark.parametrize(
    "spent",
    [
        {"storage": rows("resource max_mwh", ("C", 400))},
        {"energy_limits": rows("resource max_mwh", ("C", 0))},
    ],
)
def test_an_empty_battery_or_a_dry_dam_changes_no_index_or_trigger(spent):
    costs = [*COSTS, {"resource": "C", "mw": 200, "price": 15}]
    found, without = monitor(with_third(300, costs=costs, **spent)), monitor(one_node(300, costs=COSTS))
    for table in ("suppliers", "concentration", "residual_demand"):
        assert found.table(table).equals(without.table(table))
    assert found.table("output_gap").filter(resource="C")["gap_mw"].item() == 0
    trigger = {"competitiveness.method": "market_indices", "competitiveness.share": ""}
    subject = run(with_third(300, costs=costs, **spent), "pjm", trigger).table("triggers")
    assert subject["resource"].to_list() == ["A", "B"]
    in_full = monitor(with_third(300, **spent), settings={"clearing.available_supply": "offered"})
    assert in_full.table("suppliers")["rsi"].to_list() == approx([400 / 300] * 3)


@pytest.mark.parametrize(("stored_mwh", "rsi"), [(0, 0), (10, 10 * 4 / 50)])
def test_a_battery_adds_to_the_supply_of_reserves_what_it_can_sustain(stored_mwh, rsi):
    tables = with_third(
        300,
        storage=rows("resource max_mwh initial_mwh", ("C", 400, stored_mwh)),
        reserve_products=rows("product rank sustain_min", ("spin", 1, 15)),
        reserve_requirements=rows("product mw", ("spin", 50)),
        reserve_offers=rows("resource product mw price", ("B", "spin", 80, 1), ("C", "spin", 80, 99)),
    )
    suppliers = monitor(tables).table("suppliers").filter(product="spin")
    assert suppliers.filter(owner="B")["rsi"].item() == approx(rsi)


def test_with_no_clearing_a_store_counts_for_what_it_could_have_charged():
    tables = with_third(0, storage=rows("resource max_mwh efficiency", ("C", 150, 0.5)))
    del tables["demand"]
    tables["observed_awards"] = rows("resource interval mw", ("C", 1, -80), ("C", 2, 30), ("C", 3, 0))
    tables["observed_prices"] = rows("interval price", (1, 20), (2, 60), (3, 50))
    found = monitor(tables)
    assert found.table("concentration")["capacity_mw"].to_list() == [400, 400 + 40, 400 + 10]
    assert any("what the published awards leave" in sentence for sentence in found.headline)


def test_on_offers_alone_a_daily_limit_counts_in_every_interval_and_the_headline_says_so():
    tables = with_third(0, energy_limits=rows("resource max_mwh", ("C", 70)))
    del tables["demand"]
    found = monitor(tables)
    assert found.table("concentration")["capacity_mw"].to_list() == [470]
    assert "a daily limit counts in full" in found.headline[-1]


def test_an_adder_is_in_the_bill_but_said_to_be_held_as_it_is():
    """With less reserve than the minimum, ERCOT's adder takes the price to the value of lost load."""
    tables = one_node(
        250, costs=COSTS, reserve_zones=rows("zone mean_mw sigma_mw voll", ("all", 400, 1200, 5000))
    )
    found = monitor(tables, overlays=["ercot-adder"], as_of="2022-01-01")
    assert found.table("overcharge")["paid"][-1] == approx(250 * 5000)
    assert "leaves out any change in the reserves and adders" in found.headline[1]


def test_load_that_would_clear_only_at_cost_is_said_to_be_left_out():
    tables = pocket(demand_bids=rows("resource mw price", ("PUMP", 20, 60)))
    tables["resources"].append({"resource": "PUMP", "bus": "IN", "kind": "demand"})
    said = monitor(tables).headline
    assert "load pays $90,000, against $52,000" in said[0]
    assert "Both figures are for the load served as offered. At cost, 20.0 MWh more would be served." in said


@pytest.mark.parametrize(("start", "diverges"), [(300_000, True), (100, False)])
def test_a_market_at_cost_that_starts_from_the_offered_state_says_so(start, diverges):
    """P is worth a dear start only at the offers."""
    assert ("left off" in " ".join(monitor(two_days(recommitted(start))).headline)) == diverges
