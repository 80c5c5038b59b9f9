"""The story that the embedded example tells, and the pocket example on disk."""

from pathlib import Path

import polars as pl
import pytest
from pytest import approx

import counterflow
from tests.markets import column, two_bus, write


@pytest.fixture(scope="module")
def result():
    return counterflow.run("example", "caiso-2011")


def test_it_is_a_labelled_day_in_california(result):
    assert "SYNTHETIC" in result.summary()["description"]
    assert result.case.settings.reference_buses == ("Midway", "Vincent")
    assert result.case.settings.timezone == "America/Los_Angeles"
    hours = column(result, "prices", "interval", bus="Midway")
    assert hours == [f"2025-07-15T{hour:02}:00" for hour in range(24)]


def test_it_runs_without_a_warning(result):
    assert result.warnings == ()


def test_four_pockets_fail(result):
    assert set(column(result, "competitiveness", "constraint", competitive=False)) == {
        "RoundMountain-Humboldt",
        "Tesla-Newark",
        "SanMateo-SanFrancisco",
        "Miguel-SanDiego",
    }


def test_fresno_passes_on_the_net_buyers_hydro(result):
    """At the peak it needs 800 MW, and the utility has 1,000."""
    assert min(column(result, "competitiveness", "index", constraint="Gates-Fresno")) == approx(1000 / 800)


def test_path_26_binds_and_is_grandfathered(result):
    assert set(column(result, "competitiveness", "basis", constraint="Midway-Vincent")) == {"fixed"}


def test_the_affiliate_is_pivotal_under_its_parents_name(result):
    pivotal = column(result, "competitiveness", "pivotal_suppliers", constraint="SanMateo-SanFrancisco")
    assert set(pivotal) == {"Fogbell Power"}
    assert set(column(result, "mitigation", "owner", resource="BayfrontPeaker")) == {"Fogbell Peakers"}


def test_markups_outside_the_failing_pockets_stand(result):
    assert {"FresnoGas", "HarborGas"}.isdisjoint(column(result, "mitigation", "resource"))


def test_load_pays_less_after_mitigation(result):
    before, after = (sum(column(result, "totals", "load_payment", run)) for run in ("unmitigated", "final"))
    assert after < 0.95 * before


def test_solar_follows_the_sun(result):
    mw = column(result, "dispatch", "mw", resource="MojaveSolar")
    assert (mw[0], mw[12], mw[23]) == approx((0, 2200, 0))


def test_its_hydro_is_flagged(result):
    hydro = result.case.resources.names[result.case.tables["resources"]["hydroelectric"]]
    assert hydro.tolist() == ["CascadeHydro", "FeatherHydro", "SierraHydro"]


def test_every_reserve_requirement_is_met(result):
    reserves = result.table("reserve_prices")
    assert reserves["product"].n_unique() == 4
    assert reserves.filter(pl.col("short_mw") > 0).is_empty()


def test_it_gives_the_same_result_once_converted(result, tmp_path):
    counterflow.write_case(counterflow.read_case("example"), tmp_path / "day")
    assert counterflow.run(tmp_path / "day", "caiso-2011").cost == approx(result.cost)


def test_a_real_folder_named_example_comes_first(tmp_path, monkeypatch):
    write(tmp_path / "example", two_bus())
    monkeypatch.chdir(tmp_path)
    assert counterflow.run("example", "none").cost == approx({"final": 3200})


def test_a_missing_folder_that_ends_in_example_is_an_error(tmp_path):
    with pytest.raises(counterflow.InputError, match="no such file"):
        counterflow.read_case(tmp_path / "example")


def test_the_pocket_folder_gives_the_figures_in_its_readme():
    pocket = counterflow.run(Path(__file__).parents[3] / "examples" / "pocket", "caiso-2011")
    assert column(pocket, "competitiveness", "index") == approx([170 / 300])
    assert column(pocket, "prices", "lmp", "unmitigated", bus="IN") == approx([120])
    assert column(pocket, "prices", "lmp", bus="IN") == approx([44])
    assert pocket.warnings == ()
