"""ERCOT's adder, by date."""

import pytest
from scipy.stats import norm

from counterflow import InputError
from tests.markets import column, one_node, rows, run
from tests.plugins.scarcity.pockets import system


def adders(online_mw, day, price=20, **settings):
    """With 700 MW off that can start in time, and 900 MW that cannot."""
    tables = system(online_mw, mean_mw=400, sigma_mw=1200)
    tables["resources"] = rows(
        "resource startup_cost start_time_h", ("A", 0, 0), ("FAST", 1e6, 0.5), ("SLOW", 1e6, 1)
    )
    tables["offers"] = rows(
        "resource mw price", ("A", 34000 + online_mw, price), ("FAST", 700, 9999), ("SLOW", 900, 9999)
    )
    result = run(tables, overlays=["ercot-adder"], as_of=day, settings=settings)
    return result, result.table("price_adders").select("online_adder", "offline_adder").row(0)


@pytest.mark.parametrize(
    ("day", "voll", "minimum", "shift"),
    [
        ("2014-06-01", 9000, 2000, 0),
        ("2019-03-01", 9000, 2000, 0.25),
        ("2020-03-01", 9000, 2000, 0.5),
        ("2021-12-31", 2000, 2000, 0.5),
        ("2022-01-01", 5000, 3000, 0.5),
    ],
)
def test_the_adders_follow_the_methodology(day, voll, minimum, shift):
    mean = 400 + shift * 1200
    offline = (voll - 20) / 2 * norm.sf(4700 - minimum, mean, 1200)
    online = offline + (voll - 20) / 2 * norm.sf(4000 - minimum, mean / 2, 0.707 * 1200)
    result, found = adders(4000, day)
    assert found == pytest.approx((online, offline))
    assert column(result, "prices", "lmp") == [20]
    assert column(result, "prices_with_adder", "price") == pytest.approx([20 + online])
    assert any("adder.voll" in warning for warning in result.warnings) == (voll == 2000)


def test_the_price_is_voll_up_to_the_minimum_and_never_more():
    assert adders(2300, "2022-06-01")[1] == (4980, 2490)
    assert adders(2300, "2024-06-01", price=6000)[1] == (0, 0)


@pytest.mark.parametrize(
    ("day", "mw", "floor"),
    [("2023-10-31", 6500, 0), ("2023-11-01", 6500, 20), ("2025-12-04", 7000, 10), ("2024-01-01", 7001, 0)],
)
def test_the_online_adder_has_floors_from_november_2023(day, mw, floor):
    assert adders(mw, day, **{"adder.sigma_mw": 300})[1][0] == pytest.approx(floor, abs=1e-6)


@pytest.mark.parametrize("day", ["2014-05-31", "2025-12-05"])
def test_outside_its_dates_there_is_no_adder_and_the_run_says_so(day):
    result, found = adders(2300, day)
    assert found == (0, 0)
    assert any("not in force" in warning for warning in result.warnings)


def test_it_needs_the_reserve_error():
    with pytest.raises(InputError, match="mean and sigma"):
        run(one_node(100), overlays=["ercot-adder"], as_of="2016-01-01")


def online_adder(mean, sigma, online_mw, offline_mw):
    """With the VOLL and the minimum of 2022, at a price of $20."""
    whole_hour = norm.sf(online_mw + offline_mw - 3000, mean, sigma)
    return 4980 / 2 * (whole_hour + norm.sf(online_mw - 3000, mean / 2, 0.707 * sigma))


def test_the_published_mean_is_not_shifted_again():
    result, found = adders(5500, "2022-12-23", **{"adder.published_mean_mw": 860, "adder.sigma_mw": 1280})
    assert found[0] == pytest.approx(online_adder(860, 1280, 5500, 700))
    assert not any("adder" in warning for warning in result.warnings)


@pytest.mark.parametrize(("day", "mean"), [("2019-07-01", 630), ("2021-02-15", 870), ("2022-12-23", 860)])
def test_the_published_mean_is_refused_as_the_mean_before_the_shift(day, mean):
    with pytest.raises(InputError, match=r"(?s)adder\.mean_mw.*count twice.*published_mean_mw"):
        adders(5500, day, **{"adder.mean_mw": mean})
    with pytest.raises(InputError, match=r"reserve_zones.*count twice"):
        run(system(5500, mean_mw=mean, sigma_mw=1250), overlays=["ercot-adder"], as_of=day)
    _, unshifted = adders(5500, day, **{"adder.mean_mw": mean, "adder.shift": 0})
    assert unshifted == adders(5500, day, **{"adder.published_mean_mw": mean})[1]


@pytest.mark.parametrize(("mean", "warned"), [(220, False), (750, True), (2000, False)])
def test_a_mean_that_may_be_the_published_one_is_shifted_with_a_warning(mean, warned):
    result, found = adders(5500, "2022-12-23", **{"adder.mean_mw": mean})
    assert found[0] == pytest.approx(online_adder(mean + 600, 1200, 5500, 700))
    assert any("count twice" in warning for warning in result.warnings) == warned


def test_the_two_means_exclude_each_other():
    with pytest.raises(InputError, match="not both"):
        adders(5500, "2022-12-23", **{"adder.mean_mw": 200, "adder.published_mean_mw": 860})


def test_a_case_with_no_reserve_error_gets_that_of_the_date_and_a_warning():
    tables = system(5500)
    del tables["reserve_zones"]
    result = run(tables, overlays=["ercot-adder"], as_of="2022-12-23")
    assert column(result, "price_adders", "online_adder") == pytest.approx([online_adder(855, 1280, 5500, 0)])
    assert any("read from a chart" in warning for warning in result.warnings)


def test_load_pays_the_adder_as_part_of_its_reserves():
    result, (online, _) = adders(4000, "2022-01-01")
    assert online > 1
    paid = result.bills["load_payment", "reserve_payment"].row(0)
    assert paid == pytest.approx((34000 * 20, 34000 * online))
