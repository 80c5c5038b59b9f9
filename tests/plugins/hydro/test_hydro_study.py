"""The study `hydro`, from case tables to the paper's report."""

import polars as pl
import pytest

import counterflow
from counterflow import InputError
from tests.markets import rows, shared


def valley(**changes):
    """Prices of 30, 50, 70 and 90. Coal costs $20, and the dam has water for two and a half hours."""
    return {
        "resources": rows("resource min_mw", ("COAL", 100), ("DAM", 0)),
        "offers": rows("resource mw price", ("COAL", 500, 20), ("DAM", 100, 0)),
        "demand": rows("interval mw", *[(hour, 400) for hour in range(1, 5)]),
        "energy_prices": rows("interval price", (1, 30), (2, 50), (3, 70), (4, 90)),
        "energy_limits": rows("resource max_mwh", ("DAM", 250)),
        "reserve_products": rows("product rank", ("regulation", 1), ("spinning", 2)),
        "reserve_requirements": rows("product mw", ("regulation", 20)),
        "reserve_offers": rows(
            "resource product mw price", ("COAL", "regulation", 50, 0), ("DAM", "regulation", 10, 0)
        ),
    } | changes


def study(tables, case_settings=None, **settings):
    case = counterflow.build_case(tables, case_settings)
    return counterflow.study(
        "hydro", case, settings={f"study.{key}": value for key, value in settings.items()}
    )


def measure(found, name):
    return pl.concat([found.table("costs"), found.table("prices")]).filter(measure=name).row(0)[1:]


def test_the_report_of_a_dam_and_a_coal_unit_by_hand():
    """Regulating costs coal 10, 30, 50 and 70, and the dam, with water at 50, 20, 0, 20 and 40."""
    found = study(valley())
    assert measure(found, "reserve_cost") == pytest.approx((20 * 160, 20 * 10 + 10 * 150 + 10 * 60), abs=1e-3)
    assert measure(found, "hydro_reserve_cost") == pytest.approx((0, 600), abs=1e-3)
    assert measure(found, "mean_regulation_price") == pytest.approx((40, 40))
    assert measure(found, "energy_cost") == pytest.approx((20 * (1600 - 250),) * 2)
    coal, dam = found.table("units").iter_rows(named=True)
    assert (dam["water_value_energy_only"], dam["water_value"]) == pytest.approx((50, 50))
    assert dam["energy_profit"] == pytest.approx(70 * 50 + 90 * 70 + 90 * 90)
    assert dam["regulation_profit"] == pytest.approx(10 * 150)
    assert dam["regulation_capacity_factor"] == pytest.approx(0.75)
    assert dam["next_regulation_mw_value"] == pytest.approx(3 * 30)
    assert (coal["next_regulation_mw_value"], coal["water_value"]) == (0, None)


@pytest.mark.parametrize("system", [None, "system"])
def test_a_zones_requirement_is_part_of_the_systems(system):
    needs = rows("product zone mw", ("regulation", system, 20), ("regulation", "valley", 15))
    found = study(valley(buses=rows("bus zone", ("1", "valley")), reserve_requirements=needs))
    assert measure(found, "reserve_cost")[0] == pytest.approx(20 * 160)


def test_a_unit_that_stays_on_pays_for_its_minimum_and_no_load_at_their_own_cost():
    resources = rows("resource min_mw no_load_cost min_up_h", ("COAL", 100, 300, 24), ("DAM", 0, 0, 0))
    offers = rows("resource mw price", ("COAL", 100, 15), ("COAL", 500, 20), ("DAM", 100, 0))
    before, after = study(valley()), study(valley(resources=resources, offers=offers))
    assert measure(after, "energy_cost")[0] - measure(before, "energy_cost")[0] == pytest.approx(
        4 * (300 - 500)
    )
    assert (after.table("units")["energy_profit"] - before.table("units")["energy_profit"])[
        0
    ] == pytest.approx(800)


def test_one_more_mw_of_regulation_saves_what_the_report_says():
    offers = rows("resource product mw price", ("COAL", "regulation", 50, 0), ("DAM", "regulation", 11, 0))
    before, after = (measure(study(t), "reserve_cost")[1] for t in (valley(), valley(reserve_offers=offers)))
    assert before - after == pytest.approx(90, abs=1e-3)


def test_erratum_of_table_2_2_reserves_lower_the_mean_water_value():
    """Table 2-3's values average 26.3 without reserves and 24.8 with. Table 2-2 has 25 and 27."""
    mw = pl.Series([667.28, 404.10, 240.24, 238.50, 197.56, 167.40, 165.65, 159.60, 145.80, 1530.00])
    without = pl.Series([26.07, 28.12, 21.68, 37.53, 15.97, 28.48, 34.21, 24.03, 34.08, 24.71])
    held = pl.Series([26.17, 26.23, 21.48, 29.93, 16.01, 27.22, 30.43, 23.83, 29.72, 23.54])
    assert 26 < mw.dot(without) / mw.sum() < 27
    assert round(mw.dot(held) / mw.sum()) == 25
    # Ours are the right way round: 80 MW of spinning reserve leaves the dam water to use at $30.
    offers = rows("resource product mw price", ("COAL", "spinning", 100, 0))
    found = study(valley(reserve_requirements=rows("product mw", ("spinning", 80)), reserve_offers=offers))
    dams = found.table("sources").filter(source="dam")
    assert dams.select("water_value_energy_only", "water_value").row(0) == pytest.approx((50, 20))


