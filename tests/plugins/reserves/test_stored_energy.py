"""A store's reserves, and those of a unit with a daily limit, however they are bought or counted."""

import itertools

import attrs
import numpy as np
import pytest
from pytest import approx

from counterflow import AuditError, EnergyLeft, InfeasibleError
from counterflow.clearing.endurance import Endurance
from tests.markets import column, rows, run

METHODS = ["cooptimized", "sequential", "rational_buyer"]


def battery(mwh, direction="up", demand=(100,), sustain_min=None, price=20, **storage):
    """S offers 50 MW of reserve at $1, and G at $30. G's energy is $20, and S idles within $40 of `price`."""
    return {
        "resources": rows("resource owner min_mw", ("G", "G", 0), ("S", "S", -50)),
        "offers": rows("resource mw price", ("G", 300, 20), ("S", 0, price - 40), ("S", 50, price + 40)),
        "demand": rows("interval mw", *enumerate(demand, 1)),
        "storage": [{"resource": "S", "max_mwh": 100, "initial_mwh": mwh, **storage}],
        "reserve_products": rows("product rank direction sustain_min", ("reg", 1, direction, sustain_min)),
        "reserve_offers": rows("resource product mw price", ("S", "reg", 50, 1), ("G", "reg", 100, 30)),
        "reserve_requirements": rows("product mw", ("reg", 60)),
    }


def hydro(mwh, demand=(100,), price=60, **changes):
    """The same, but S cannot charge and has `mwh` for the day."""
    tables = battery(0, demand=demand) | {
        "resources": rows("resource owner", ("G", "G"), ("S", "S")),
        "offers": rows("resource mw price", ("G", 300, 20), ("S", 50, price)),
        "energy_limits": rows("resource max_mwh", ("S", mwh)),
    }
    del tables["storage"]
    return tables | changes


def sold(result, **where):
    """S's awards by interval."""
    frame = result.table("reserve_awards").filter(resource="S", **where)
    return [frame.filter(interval=t)["mw"].sum() for t in result.table("totals")["interval"].unique().sort()]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("tables", "mw"),
    [
        (battery(0), 0),
        (battery(30), 30),
        (battery(30, min_mwh=20), 10),
        (battery(100), 50),
        (battery(0, price=100), 50),  # it charges at 50 MW, and can stop
        (battery(70, price=-50), 0),  # it discharges at its full 50 MW
        (battery(100, "down"), 0),
        (battery(80, "down", efficiency=0.8), 25),
        (battery(100, "down", price=-50), 50),  # it discharges at 50 MW, and can stop
        (battery(10, sustain_min=15), 40),
        (battery(0, sustain_min=15), 0),
        (battery(80, sustain_min=240), 20),
        (hydro(0), 0),
        (hydro(30), 30),
    ],
)
def test_an_award_fits_within_the_energy_that_is_left(tables, mw, method):
    assert sold(run(tables, settings={"reserves.method": method})) == approx([mw], abs=1e-6)


@pytest.mark.parametrize("method", METHODS[1:])
def test_energy_that_was_sold_earlier_in_the_day_backs_no_reserve(method):
    """Beyond G's 300 MW, S serves 30 MW of the second hour. Its 40 MWh back reserves until then."""
    for tables in battery(40, demand=(100, 330, 100)), hydro(40, demand=(100, 330, 100)):
        tables["reserve_requirements"] = rows("product mw shortage_price", ("reg", 60, 100))
        assert sold(run(tables, settings={"reserves.method": method})) == approx([40, 10, 10])


def test_a_daily_limit_keeps_what_a_unit_must_produce_later():
    tables = hydro(35, (100, 100, 100), resources=rows("resource min_mw", ("G", 0), ("S", 10)))
    assert sold(run(tables)) == approx([5, 5, 5])


def test_a_daily_limit_is_renewed_at_midnight():
    hours = ("2024-07-01T22:00", 330), ("2024-07-01T23:00", 100), ("2024-07-02T00:00", 100)
    tables = hydro(40) | {"demand": rows("interval mw", *hours)}
    tables["reserve_requirements"] = rows("product mw shortage_price", ("reg", 60, 100))
    for single_window in (False, True):
        assert sold(run(tables, case_settings={"single_window": single_window})) == approx([10, 10, 40])


