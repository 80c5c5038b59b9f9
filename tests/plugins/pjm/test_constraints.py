"""PJM's three pivotal supplier test, by arithmetic on the pocket case."""

import pytest
from pytest import approx

from tests.markets import column, pocket, rows, run
from tests.plugins.mitigation.pockets import price, subject, varied, verdict, with_curve


def indices(result):
    return dict(result.table("supplier_indices").select("supplier", "index").rows())


def test_in_the_pocket_all_five_fail_and_the_price_is_44():
    result = run(pocket(), "pjm")
    assert indices(result) == approx(
        {"A": 170 / 300, "B": 170 / 300, "C": 170 / 300, "D": 0.6, "E": 190 / 300}
    )
    found = verdict(result)
    assert (found["index"], found["competitive"]) == (approx(170 / 300), False)
    assert found["pivotal_suppliers"] == "A;B;C;D;E"
    assert found["relief_price"] == approx(44 / (2 / 3))
    assert (price(result, "unmitigated"), price(result)) == approx((120, 44))


@pytest.mark.parametrize(
    ("need_mw", "failing"), [(169.99, ""), (170, "ABC"), (170.01, "ABC"), (179.99, "ABC"), (180, "ABCD")]
)
def test_a_supplier_fails_at_1_or_below_and_the_two_largest_with_the_first(need_mw, failing):
    result = run(varied(need_mw), "pjm")
    assert subject(result) == failing
    assert verdict(result)["competitive"] == (not failing)
    assert price(result) == approx(42 if failing else 110)


@pytest.mark.parametrize(("shift_factor", "failing"), [(0.0299, ""), (0.03, "ABCDE"), (0.0301, "ABCDE")])
def test_units_count_from_a_shift_factor_of_3_percent(shift_factor, failing):
    result = run(varied(shift_factor=shift_factor), "pjm")
    assert subject(result) == failing
    assert verdict(result)["basis"] == ("tested" if failing else "no counterflow")


@pytest.mark.parametrize(
    ("cost", "rest_mw", "failing"), [(65.99, 170, "ABCDE"), (66, 170, "ABCDE"), (66.01, 90, "ABCD")]
)
def test_supply_counts_up_to_one_and_a_half_times_the_clearing_price(cost, rest_mw, failing):
    result = run(varied(E=(80, 140, cost)), "pjm")
    assert (verdict(result)["index"], subject(result)) == (approx(rest_mw / 300), failing)


def test_a_high_price_based_offer_does_not_take_a_supplier_out_of_the_test():
    result = run(varied(A=(150, 900, 40)), "pjm")
    assert (subject(result), price(result)) == ("ABCDE", approx(44))


def test_sloped_costs_clear_and_count_in_part():
    """C's 30th MW costs 42 + 0.3 × 20 = 48, and 1.5 × 48 = 72 lies half way along E's curve."""
    tables = with_curve(varied(D=(90, 130, 50)), "reference_offers", "C", (100, 42, 62))
    found = verdict(run(with_curve(tables, "reference_offers", "E", (80, 62, 82)), "pjm"))
    assert (found["relief_price"], found["index"]) == approx((48 * 1.5, (90 + 40) / 300))


def test_a_negative_clearing_price_still_widens_the_market():
    costs = {"A": (150, 100, -30), "B": (120, 110, -25), "C": (100, 120, -20), "D": (90, 130, -10)}
    assert subject(run(varied(**costs), "pjm")) == "ABCD"


@pytest.mark.parametrize("left", ["A", "AB", "ABC"])
def test_three_suppliers_or_fewer_all_fail(left):
    result = run(varied(10, **dict.fromkeys(set("ABCDE") - set(left))), "pjm")
    assert indices(result) == dict.fromkeys(left, 0)
    assert subject(result) == left


def test_output_that_cannot_be_turned_down_is_neither_supply_nor_need():
    """A has 100 MW left, so B, A and C are the largest, and 250 MW are needed."""
    assert verdict(run(varied(cells={"A": {"min_mw": 50}}), "pjm"))["index"] == approx(170 / 250)


@pytest.mark.parametrize(
    "tables",
    [varied(cells={"E": {"controlled_by": "D"}}), varied() | {"owners": rows("owner parent", ("E", "D"))}],
    ids=["tolling", "affiliates"],
)
def test_a_supplier_is_all_that_it_controls(tables):
    result = run(tables, "pjm")
    assert indices(result) == approx({"A": 1 / 3, "B": 1 / 3, "C": 0.4, "D": 1 / 3})
    assert subject(result) == "ABCDE"


@pytest.mark.parametrize(
    ("need_mw", "cell", "failing", "lmp"), [(300, True, "", 120), (100, False, "ABCDE", 40)]
)
def test_a_fixed_designation_is_not_tested(need_mw, cell, failing, lmp):
    result = run(varied(need_mw, competitive=cell), "pjm")
    assert (verdict(result)["index"], verdict(result)["basis"], indices(result)) == (None, "fixed", {})
    assert (subject(result), price(result)) == (failing, approx(lmp))


def test_with_all_load_in_the_pocket_relief_is_measured_from_the_sending_end():
    result = run(varied(shift_factor=0), "pjm")
    assert (verdict(result)["index"], price(result)) == approx((170 / 300, 44))


def test_virtual_supply_counts_at_its_own_offer_and_is_never_capped():
    tables = with_curve(varied(E=(80, 60, 0), cells={"E": {"kind": "virtual"}}), "reference_offers", "E")
    result = run(tables, "pjm")
    assert (column(result, "supplier_indices", "supplier"), subject(result)) == (list("ABCDE"), "ABCD")


def test_a_run_warns_that_the_figures_are_unconfirmed():
    assert any("competitiveness.least_shift_factor" in warning for warning in run(pocket(), "pjm").warnings)
