"""One curve for the system."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

from tests.markets import column, rows
from tests.plugins.scarcity.pockets import by_zone, near, one_pocket, price, priced, system


@pytest.mark.parametrize("method", ["single", "cascade", "interface", "interdependent"])
@pytest.mark.parametrize(
    ("mw", "expected"), [(0, 6130.77), (153, 5000), (500, 2572.98), (1000, 558.34), (1500, 57.07)]
)
def test_hogans_curve_prices_reserves_and_energy(method, mw, expected):
    result = priced(system(mw), method=method)
    assert price(result) == near(expected)
    assert column(result, "reserve_prices", "mw") == pytest.approx([mw])
    assert column(result, "prices", "lmp") == near([20 + expected])
    assert result.cost["final"] == pytest.approx(20 * 34000)


@pytest.mark.parametrize("method", ["single", "interdependent"])
@pytest.mark.parametrize(("mw", "expected"), [(999, 10000), (1000, 6130.77), (1500, 2572.98)])
def test_the_minimum_shifts_the_curve_and_is_worth_voll(method, mw, expected):
    assert price(priced(system(mw, minimum_mw=1000), method=method)) == near(expected)


def test_a_proportional_curve_scales_with_load():
    result = priced(system(1000, load_mw=17000), distribution="proportional")
    assert price(result) == near(2572.98)


def test_single_pools_the_zones():
    assert by_zone(priced(one_pocket(), method="single")) == near(
        {"rest": 7000 * norm.sf(750, 150, np.hypot(400, 200))}
    )


def three_units(load, sigma=0):
    return {
        "resources": rows("resource outage_probability", ("A", 0.1), ("B", 0.05), ("C", 0.2)),
        "offers": rows("resource mw price", ("A", 300, 10), ("B", 150.5, 20), ("C", 60, 30)),
        "demand": rows("mw", (load,)),
        "reserve_zones": rows("zone mean_mw sigma_mw voll", ("all", 0, sigma, 3500)),
    }


@pytest.mark.parametrize(("load", "sigma"), list(product([100, 290, 340, 500], [0, 30])))
def test_the_convolution_matches_every_combination_of_outages(load, sigma):
    lolp = 0
    for out in product([0, 1], repeat=3):
        chance = np.prod(np.where(out, [0.1, 0.05, 0.2], [0.9, 0.95, 0.8]))
        lack = np.dot(out, [300, 150.5, 60]) - (510.5 - load)
        lolp += chance * (norm.cdf(lack / sigma) if sigma else lack > 0)
    assert price(priced(three_units(load, sigma), method="single", distribution="convolution")) == near(
        3500 * lolp
    )


def test_misos_curve_supposes_one_large_outage_and_ends_at_the_requirement():
    miso = {"method": "single", "distribution": "miso"}
    assert price(priced(three_units(400), **miso)) == near(3500)
    assert price(priced(three_units(300), **miso)) == near(3500 * 0.1 / 0.15)
    assert price(priced(three_units(300), **miso, requirement_mw=200)) == 0
    assert price(priced(three_units(200), **miso)) == 0


def test_the_largest_contingency_can_be_the_minimum():
    curve = 3500 * norm.sf(410.5 - 300, 0, 100)
    assert price(priced(three_units(100, 100), minimum="largest_unit")) == near(curve)
    # Spreading the output makes the largest loss a third of the load.
    result = priced(three_units(150, 300), minimum="largest_output")
    assert column(result, "dispatch", "mw") == pytest.approx([50, 50, 50])
    assert price(result) == near(3500 * norm.sf(360.5 - 50, 0, 300))


def test_a_cap_on_the_probability_is_a_fixed_requirement():
    required = norm.isf(0.01, 153, 532.46)
    short, enough = (priced(system(mw), method="single", lolp_cap=0.01) for mw in (1300, 1400))
    assert (price(short), price(enough)) == near((10000, 0))
    assert column(short, "reserve_prices", "required_mw") == pytest.approx([required])
    assert column(short, "reserve_prices", "short_mw") == pytest.approx([required - 1300])


@pytest.mark.parametrize(
    ("products", "settings", "mw"),
    [([], {}, 500), ([], {"response_min": 20}, 1000), ([("spin", 1, 30)], {}, 1500)],
)
def test_free_headroom_is_limited_by_ramp(products, settings, mw):
    tables = system(5000) | {"resources": rows("resource ramp_mw_per_min", ("A", 50))}
    result = priced(
        tables | ({"reserve_products": rows("product rank response_min", *products)} if products else {}),
        **settings,
    )
    assert column(result, "reserve_awards", "mw") == pytest.approx([mw])
    assert price(result) == near(10000 * norm.sf(mw, 153, 532.46))
    assert column(result, "prices", "lmp") == pytest.approx([20])


def test_offers_are_bought_until_the_curve_falls_to_their_price():
    tables = system(5000) | {
        "reserve_products": rows("product rank", ("spin", 1)),
        "reserve_offers": rows(
            "resource product mw price", ("A", "spin", 200, 0), ("A", "spin", 3000, 558.34)
        ),
    }
    result = priced(tables)
    (mw,) = column(result, "reserve_awards", "mw", product="spin")
    assert price(result) == pytest.approx(558.34)
    assert 10000 * norm.sf(mw, 153, 532.46) == near(558.34)
    assert result.cost["final"] == pytest.approx(20 * 34000 + (mw - 200) * 558.34)


@pytest.mark.parametrize(("margin", "mw"), [(-1000, 1000), (1000, 500)])
def test_a_unit_starts_if_its_reserves_are_worth_the_start(margin, mw):
    def unserved(r):
        return 532.46 * norm.pdf((r - 153) / 532.46) - (r - 153) * norm.sf(r, 153, 532.46)

    worth = 10000 * (unserved(500) - unserved(1000))
    tables = system(500) | {"resources": rows("resource startup_cost", ("A", 0), ("B", worth + margin))}
    tables["offers"] += rows("resource mw price", ("B", 500, 90))
    assert column(priced(tables), "reserve_prices", "mw") == pytest.approx([mw])
