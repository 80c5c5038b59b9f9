"""Inputs that other tools have got wrong, and the rules for prices and ties, with every solver."""

import math
import random

import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import counterflow
from counterflow import InfeasibleError, InputError, Registry
from tests.markets import column, one_node, pocket, rows, run, two_bus

LINE = "line from_bus to_bus reactance limit_mw"
OFFER = "resource mw price"


@pytest.fixture(params=Registry().named("solvers"))
def solver(request):
    return request.param


@pytest.fixture(params=["shift_factors", "angles"])
def clear(request, solver):
    """Runs a case with each solver, on each form of the network."""

    def cleared(tables, ruleset="none", **case_settings):
        return run(tables, ruleset, {"clearing.solver": solver, "network.form": request.param}, case_settings)

    return cleared


def prices(result):
    return column(result, "prices", "lmp")


def dispatch(result):
    return column(result, "dispatch", "mw")


def flows(result):
    return column(result, "flows", "mw")


def shadow_prices(result):
    return column(result, "constraints", "shadow_price")


def test_the_base_case(clear):
    result = clear(two_bus())
    assert prices(result) == approx([20, 50])
    assert shadow_prices(result) == approx([30])
    assert result.cost == approx({"final": 3200})


def test_a_line_entered_backwards_has_a_negative_flow_and_a_positive_shadow_price(clear):
    result = clear(two_bus(lines=rows(LINE, ("L", "2", "1", 0.1, 60))))
    assert prices(result) == approx([20, 50])
    assert flows(result) == approx([-60])
    assert shadow_prices(result) == approx([30])


def test_loop_flow_prices_a_bus_above_every_offer(clear):
    lines = rows(LINE, ("12", "1", "2", 0.1, None), ("13", "1", "3", 0.1, 50), ("23", "2", "3", 0.1, None))
    result = clear(two_bus(buses=rows("bus", *"123"), lines=lines, demand=rows("bus mw", ("3", 90))))
    assert prices(result) == approx([20, 50, 80])
    assert shadow_prices(result) == approx([90])


def test_each_island_balances_and_prices_alone(clear):
    tables = two_bus(buses=rows("bus", *"123"))
    tables["resources"] += rows("resource bus owner", ("C", "3", "C"))
    tables["offers"] += rows(OFFER, ("C", 200, 5))
    tables["demand"] += rows("bus mw", ("3", 30))
    result = clear(tables)
    assert prices(result) == approx([20, 50, 5])
    assert dispatch(result) == approx([60, 40, 30])


def test_a_line_of_zero_reactance_takes_all_the_flow(clear):
    result = clear(two_bus(lines=rows(LINE, ("L", "1", "2", 0.1, None), ("M", "1", "2", 0, None))))
    assert flows(result) == approx([0, 100])


def test_a_line_of_zero_reactance_can_bind(clear):
    result = clear(two_bus(lines=rows(LINE, ("L", "1", "2", 0.1, None), ("M", "1", "2", 0, 60))))
    assert flows(result) == approx([0, 60])
    assert prices(result) == approx([20, 50])


def test_a_rating_of_zero_is_no_limit(clear):
    assert prices(clear(two_bus(lines=rows(LINE, ("L", "1", "2", 0.1, 0))))) == approx([20, 20])


def test_a_phase_shifter_moves_flow_to_its_neighbour(clear):
    lines = rows(f"{LINE} shift_deg", ("L", "1", "2", 0.1, None, 0), ("M", "1", "2", 0.1, None, 3))
    loop_mw = 100 * math.radians(3) / 0.2  # 26.18
    assert flows(clear(two_bus(lines=lines))) == approx([50 + loop_mw, 50 - loop_mw])


def test_a_falling_offer_is_refused_at_its_row():
    with pytest.raises(InputError, match="falls") as refusal:
        run(one_node(40, offers=rows(OFFER, ("A", 40, 40), ("A", 100, 20), ("B", 200, 50))))
    assert (refusal.value.file, refusal.value.row, refusal.value.column) == ("offers", 2, "price")


def test_prices_are_per_mwh_however_short_the_interval(clear):
    result = clear(two_bus(), interval_minutes=5)
    assert prices(result) == approx([20, 50])
    assert shadow_prices(result) == approx([30])
    assert result.cost == approx({"final": 3200 / 12})


def test_an_infeasible_market_says_where_and_by_how_much(clear):
    with pytest.raises(InfeasibleError, match="bus 2 is 40 MW short behind L"):
        clear(two_bus(availability=rows("resource max_mw", ("B", 0))))


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2025-03-09", [f"{h:02}:00-08:00" for h in range(2)] + [f"{h:02}:00-07:00" for h in range(3, 24)]),
        ("2025-11-02", [f"{h:02}:00-07:00" for h in range(2)] + [f"{h:02}:00-08:00" for h in range(1, 24)]),
    ],
    ids=["23 hours", "25 hours"],
)
def test_every_hour_of_a_clock_change_is_kept_once(day, hours):
    loads = [100 + n for n in range(len(hours))]
    demand = rows("interval mw", *[(f"{day}T{hour}", mw) for hour, mw in zip(hours, loads, strict=True)])
    settings = {"timezone": "America/Los_Angeles", "start": day, "days": 1}
    result = run(one_node(0) | {"demand": demand}, case_settings=settings)
    assert column(result, "dispatch", "mw", resource="A") == approx(loads)
    assert len(set(column(result, "prices", "interval"))) == len(hours)
    assert result.cost == approx({"final": 20 * sum(loads)})


