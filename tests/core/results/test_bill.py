"""All that load pays: energy, reserves and uplift."""

import json

import pytest
from pytest import approx

import counterflow
from counterflow import Bill, InputError
from tests.markets import one_node, pocket, rows, run

FROM_OUT = {"case.reference_buses": "OUT"}
PARTS = ["load_payment", "reserve_payment", "uplift"]


def dear_starts():
    """The pocket, whose units ask $120,000 to start and run for an hour, against references of $1,200."""
    units = [("A", 50), ("B", 50), ("C", 20), ("D", 20), ("E", 20)]
    return pocket(
        resources=rows(
            "resource bus owner min_mw startup_cost no_load_cost reference_startup_cost reference_no_load_cost",
            ("SYS", "OUT", "SYS", 0, None, None, None, None),
            *[(unit, "IN", unit, least, 100_000, 20_000, 1000, 200) for unit, least in units],
        )
    )


def with_spin(demand=250, **changes):
    """B starts for $400, sets the price at $50, and sells 10 MW of spin at $3."""
    tables = {
        "resources": rows("resource owner startup_cost", ("A", "A", None), ("B", "B", 400)),
        "reserve_products": rows("product rank", ("spin", 1)),
        "reserve_offers": rows("resource product mw price", ("B", "spin", 50, 3)),
        "reserve_requirements": rows("product mw", ("spin", 10)),
    }
    return one_node(demand, **tables | changes)


def test_a_rule_that_leaves_start_up_offers_alone_costs_load_their_uplift():
    compared = counterflow.compare(dear_starts(), ["caiso-2011", "pjm"], settings=FROM_OUT).table(
        "comparison"
    )
    # A, B and C run. At $44, A earns 150 * 4 and B 120 * 2 towards its start.
    assert compared["load_payment"].to_list() == [52_000, 52_000]
    assert compared["uplift"].to_list() == [3 * 120_000 - 840, 3 * 1200 - 840]
    assert compared["load_cost"].to_list() == [411_160, 54_760]


@pytest.mark.parametrize("method", ["cooptimized", "sequential", "rational_buyer"])
def test_reserves_count_however_they_are_bought(method):
    result = run(with_spin(), settings={"reserves.method": method})
    assert result.bills[PARTS].rows() == [approx((250 * 50, 10 * 3, 400))]
    assert result.load_cost == result.summary()["load_cost"] == approx({"final": 12_930})
    # Only in an auction does B earn something that its uplift does not count.
    assert len(Bill.of(result.events[0]).caveats) == (method != "cooptimized")


def test_uplift_is_spread_over_intervals_by_load():
    hours = counterflow.outcomes(run(with_spin([250, 350])), "day_ahead")["by_interval"]
    assert hours["uplift"].to_list() == approx([400 * 250 / 600, 400 * 350 / 600])
    assert hours["load_cost"].sum() == approx(600 * 50 + 2 * 30 + 400)


def test_shed_load_is_not_paid_for():
    bills = run(one_node(450), settings={"clearing.shortage_price": 1000}).bills
    assert bills["load_cost", "shed_mwh"].rows() == [approx((400 * 1000, 50))]


def test_a_run_that_the_event_lacks_is_refused():
    with pytest.raises(InputError, match="no run 'unmitigated'"):
        Bill.of(run(one_node(100)).events[0], "unmitigated")


def test_days_written_one_by_one_add_up_to_the_same(tmp_path):
    tables = with_spin([250] * 48)
    stored = counterflow.run_to(tmp_path / "out", tables, "none")
    assert stored.summary["load_cost"] == approx({"final": 48 * (250 * 50 + 30) + 400})
    assert stored.bills.equals(run(tables).bills)


@pytest.mark.parametrize(
    ("tables", "rules", "parts"),
    [
        (dear_starts(), {"ruleset": "caiso-2011", "settings": FROM_OUT}, (52_000, 0, 359_160)),
        (with_spin(), {"ruleset": "none"}, (12_500, None, 400)),
    ],
)
def test_a_folder_without_the_figures_gives_what_its_tables_tell(tmp_path, tables, rules, parts):
    counterflow.run(tables, **rules).write(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    older = {key: value for key, value in summary.items() if not key.startswith("load_cost")}
    (tmp_path / "summary.json").write_text(json.dumps(older))
    final = counterflow.read_result(tmp_path).bills.filter(run="final")
    assert final[PARTS].rows() == [parts]
    assert final["caveats"].list.len().item() == (None in parts)