def test_half_hours_halve_the_dollars_and_leave_the_prices():
    found = study(valley(energy_limits=rows("resource max_mwh", ("DAM", 125))), {"interval_minutes": 30})
    assert measure(found, "reserve_cost") == pytest.approx((1600, 1150), abs=1e-3)
    assert found.table("water_values").select("used_mwh", "water_value").row(0) == pytest.approx((125, 50))


def test_a_fixed_series_becomes_a_budget_for_each_calendar_month():
    hours = ["2021-01-31T22:00", "2021-01-31T23:00", "2021-02-01T00:00", "2021-02-01T01:00"]
    series = [("DAM", hour, mw, mw) for hour, mw in zip(hours, [10, 30, 60, 80], strict=True)]
    tables = valley(
        resources=rows("resource min_mw max_mw", ("COAL", 100, 500), ("DAM", 0, 100)),
        demand=rows("interval mw", *[(hour, 400) for hour in hours]),
        availability=rows("resource interval min_mw max_mw", *series),
    )
    del tables["energy_limits"], tables["energy_prices"]
    found = study(tables, dams="dam")
    assert found.table("water_values").select("budget_rule", "budget_mwh").rows() == [
        ("series", 40),
        ("series", 140),
    ]
    assert measure(found, "mean_energy_price") == (20, 20)


def test_a_dam_on_outage_holds_no_reserves():
    resources = rows("resource min_mw max_mw", ("COAL", 100, 500), ("DAM", 0, 100))
    tables = valley(resources=resources, availability=rows("resource max_mw", ("DAM", 0)))
    del tables["energy_limits"]
    assert measure(
        study(tables | {"reserve_requirements": rows("product mw", ("spinning", 20))}, dams="DAM"),
        "mean_spinning_price",
    ) == pytest.approx((40, 40))


def test_a_shortage_is_priced_and_reported_by_product():
    found = study(valley(reserve_requirements=rows("product mw", ("regulation", 55))))
    assert measure(found, "regulation_short_mwh") == pytest.approx((20, 0), abs=1e-4)
    assert measure(found, "mean_regulation_price")[0] == 1000
    assert any("without hydro, regulation is short by up to 5 MW in 4 intervals" in w for w in found.warnings)
    assert "could not be had: 20 MWh without hydro and 0 with it" in found.headline[2]


def test_the_headline_gives_what_load_pays_and_names_dams_that_tie():
    tables = valley(energy_limits=rows("resource max_mwh", ("DAM", 250), ("TWIN", 250)))
    for name in ("resources", "offers", "reserve_offers"):
        tables[name].append(tables[name][-1] | {"resource": "TWIN"})
    found = study(tables | {"reserve_requirements": rows("product mw", ("regulation", 30))})
    assert found.headline[1].startswith(f"Load pays ${30 * (10 + 30 + 50 + 70):,} and")  # coal's lost profit
    assert "earns most at DAM, TWIN, which tie" in found.headline[-2]


def test_a_store_that_outgrows_its_reservoir_is_warned_of():
    tables = valley(
        resources=rows("resource min_mw", ("COAL", 100), ("DAM", -100)),
        storage=rows("resource max_mwh efficiency", ("DAM", 50, 0.8)),
    )
    del tables["energy_limits"]
    found = study(tables)
    assert found.table("water_values")["water_value_energy_only"].to_list() == [70]
    assert any("DAM holds 50 MWh, but its schedule needs up to 160" in w for w in found.warnings)


def test_the_example_runs_with_no_data_and_marks_its_assumptions(tmp_path):
    found = counterflow.study("hydro")
    without, with_hydro = measure(found, "reserve_cost")
    assert 0 < with_hydro < without
    assert found.table("convergence")["converged"].all()
    assert any("ASSUMED to be 40%" in text for text in found.table("assumptions")["assumption"])
    found.write(tmp_path / "out")
    assert {"units.csv", "sources.csv", "charts.json"} <= {file.name for file in (tmp_path / "out").iterdir()}


def test_running_out_of_rounds_leads_the_headline():
    found = counterflow.study("hydro", settings={"study.rounds": 1})
    assert found.headline[0].startswith("NOT CONVERGED")
    assert any("did not converge in 1 of 1 month" in warning for warning in found.warnings)


def test_rts_gmlc_dams_use_the_water_of_their_series():
    case = counterflow.read_case(shared("rts-gmlc"), {"start": "2020-07-05", "days": 2})
    found = counterflow.study("hydro", case)
    dams = found.table("water_values").filter(budget_rule="series")
    assert dams.height == 20
    assert dams["used_mwh"].sum() == pytest.approx(
        case.max_mw[:, ["HYDRO" in n for n in case.resources.names]].sum()
    )
    assert found.table("convergence")["converged"].all()


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({"energy_limits": []}, {}, "no hydro units"),
        ({}, {"dams": "DAMM"}, "study.dams has 'DAMM', which matches nothing"),
        ({"reserve_requirements": []}, {}, "requires neither regulation nor spinning"),
        ({"energy_prices": rows("interval price", (1, 30))}, {}, "no price is given for 2, 3, 4"),
        ({}, {"regulation_share": 0.6}, "regulation_share must be from 0 to 0.5"),
    ],
)
def test_bad_input_is_refused(changes, settings, message):
    with pytest.raises(InputError, match=message):
        study({name: table for name, table in valley(**changes).items() if table}, **settings)
