"""The screens of Perekhodtsev's section 1.5, on the paper's coefficients and on markets with a planted answer."""

import sys

import numpy as np
import polars as pl
import pytest

import counterflow
from counterflow import InputError
from counterflow_plugins.equilibrium.collusion.inverse_supply import inverse_supply
from counterflow_plugins.equilibrium.collusion.regressions import Slope, difference, slope
from counterflow_plugins.equilibrium.collusion.regressions import tested as with_p_values
from counterflow_plugins.equilibrium.collusion.screens import CollusionScreens
from counterflow_plugins.equilibrium.collusion.simulation import TYPICAL_MW, Market

iv = pytest.importorskip("linearmodels.iv")
DATA = Market("unilateral").hours(400, seed=1).frame


def study(**settings):
    return counterflow.study("collusion-screens", settings={f"study.{k}": v for k, v in settings.items()})


def on_file(folder, frame, **settings):
    frame.write_csv(folder / "hours.csv")
    return study(data=folder / "hours.csv", **{"bands": 1, "most_members": 2} | settings)


def test_duke_with_reliant():
    """Tables 1-5, 1-10 and 1-13."""
    members = {"Duke": Slope(0, 1.4001, 0.6946), "Reliant": Slope(0, -1.9466, 0.3297)}
    found = difference(Slope(0, -2.8321, 0.5741), members)
    table = pl.DataFrame(
        {"band": 1, "gamma": found.gamma, "standard_error": found.standard_error, "note": ""}
    )
    row = with_p_values(table, two_sided=False).row(0, named=True)
    assert (row["gamma"], row["p_value"]) == pytest.approx((-2.2856, 0.0086), abs=5e-5)
    assert row["standard_error"] == pytest.approx(0.9595, abs=1e-4)  # the inputs are rounded to four places
    assert row["t"] == pytest.approx(-2.382, abs=5e-4)


def test_adjusted_p_values_match_statsmodels():
    from statsmodels.stats.multitest import multipletests

    found = study(hours=500, least_intervals=80)
    tests = found.table("collusion")
    assert tests.group_by("band").len()["len"].to_list() == [25] * 5
    assert 0 < tests["p_value"].null_count() == tests["p_holm"].null_count() < 100
    made = tests.drop_nulls("p_value")
    for family, column in [(made, "p_holm_all_bands"), *((b, "p_holm") for b in made.partition_by("band"))]:
        assert family[column].to_numpy() == pytest.approx(multipletests(family["p_value"], method="holm")[1])
    assert found.headline[0].startswith("SYNTHETIC")


def test_gmm_recovers_the_supply_curve_where_least_squares_is_biased():
    market = Market("competitive", noise=0.5)
    hours = market.hours(20_000, seed=0)
    found = inverse_supply(hours, degree=1, lags=24, least_intervals=30)
    planted = np.array([1 / market.slope_mw, 0.8, 0.05])
    assert (abs(found.coefficient[1:] - planted) < 3 * found.standard_error[1:]).all()
    x = np.c_[np.ones(20_000), hours.total_mw, np.log(hours.frame.select(hours.input_prices).to_numpy())]
    plain = np.linalg.lstsq(x, np.log(hours.frame["price"].to_numpy()))[0]
    assert plain[1] < planted[0] - 3 * found.standard_error[1]


def test_the_quartic_is_that_of_linearmodels_on_raw_powers():
    hours = Market("competitive").hours(1000, seed=0)
    found = inverse_supply(hours, degree=4, lags=24, least_intervals=30)
    logs, powers = np.log(hours.frame.select("price", *hours.input_prices).to_numpy()), np.arange(1, 5)
    total, load = hours.total_mw[:, None] / 1e4, (hours.frame["load_mw"].to_numpy()[:, None] - 26_000) / 1e4
    model = iv.IV2SLS(logs[:, 0], np.c_[np.ones(1000), logs[:, 1:]], total**powers, load**powers)
    fit = model.fit(cov_type="kernel", bandwidth=24)
    assert found.coefficient[1:5] * 1e4**powers == pytest.approx(fit.params.to_numpy()[3:], rel=1e-4)
    assert found.standard_error[1:5] * 1e4**powers == pytest.approx(fit.std_errors.to_numpy()[3:], rel=1e-4)


def test_a_slope_is_that_of_a_linearmodels_regression():
    y, mw = np.log(DATA["price"].to_numpy()), DATA["A_mw"].to_numpy()
    found = slope(y, mw, None, np.arange(400) < 300, lags=24, least_intervals=30)
    fit = iv.IV2SLS(y[:300], np.c_[np.log(mw[:300]), np.ones(300)], None, None).fit(
        cov_type="kernel", bandwidth=24
    )
    assert (found.gamma, found.standard_error) == pytest.approx((fit.params.iloc[0], fit.std_errors.iloc[0]))


def typical_band(market, **settings):
    """The tables' rows for total output within 500 MW of the level at which the markup is planted."""
    screens = CollusionScreens(band_edges_mw=(TYPICAL_MW - 500, TYPICAL_MW + 500), most_members=2, **settings)
    tables = screens.screen(market.hours(8000, seed=0))
    slopes = pl.concat([tables["firms"], tables["coalitions"]]).filter(band=2)
    return dict(slopes.select("firms", "gamma").iter_rows())


