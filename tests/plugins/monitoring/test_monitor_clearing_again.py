"""What the monitor finds by clearing again, its trigger, its studies and its command."""

import json
from statistics import NormalDist

import numpy as np
import polars as pl
import pytest
from pytest import approx

import counterflow
from counterflow.cli import main
from counterflow_plugins.monitoring import monitor
from tests.markets import column, one_node, pocket, rows, run, write


def test_residual_demand_in_the_pocket_is_steeper_than_the_offers_show():
    """A sells 150 MW at $120. C has 70 MW spare, then D 90 at $130. The cheap MW outside cannot get in."""
    found = monitor(pocket(), settings={"monitor.network": True, "monitor.withheld": [0.1, 0.6]})
    table = found.table("network_residual_demand")
    assert table.filter(owner="A")["residual_mw", "price_after", "inverse_elasticity"].rows() == [
        approx((135, 120, 0)),
        approx((60, 130, (10 / 120) / 0.6)),
    ]
    assert table.filter(owner="SYS", withheld=0.6)["inverse_elasticity", "reason"].rows() == [
        (None, "vertical residual demand")
    ]


def test_clearing_again_matches_a_case_with_less_on_offer():
    settings = {"monitor.network": True, "monitor.withheld": 0.9, "monitor.most_suppliers": 3}
    table = monitor(pocket(), settings=settings).table("network_residual_demand")
    less = pocket()
    less["offers"] = [row | {"mw": 12} if row["resource"] == "B" else row for row in less["offers"]]
    assert table.filter(owner="B")["price_after"].to_list() == approx(
        column(run(less), "prices", "lmp", bus="IN")
    )
    assert table.filter(owner="C")["reason"].item() == "not among the largest suppliers"


def test_shed_load_does_not_replace_a_seller():
    """A and B have 200 MW each. At a load of 450 the price is already the shortage price, and cannot rise."""
    settings = {"monitor.network": True, "clearing.shortage_price": 1000}
    table = monitor(one_node([100, 395, 450]), settings=settings).table("network_residual_demand")
    assert table.filter(owner="A")["inverse_elasticity", "reason"].rows() == [
        (approx((30 / 20) / 0.1), None),
        *[(None, "vertical residual demand")] * 2,
    ]


def reserve_books():
    offers = [("R", "reg", 500, 8), ("S", "reg", 200, 10), ("T", "reg", 300, 12)]
    offers += [("U", "spin", 100, 5), ("V", "spin", 400, 11), ("W", "spin", 400, 13)]
    return {
        "resources": rows("resource owner", *((name, "X" if name in "RU" else name) for name, *_ in offers)),
        "reserve_products": rows("product rank", ("reg", 1), ("spin", 2)),
        "reserve_offers": rows("resource product mw price", *offers),
        "reserve_requirements": rows("product mw", ("reg", 600), ("spin", 400)),
    }


def test_a_reserve_only_case():
    suppliers = monitor(reserve_books(), settings={"reserves.method": "sequential"}).table("suppliers")
    assert suppliers.filter(owner="X")["product", "share", "rsi", "pivotal", "inverse_elasticity"].rows() == [
        ("reg", approx(5 / 6), approx(5 / 6), True, approx(500 / (10 * 300 / 2))),
        ("spin", approx(1 / 4), approx(2), False, approx(100 / (11 * 400 / 2))),
    ]


def test_the_rational_buyer_gives_the_cross_terms_of_equation_6():
    """It buys 700 MW of regulation at $10 and 300 of spinning at $11. With regulation $2 dearer, 600 and 400."""
    table = monitor(reserve_books(), settings={"monitor.cross_product": True, "monitor.step": 2}).table(
        "cross_product"
    )
    row = table.filter(owner="X", product="reg").row(0, named=True)
    plain, spinning_margin, shift = 500 / (10 * 150), 100 / 200, 100 / 2
    factor = 1 + spinning_margin * shift / 500
    assert (row["inverse_elasticity"], row["adjusted_inverse_elasticity"]) == approx((plain, plain * factor))
    assert row["with_own_substitution"] == approx(500 * factor / (10 * (150 + shift)))
    assert table.filter(owner="S")["adjustment"].item() == 1  # it sells no spinning reserve