@pytest.mark.parametrize(
    ("direction", "mwh", "efficiency"), [("up", 10, 1), ("up", 0, 0.5), ("down", 100, 0.5)]
)
def test_cooptimized_matches_a_search_over_dispatches(direction, mwh, efficiency):
    """Wasting energy would make room for downward reserve at no cost, and is not allowed."""
    tables = battery(mwh, direction, (150, 150, 150), efficiency=efficiency)
    tables["offers"] = rows("resource mw price", ("G", 300, 20), ("S", 0, 15), ("S", 50, 55))
    least = np.inf
    for outputs in itertools.product(np.arange(-50, 51, 2.5).tolist(), repeat=3):
        level, cost = mwh, 0
        for mw in outputs:
            lowest, highest = max(-50, (level - 100) / efficiency), min(50, level)
            reserve = min(50, highest - mw if direction == "up" else mw - lowest)
            cost += 20 * (150 - mw) + (15 if mw < 0 else 55) * mw + reserve + 30 * (60 - reserve)
            cost += 0 if lowest <= mw <= highest else np.inf
            level -= max(mw, mw * efficiency)
        least = min(least, cost)
    result = run(tables, settings={"clearing.mip_gap": 0})
    assert sum(column(result, "totals", "cost")) == approx(least)


def two_products(mwh):
    return battery(mwh) | {
        "reserve_products": rows("product rank sustain_min", ("reg", 1, 30), ("long", 1, 120)),
        "reserve_offers": rows(
            "resource product mw price",
            *[("S", "reg", 20, 1), ("S", "long", 50, 1), ("G", "reg", 100, 30), ("G", "long", 100, 30)],
        ),
        "reserve_requirements": rows("product mw", ("reg", 60), ("long", 60)),
    }


def test_products_share_the_energy_by_their_sustain_times():
    result = run(two_products(40))
    assert sold(result, product="reg") + sold(result, product="long") == approx([20, (40 - 20 / 2) / 2])


@pytest.mark.parametrize(("mwh", "mw", "warned"), [(40, 20, True), (0, 0, False)])
def test_an_auction_holds_a_seller_to_its_longest_product_and_says_so(mwh, mw, warned):
    result = run(two_products(mwh), settings={"reserves.method": "sequential"})
    assert sold(result) == approx([mw])
    assert any("sustain times" in warning for warning in result.warnings) == warned


@pytest.mark.parametrize("method", METHODS)
def test_self_provision_keeps_its_energy(method):
    provided = {"reserve_self_provision": rows("resource product mw", ("S", "reg", 25))}
    settings = {"reserves.method": method}
    result = run(battery(40, price=-100) | provided, settings=settings)
    assert column(result, "dispatch", "mw", resource="S") == approx([15])
    with pytest.raises(InfeasibleError, match="held reserve of S is missed by 25 MW"):
        run(battery(0, max_mwh=0) | provided, settings=settings)


def under_a_curve(tables):
    """G has 200 MW of headroom, and nobody makes reserve offers."""
    kept = {name: table for name, table in tables.items() if not name.startswith("reserve_")}
    return kept | {"reserve_zones": rows("zone mean_mw sigma_mw voll", ("all", 0, 100, 1000))}


@pytest.mark.parametrize(
    ("tables", "mw"), [(battery(0), 0), (battery(30), 30), (hydro(0), 0), (hydro(30), 30)]
)
def test_demand_curves_and_ercots_adder_count_only_what_the_energy_sustains(tables, mw):
    curve = run(under_a_curve(tables), overlays=["ordc"])
    assert column(curve, "scarcity", "curve_mw") == approx([200 + mw])
    adder = run(under_a_curve(tables), overlays=["ercot-adder"], as_of="2022-06-01")
    assert column(adder, "price_adders", "online_mw") == approx([200 + mw])


@pytest.mark.parametrize("method", METHODS)
def test_a_curve_and_a_requirement_share_the_energy(method):
    tables = battery(30) | {"reserve_zones": rows("zone mean_mw sigma_mw voll", ("all", 0, 100, 100))}
    assert sold(run(tables, settings={"reserves.method": method}, overlays=["ordc"])) == approx([30])