@pytest.mark.parametrize("markup", [0.25, 0.5, 0.8])
def test_a_lone_withholders_slope_is_its_planted_markup(markup):
    market = Market("unilateral", markup, outage_mw=0, noise=0.005)
    # A withholds 200 MW on average and wins a fifth of it back, so it sells 1,640 MW and not 1,800.
    assert typical_band(market, hold_demand=True)["A"] == pytest.approx(-markup * 1640 / 1800, rel=0.05)


def test_a_cartels_slope_is_the_markup_against_the_other_three():
    market = Market("lockstep", markup=0.3, outage_mw=0, noise=0.005)
    planted = (3600 - 0.6 * 400) / (0.6 * market.slope_mw)
    assert typical_band(market, hold_demand=True)["A+B"] == pytest.approx(-planted, rel=0.05)


def test_the_papers_regression_understates_the_markup_as_demand_varies():
    market = Market("unilateral", outage_mw=0, noise=0.005)
    # Within the band A's output varies by 0.8 of a uniform 400 MW, and by a fifth of a uniform 1,000 MW.
    shrunk = 320**2 / (320**2 + 200**2)
    assert typical_band(market)["A"] == pytest.approx(-0.5 * 1640 / 1800 * shrunk, rel=0.1)


def test_a_file_gives_what_the_simulation_does(tmp_path):
    found = on_file(tmp_path, DATA.with_columns(remark=pl.lit("x")))
    simulated = study(conduct="unilateral", hours=400, seed=1, bands=1, most_members=2)
    assert found.table("collusion")["t"].to_numpy() == pytest.approx(
        simulated.table("collusion")["t"].to_numpy()
    )
    assert "SYNTHETIC" not in found.headline[0]
    assert "nothing read remark" in found.warnings[0]


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (DATA.head(20), "too few hours: 20 of the 30 needed"),
        (DATA.with_columns(gas_price=3), "gas_price never varies"),
        (DATA.with_columns(nox_price=2 * pl.col("gas_price")), "collinear"),
        (DATA.with_columns(price=pl.col("gas_price")), "the fit is exact"),
        (DATA.with_columns(A_mw=500), "no estimate for A"),
        (DATA.with_columns(A_mw=0), "no estimate for A"),
    ],
)
def test_an_undefined_test_is_empty_with_its_reason(tmp_path, frame, reason):
    row = on_file(tmp_path, frame).table("collusion").row(0, named=True)
    assert reason in row["note"]
    assert {row[name] for name in ("delta_gamma", "standard_error", "t", "p_value", "p_holm")} == {None}


def test_hours_without_a_logarithm_are_counted(tmp_path):
    hour = pl.int_range(pl.len())
    found = on_file(tmp_path, DATA.with_columns(pl.col("price") * (hour >= 3), pl.col("A_mw") * (hour < 390)))
    assert "3 hours left out" in found.warnings[0]
    assert found.table("firms").select("hours", "note").row(0) == (387, "hours without output left out: 10")


def test_load_that_does_not_move_output_is_a_weak_instrument(tmp_path):
    found = on_file(tmp_path, DATA.with_columns(load_mw=np.random.default_rng(0).normal(size=400)))
    assert "weak instrument" in found.warnings[0]


def test_two_firms_are_a_coalition_only_within_a_larger_total(tmp_path):
    pair = DATA.drop("C_mw", "D_mw", "E_mw")
    assert "three firms, or two and total_mw" in on_file(tmp_path, pair).headline[0]
    within = pair.with_columns(total_mw=DATA.select("^._mw$").sum_horizontal())
    assert on_file(tmp_path, within).table("collusion")["t"][0] == pytest.approx(
        on_file(tmp_path, DATA).table("collusion")["t"][0]
    )


@pytest.mark.parametrize(
    ("frame", "settings", "message"),
    [
        (DATA.drop("load_mw"), {}, "load_mw.*missing"),
        (DATA.with_columns(B_mw=pl.lit("n/a")), {}, "row 2.*B_mw.*not a finite number"),
        (DATA, {"firms": "A_mw"}, "two firms"),
        (DATA, {"firms": "A_mw,A_mw"}, "used twice"),
        (DATA, {"band_edges_mw": "9000,6000"}, "rising order"),
    ],
)
def test_bad_input_is_refused(tmp_path, frame, settings, message):
    with pytest.raises(InputError, match=message):
        on_file(tmp_path, frame, **settings)


def test_without_linearmodels_the_error_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "linearmodels.iv", None)
    with pytest.raises(InputError, match=r"pip install 'counterflow\[econometrics\]'"):
        study()


@pytest.mark.parametrize(
    ("conduct", "hold_demand", "suspects", "withholders"),
    [
        ("rotating", True, {"A+B"}, "A, B"),
        ("rotating", False, set(), "A, B"),
        ("unilateral", True, set(), "A"),
    ],
)
def test_firms_that_never_withheld_are_not_named_though_they_raise_alarms(
    conduct, hold_demand, suspects, withholders
):
    found = study(conduct=conduct, hold_demand=hold_demand, most_members=3)
    tests = found.table("collusion")
    assert tests.filter(pl.col("p_holm_all_bands") < 0.05)["firms"].str.contains("C").any()
    assert set(tests.filter("suspect")["firms"]) == suspects
    assert f"points at {', '.join(suspects) or 'no coalition'} at" in found.headline[1]
    assert "no proof of collusion" in found.headline[2]
    assert f"when {withholders} produced less" in found.headline[3]
