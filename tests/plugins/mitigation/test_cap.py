"""Each MW's price becomes min(offer, max(reference, floor + adder)) (CAISO MSC 2011, section 2.5)."""

import numpy as np
import pytest
from pytest import approx

from tests.markets import column, pocket, rows, run

CURVE = "resource mw price price_end"
FLOOR = 30.001  # the price outside the pocket, and the adder


def monopoly(offer, reference, **tables):
    """P is needed for 300 MW. Its curves are lists of (mw, price) or (mw, price, price_end)."""

    def curves(steps):
        return rows(CURVE, ("SYS", 2000, 30, None), *[("P", *step, None)[:4] for step in steps])

    resources = rows("resource bus owner", ("SYS", "OUT", "SYS"), ("P", "IN", "P"))
    return pocket(resources=resources, offers=curves(offer), reference_offers=curves(reference), **tables)


def mitigate(tables, settings=None):
    return run(tables, "caiso-2011", settings, {"reference_buses": ["OUT"]})


def changes(result):
    return result.table("mitigation").select("from_mw", "to_mw", "offer_price", "mitigated_price").rows()


def sampled(steps, mw):
    """A curve's price at `mw`, by walking along it."""
    start = 0
    for end, price, price_end in steps:
        if mw < end:
            return price + (price_end - price) * (mw - start) / (end - start)
        start = end
    return steps[-1][2]


def test_curves_that_break_at_different_mw_are_cut_at_both():
    result = mitigate(monopoly([(100, 25), (250, 60), (400, 90)], [(150, 20), (320, 45), (400, 95)]))
    assert changes(result) == [(100, 150, 60, FLOOR), (150, 250, 60, 45), (250, 320, 90, 45)]
    assert column(result, "prices", "lmp", bus="IN") == approx([45])


def test_an_offer_below_its_reference_is_never_raised():
    result = mitigate(monopoly([(400, 60)], [(400, 80)]))
    assert changes(result) == []
    assert column(result, "subject_to_mitigation", "changed") == [False]
    assert column(result, "prices", "lmp", bus="IN") == approx([60])


def test_a_sloped_offer_is_capped_from_where_it_crosses_the_floor():
    result = mitigate(monopoly([(400, 10, 90)], [(400, 5)]), {"mitigation.adder": 2})
    assert changes(result) == [approx((110, 400, 32, 32))]


@pytest.mark.parametrize("seed", range(12))
def test_sloped_curves_agree_with_the_rule_applied_mw_by_mw(seed):
    random = np.random.default_rng(seed)

    def curve(lowest, highest):
        ends = [*np.sort(random.uniform(1, 290, 3)), 400]
        prices = np.sort(random.uniform(lowest, highest, 8)).reshape(4, 2)
        return [(mw, *pair) for mw, pair in zip(ends, prices.tolist(), strict=True)]

    offer, reference = curve(0, 100), curve(0, 80)
    offer[-1] = (400, 100, 140)  # so that the line binds
    result = mitigate(monopoly(offer, reference))
    changed = result.table("mitigation").select("from_mw", "to_mw", "mitigated_price", "mitigated_price_end")

    def by_rule(mw):
        return min(sampled(offer, mw), max(sampled(reference, mw), FLOOR))

    def reported(mw):
        for start, end, price, price_end in changed.rows():
            if start <= mw < end:
                return np.interp(mw, (start, end), (price, price_end))
        return sampled(offer, mw)

    samples = np.arange(0.25, 400, 0.5)
    assert [reported(mw) for mw in samples] == approx([by_rule(mw) for mw in samples])
    assert column(result, "prices", "lmp", bus="IN") == approx([by_rule(300)])


def test_costs_stand_in_for_a_missing_reference_offer():
    result = mitigate(monopoly([(400, 90)], [], costs=rows("resource mw price", ("P", 400, 41))))
    assert changes(result) == [(0, 400, 90, 41)]
    assert any("for P: costs are used" in warning for warning in result.warnings)


def test_a_reference_offer_comes_before_costs():
    result = mitigate(monopoly([(400, 90)], [(400, 45)], costs=rows("resource mw price", ("P", 400, 41))))
    assert changes(result) == [(0, 400, 90, 45)]


def test_a_resource_with_neither_is_not_mitigated():
    result = mitigate(monopoly([(400, 90)], []))
    assert changes(result) == []
    assert any("for P: not mitigated" in warning for warning in result.warnings)


def test_a_short_reference_offer_is_extended_at_its_last_price():
    result = mitigate(monopoly([(400, 90)], [(200, 35, 45)]))
    assert changes(result) == [(0, 200, 90, 35), (200, 400, 90, 45)]
    assert any("of P ends early" in warning for warning in result.warnings)


def test_a_long_reference_offer_adds_no_capacity():
    assert changes(mitigate(monopoly([(400, 90)], [(900, 45)]))) == [(0, 400, 90, 45)]


def test_the_fringe_and_net_buyers_are_mitigated_with_the_pivotal_suppliers():
    result = mitigate(pocket(owners=rows("owner net_buyer", ("A", True))))
    assert column(result, "mitigation", "resource") == ["A", "B", "C", "D", "E"]


def test_a_pivotal_suppliers_unit_outside_the_pocket_is_left_alone():
    tables = pocket()
    tables["resources"] += rows("resource bus owner", ("A2", "OUT", "A"))
    tables["offers"] += rows("resource mw price", ("A2", 100, 500))
    tables["reference_offers"] += rows("resource mw price", ("A2", 100, 35))
    assert column(mitigate(tables), "mitigation", "resource") == ["A", "B", "C", "D", "E"]


def test_virtual_supply_is_not_mitigated():
    tables = pocket()
    tables["resources"][-1]["kind"] = "virtual"
    assert column(mitigate(tables), "mitigation", "resource") == ["A", "B", "C", "D"]
