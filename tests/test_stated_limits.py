"""A run that meets a limit which the docs state says so, and a like run that does not meet it keeps quiet."""

import pytest

import counterflow
from counterflow.clearing import market
from tests.markets import one_node, pocket, rows, run, two_bus
from tests.operator_files import isone_report
from tests.plugins.pjm.test_regulation import market as regulation_market
from tests.plugins.readers import nyiso_files
from tests.plugins.reserves.books import with_energy
from tests.plugins.scarcity.pockets import one_pocket, priced, system
from tests.plugins.scarcity.test_adder import adders

either = pytest.mark.parametrize("met", [True, False])


def says(result, words):
    return any(words in warning for warning in result.warnings)


@either
def test_pjm_passes_a_constraint_that_it_could_not_test(met):
    """With load spread evenly, the pocket's units relieve the line by 2/3."""
    result = run(pocket(), "pjm", {"competitiveness.least_shift_factor": 0.9 if met else 0.03})
    assert says(result, "TIE is taken as competitive with no index") == met


@either
def test_pjms_day_ahead_test_passes_slow_supply_in_real_time(tmp_path, met):
    (ruleset := tmp_path / "later.toml").write_text(
        'extends = "pjm"\nmarkets.day_ahead.lead_minutes = 720\n'
        'markets.hourly = { follows = "day_ahead", window_minutes = 60 }'
    )
    result = run(pocket(), ruleset if met else "pjm", {"competitiveness.suppliers": 1})
    assert says(result, "TIE passes in hourly on supply that may not ramp") == met


@either
def test_the_regulation_test_leaves_out_a_better_product(met):
    tables = regulation_market(30)
    tables["reserve_products"].append({"product": "fast", "rank": 0 if met else 2, "response_min": 5})
    tables["reserve_offers"].append({"resource": "SYS", "product": "fast", "mw": 50, "price": 1})
    assert says(run(tables, "pjm"), "leaves out the offers of fast") == met


@either
def test_a_unit_that_starts_before_its_schedule_is_swapped_keeps_its_start_up_offer(met):
    """B must start in the first hour, for load on either side of the line. The line binds in the second."""
    tables = two_bus(
        resources=rows(
            "resource bus owner startup_cost reference_startup_cost",
            ("A", "1", "A", 0, 0),
            ("B", "2", "B", 900, 100),
        ),
        reference_offers=rows("resource mw price", ("A", 200, 20), ("B", 200, 30)),
        demand=rows(
            "interval bus mw", (1, "1", 220 if met else 20), (1, "2", 0), (2, "1", 20), (2, "2", 100)
        ),
    )
    tables["resources"][1]["no_load_cost"] = tables["resources"][1]["reference_no_load_cost"] = 10
    assert says(run(tables, "pjm"), "B is put on its cost-based schedule only after it has started") == met


@either
def test_the_passes_of_2009_leave_out_virtual_bids_that_clear(met):
    tables = pocket()
    tables["resources"].append({"resource": "V", "bus": "IN", "owner": "V", "kind": "virtual"})
    tables["offers"] += rows("resource mw price", ("V", 50, 10 if met else 999))
    assert says(run(tables, "caiso-2009"), "leave out the virtual bids of V") == met


@either
def test_an_impact_test_compares_commitments_that_are_not_proved_best(monkeypatch, met):
    """B starts only at its reference offer. So small a search is exact, so the gap is put in."""
    monkeypatch.setattr(market, "_gap", lambda *_: 0.004 if met else 0.0)
    tables = one_node(
        250,
        resources=rows("resource owner no_load_cost", ("A", "A", 0), ("B", "B", 10), ("C", "C", 10)),
        offers=rows("resource mw price", ("A", 200, 20), ("B", 200, 900), ("C", 200, 300)),
        reference_offers=rows("resource mw price", ("A", 200, 20), ("B", 200, 30), ("C", 200, 300)),
    )
    assert says(run(tables, "nyiso"), "optimal only to within 0.400%") == met


@either
def test_ercot_fails_a_constraint_on_the_import_sides_pivotal_test_alone(met):
    """The ECI is 2,106, and without A the pocket has 390 MW for the 420 that it needs."""
    tables = pocket(demand=rows("bus mw", ("OUT", 1000), ("IN", 620)))
    result = run(tables, "ercot", {"competitiveness.eci_limit": 2300 if met else 2000})
    assert says(result, "TIE fails only because an entity is pivotal") == met