@pytest.mark.parametrize(
    ("tables", "supply", "mw"),
    [
        (battery(0), "deliverable", 0),
        (battery(0), "offered", 50),
        (battery(30), "deliverable", 30),
        (battery(100, "down"), "deliverable", 0),
        (hydro(0), "deliverable", 0),
    ],
)
def test_pjms_regulation_test_counts_only_what_the_energy_sustains(tables, supply, mw):
    references = {"reference_offers": tables["offers"]}
    references["reference_reserve_offers"] = [offer | {"price": 30} for offer in tables["reserve_offers"]]
    settings = {"regulation.suppliers": 1, "clearing.available_supply": supply}
    result = run(tables | references, "pjm", settings)
    assert column(result, "regulation_indices", "index", supplier="G") == approx([mw / 60])


def with_real_time(tmp_path, tables, method, **settings):
    """One hour, whose real-time load is 10 MW more than G can serve."""
    (ruleset := tmp_path / "two.toml").write_text(
        f"""extends = "none"
        markets.day_ahead = {{ lead_minutes = 720 }}
        later = {{ method = "{method}" }}
        [markets.hourly]
        follows = "day_ahead"
        window_minutes = 60
        reads = "real_time"
        stages = ["market", "later"]
        shortage_price = 2000
        """
    )
    demand = rows("interval market mw", (1, "day_ahead", 100), (1, "real_time", 310))
    return run(tables | {"demand": demand}, ruleset, settings)


@pytest.mark.parametrize("tables", [battery(40), hydro(40)])
@pytest.mark.parametrize(("method", "settings"), [("held", {}), ("sequential", {"later.day_ahead_share": 1})])
def test_real_time_says_when_it_spends_the_energy_behind_an_award(tmp_path, tables, method, settings):
    """S sold 40 MW day-ahead. It now serves 10 MW, which leaves energy for 30."""
    tables = tables | {"reserve_offers": rows("resource product mw price", ("S", "reg", 50, 1))}
    tables["reserve_requirements"] = rows("product mw", ("reg", 40))
    result = with_real_time(tmp_path, tables, method, **settings)
    assert column(result, "violations", "mw", kind="held reserve") == approx([10])


def test_real_time_overdraws_a_daily_limit_for_load_but_never_for_reserves(tmp_path):
    tables = hydro(0) | {"reserve_requirements": rows("product mw shortage_price", ("reg", 60, 1500))}
    tables["reserve_offers"] = rows("resource product mw price", ("S", "reg", 50, 1))
    result = with_real_time(tmp_path, tables, "cooptimized")
    assert column(result, "violations", "mw", kind="daily energy limit") == approx([10])
    assert column(result, "reserve_prices", "short_mw", market="hourly") == approx([60])


@pytest.mark.parametrize(
    ("tables", "overlays"),
    [(battery(0), []), (battery(100, "down"), []), (under_a_curve(hydro(0)), ["ordc"])],
)
def test_the_auditor_catches_reserves_without_energy(monkeypatch, tables, overlays):
    monkeypatch.setattr(Endurance, "sustain", lambda *_: None)
    monkeypatch.setattr(Endurance, "upward_mw", lambda *_: np.inf)
    with pytest.raises(AuditError, match="S holds more reserve than its energy sustains"):
        run(tables, overlays=overlays)


def test_the_auditor_catches_an_earlier_award_without_energy(monkeypatch, tmp_path):
    monkeypatch.setattr("counterflow_plugins.reserves.held.by_duration", lambda *_: {})
    tables = battery(20) | {"reserve_requirements": rows("product mw", ("reg", 20))}
    with pytest.raises(AuditError, match="S lacks the energy for its reserves"):
        with_real_time(tmp_path, tables, "held")


@pytest.mark.parametrize("tables", [battery(0), hydro(0)])
def test_the_auditor_works_out_the_energy_left_again(monkeypatch, tables):
    report = Endurance.report

    def overstated(self, solution) -> list[EnergyLeft]:
        return [attrs.evolve(left, up_mwh=left.up_mwh + 1) for left in report(self, solution)]

    monkeypatch.setattr(Endurance, "report", overstated)
    with pytest.raises(AuditError, match="energy for reserves overstated"):
        run(tables)