def test_the_benchmark_the_lerner_index_and_the_output_gap():
    loads, costs = [100, 250, 350], rows("resource mw price", ("A", 200, 15), ("B", 100, 18), ("B", 200, 40))
    settings = {"monitor.least_intervals": 3, "monitor.demand_bandwidth_mw": 100}
    found = monitor(one_node(loads, costs=costs), settings=settings)
    lerner = [5 / 20, 32 / 50, 10 / 50]
    assert found.table("benchmark")["competitive_price"].to_list() == approx([15, 18, 40])
    assert found.table("benchmark")["lerner_index"].to_list() == approx(lerner)
    for mw, fitted in found.table("lerner_curve")["demand_mw", "lerner_index"].rows():
        assert fitted == approx(np.average(lerner, weights=[NormalDist(mw, 100).pdf(load) for load in loads]))
    # At $20, B's first 100 MW would have paid, and it asked $50.
    assert found.table("output_gap").filter(pl.col("gap_mw") > 0)[
        "interval", "resource", "gap_mw"
    ].rows() == [(1, "B", 100)]
    few = monitor(one_node(loads, costs=costs)).table("lerner_curve")
    assert set(few["lerner_index", "reason"].rows()) == {(None, "too few intervals")}


def test_the_indices_trigger_mitigation():
    """B is pivotal only for 300 MW of load, and is then capped at its reference."""
    tables = one_node([100, 300], reference_offers=rows("resource mw price", ("A", 200, 20), ("B", 200, 30)))
    result = run(tables, "pjm", {"competitiveness.method": "market_indices", "competitiveness.share": ""})
    assert result.table("triggers")["interval", "resource", "ground"].rows() == [
        (2, "A", "rsi"),
        (2, "B", "rsi"),
    ]
    assert column(result, "prices", "lmp") == approx([20, 30])


def test_the_rsi_misses_market_power_behind_a_constraint():
    """Without A, B or C the pocket needs D, at $130 for $120."""
    settings = {"study.withheld": 1, "study.inverse_elasticity": 0.05}
    found = counterflow.study("rsi-and-elasticity", pocket(), settings=settings)
    points = found.table("points").filter(pl.col("has_power"))
    assert points["owner", "flagged"].rows() == [("A", False), ("B", False), ("C", False), ("SYS", True)]
    assert "misses 3 of those, and flags 0" in found.headline[1]


def test_markups_planted_to_follow_load_are_found_only_in_the_pocket():
    tables, loads = pocket(), [400, 440, 480, 520]
    tables["demand"] = rows("interval bus mw", *((t, "IN", mw) for t, mw in enumerate(loads, 1)))
    tables["offers"] = [
        row | {"interval": t, "price": row["price"] + 0.1 * mw * (row["resource"] != "SYS")}
        for t, mw in enumerate(loads, 1)
        for row in tables["reference_offers"]
    ]
    case = counterflow.build_case(tables, {"reference_buses": ["OUT"]})
    found = counterflow.study("markups", case, settings={"study.least_intervals": 4})
    assert "by units with local power rises by $100.00/MWh for each GW" in found.headline[0]
    fits = found.table("markups")
    inside, outside = fits.filter(measure="offered", against="load_gw")[
        "slope", "correlation", "reason"
    ].rows()
    assert inside == (approx(100), approx(1), None)
    assert outside == (None, None, "the markup never changes")


def test_constant_offers_are_no_evidence_however_the_markup_sold_follows_load():
    demand = rows("interval bus mw", *((t, "IN", mw) for t, mw in enumerate([400, 500, 600, 700], 1)))
    found = counterflow.study("markups", pocket(demand=demand), settings={"study.least_intervals": 4})
    assert found.table("markups").filter(measure="sold", against="load_gw")["correlation"].max() > 0.9
    assert "never changes, so there is no evidence" in found.headline[0]
    assert "correlation" not in " ".join(found.headline)


def test_the_command_writes_the_tables(tmp_path, capsys):
    case, out = write(tmp_path / "case", pocket()), tmp_path / "out"
    with pytest.raises(SystemExit, match="0"):
        main(
            ["monitor", str(case), "--out", str(out), "--set", "monitor.slope=kernel", "--format", "parquet"]
        )
    assert "a pivotal supplier in 1 of 1 interval" in capsys.readouterr().out
    assert pl.read_parquet(out / "suppliers.parquet").filter(owner="SYS")["rsi"].item() == approx(540 / 1500)
    assert json.loads((out / "summary.json").read_text())["settings"]["slope"] == "kernel"
    with pytest.raises(SystemExit, match="2"):
        main(["monitor", str(case), "--out", str(out), "--set", "monitor.slop=arc"])
    assert "monitor.slop is not a setting" in capsys.readouterr().err