@pytest.mark.parametrize(
    ("method", "interface_mw", "met"), [("single", 50, True), ("cascade", 50, True), ("single", 150, False)]
)
def test_a_curve_that_ignores_interfaces_overloads_one(method, interface_mw, met):
    tables = one_pocket(spare=interface_mw) | {"demand": rows("bus mw", ("OUT", 1000), ("IN", 600))}
    assert says(priced(tables, method=method), "pocket imports more than its interface_mw") == met


@either
def test_the_convolution_counts_outages_of_a_unit_that_is_off(met):
    tables = system(500)
    tables["resources"] = rows(
        "resource startup_cost outage_probability", ("A", 0, 0.001), ("OFF", 1e9, 0.1 if met else 0)
    )
    tables["offers"] += rows("resource mw price", ("OFF", 100, 50))
    assert says(priced(tables, method="single", distribution="convolution"), "outages of OFF") == met


@either
def test_the_curves_purchases_share_no_ramp(met):
    tables = system(500) | {"reserve_products": rows("product rank shares_ramp", ("spin", 1, met))}
    tables["resources"][0]["ramp_mw_per_min"] = 30
    assert says(priced(tables), "what the curves buy from A does not count against ramp") == met


@either
def test_ercots_adder_counts_offline_reserves_in_an_emergency(met):
    assert says(adders(2900 if met else 3100, "2022-06-01")[0], "emergency rule") == met


def dam(mwh, hours):
    demand = rows("interval mw", *((f"2024-07-01T{hour:02}:00", 100) for hour in range(hours)))
    return one_node(100, energy_limits=rows("resource max_mwh", ("A", mwh))) | {"demand": demand}


@pytest.mark.parametrize(("mwh", "hours", "met"), [(1200, 6, True), (2400, 6, False), (1200, 24, False)])
def test_a_daily_limit_applies_in_full_to_part_of_a_day(mwh, hours, met):
    assert says(run(dam(mwh, hours)), "covers only 6 hours of a day") == met


@pytest.mark.parametrize(("mwh", "lookahead", "met"), [(500, 0, True), (500, 12, False), (2400, 0, False)])
def test_a_window_spends_daily_energy_that_it_cannot_see_a_use_for(mwh, lookahead, met):
    settings = {"markets.day_ahead.window_hours": 12, "markets.day_ahead.lookahead_hours": lookahead}
    assert says(run(dam(mwh, 24), settings=settings), "A uses up its daily energy in a window") == met


@either
def test_water_beyond_the_days_limit_has_no_value(met):
    tables = dam(3000 if met else 500, 24) | {"reference_offers": rows("resource mw price", ("B", 200, 50))}
    result = run(tables, "caiso-2011", overlays=["reference-water-value"])
    assert says(result, "the water of A is valued at 0") == met


@either
def test_a_cost_based_reference_knows_no_opportunity_cost(met):
    tables = dam(500, 24) | {"running_costs": rows("resource vom", ("A" if met else "B", 3))}
    assert (
        says(run(tables, "caiso-2011", overlays=["reference-cost"]), "leaves out the opportunity cost") == met
    )


@either
def test_a_unit_with_no_reference_is_not_screened(met):
    """A loads the line, and B relieves it."""
    tables = two_bus(reference_offers=rows("resource mw price", ("B", 200, 50) if met else ("A", 200, 20)))
    assert says(run(tables, overlays=["screens"]), "not screened for uneconomic production") == met


@either
def test_a_cap_on_cooptimized_reserves_changes_no_award(met):
    tables = with_energy(100, [("B", "spin", 100, 40)], spin=50)
    result = run(tables, settings={"reserves.price_cap": 30 if met else 40})
    assert says(result, "may be paid less than its offer") == met


@either
def test_losses_leave_out_dc_lines(met):
    tables = two_bus(dc_lines=rows("line from_bus to_bus max_mw", ("DC", "1", "2", 20)))
    tables["lines"][0]["resistance"] = 0.01
    assert says(run(tables, settings={"clearing.losses": met}), "losses of the DC line DC") == met


def test_masked_offers_have_no_network(tmp_path):
    (report := tmp_path / "hbrealtimeenergyoffer_20240115.csv").write_text(isone_report())
    assert says(counterflow.read_case(report), "the case is one node")
    (folder := tmp_path / "nyiso").mkdir()
    assert says(
        counterflow.read_case(nyiso_files.write(folder, nyiso_files.reports())), "the case is one node"
    )