@pytest.mark.parametrize(
    ("table", "row"),
    [
        ("offers", {"resource": "Ghost", "mw": 10, "price": 5}),
        ("reference_offers", {"resource": "Ghost", "mw": 10, "price": 5}),
        ("availability", {"resource": "Ghost", "max_mw": 10}),
        ("line_availability", {"line": "Ghost", "limit_mw": 10}),
        ("demand", {"bus": "Ghost", "mw": 10}),
    ],
)
def test_a_row_that_names_something_unknown_is_an_error(table, row):
    tables = two_bus()
    with pytest.raises(InputError, match="Ghost"):
        run(tables | {table: [*tables.get(table, []), row]})


def matpower_case(folder, code):
    """The base case with its load in kW, followed by `code` on line 8."""
    (path := folder / "case.m").write_text(
        "function mpc = case\n"
        "mpc.version = '2';\n"
        "mpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 100000 0 0 0 1 1 0 230 1 1.1 0.9];\n"
        "mpc.gen = [1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 200 0];\n"
        "mpc.branch = [1 2 0 0.1 0 60 0 0 0 0 1 -360 360];\n"
        "mpc.gencost = [2 0 0 2 20 0; 2 0 0 2 50 0];\n"
        f"{code}\n"
    )
    return path


def test_a_rescaling_after_the_tables_is_applied(tmp_path):
    source = matpower_case(tmp_path, "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;")
    assert counterflow.run(source, "none").cost == approx({"final": 3200})


def test_other_code_in_a_case_file_is_refused_with_its_line(tmp_path):
    with pytest.raises(InputError, match="scale_load") as refusal:
        counterflow.read_case(matpower_case(tmp_path, "mpc = scale_load(0.001, mpc);"))
    assert refusal.value.row == 8


def test_load_that_ends_on_a_step_pays_that_step(clear):
    assert prices(clear(one_node(200))) == approx([20])


def test_the_price_on_a_step_does_not_depend_on_the_interval_before(clear):
    assert prices(clear(one_node([300, 200, 100, 200, 400]))) == approx([50, 20, 20, 20, 50])


def test_a_line_that_is_exactly_full_has_no_price(clear):
    result = clear(two_bus(demand=rows("bus mw", ("2", 60))))
    assert prices(result) == approx([20, 20])
    assert shadow_prices(result) == approx([0])


def test_load_that_cannot_shrink_pays_for_the_next_mw(clear):
    resources = rows("resource owner min_mw", ("A", "A", 200), ("B", "B", 0))
    assert prices(clear(one_node(200, resources=resources))) == approx([50])


def test_zero_load_is_priced_at_the_first_mw(clear):
    assert prices(clear(one_node(0))) == approx([20])
    assert prices(clear(two_bus(demand=rows("bus mw", ("2", 0))))) == approx([20, 20])


@pytest.mark.parametrize("ends", [("1", "2"), ("2", "1")])
def test_identical_parallel_lines_share_a_shadow_price_equally(clear, ends):
    result = clear(two_bus(lines=rows(LINE, ("L", "1", "2", 0.1, 30), ("M", *ends, 0.1, 30))))
    assert prices(result) == approx([20, 50])
    assert shadow_prices(result) == approx([30, 30])


def test_tied_steps_share_pro_rata(clear):
    result = clear(one_node(100, offers=rows(OFFER, ("A", 300, 20), ("B", 100, 20))))
    assert dispatch(result) == approx([75, 25])


def test_only_the_tied_steps_of_a_curve_are_shared(clear):
    result = clear(one_node(260, offers=rows(OFFER, ("A", 200, 10), ("A", 300, 20), ("B", 200, 20))))
    assert dispatch(result) == approx([220, 40])


@pytest.mark.parametrize(("limit_mw", "shares"), [(80, [75, 25]), (60, [60, 40])])
def test_tied_steps_share_as_far_as_a_line_allows(clear, limit_mw, shares):
    lines, offers = rows(LINE, ("L", "1", "2", 0.1, limit_mw)), rows(OFFER, ("A", 300, 20), ("B", 100, 20))
    result = clear(two_bus(lines=lines, offers=offers))
    assert dispatch(result) == approx(shares)
    assert prices(result) == approx([20, 20])


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_rows_changes_nothing(clear, seed):
    """Every choice here is a tie: equal units, equal offers, and twin lines."""
    tables = pocket(
        lines=rows(LINE, ("L", "OUT", "IN", 0.1, 100), ("M", "OUT", "IN", 0.1, 100)),
        offers=rows(OFFER, ("SYS", 2000, 30), *[(u, mw, mw + 20) for u in "ABCDE" for mw in (40, 80)]),
    )
    shuffled = {name: random.Random(seed).sample(table, len(table)) for name, table in tables.items()}
    first, second = clear(tables, "caiso-2011"), clear(shuffled, "caiso-2011")
    assert not first.table("mitigation").is_empty()
    for name in first.tables:
        assert_frame_equal(first.table(name), second.table(name), check_exact=True)
