"""Each ruleset's thresholds, a cent under, at, and a cent over."""

from functools import cache

import pytest

import counterflow
from tests.markets import column, run
from tests.plugins.conduct.pockets import CENT, alone, on_ground, with_cost, with_reserves

NYISO_AREA = 0.02 * 37.98 * 8760 / 187
FCA = "frequently constrained area"
loaded = cache(counterflow.load_ruleset)


def offering(kind, offer, reference):
    if kind == "energy":
        return alone(offer, reference)
    return (
        with_reserves(alone(), offer, reference)
        if kind == "reserves"
        else with_cost(alone(), kind, offer, reference)
    )


def fails(ruleset, ground, kind, offer, reference):
    result = run(on_ground(offering(kind, offer, reference), ground), loaded(ruleset))
    verdicts = column(result, "conduct", "failed", resource="A", ground=ground, offer=kind)
    assert verdicts
    return any(verdicts)


@pytest.mark.parametrize(
    ("ruleset", "ground", "kind", "reference", "limit"),
    [
        ("spp", "shift factor", "energy", 40, 50),
        ("spp", "shift factor", "startup_cost", 1000, 1250),
        ("spp", "shift factor", "no_load_cost", 400, 500),
        ("spp", "shift factor", "reserves", 12, 15),
        ("spp", FCA, "energy", 40, 47),
        ("spp", FCA, "startup_cost", 1000, 1250),
        ("spp", FCA, "no_load_cost", 400, 500),
        ("spp", FCA, "reserves", 12, 15),
        ("spp", "reliability", "energy", 40, 44),
        ("spp", "reliability", "startup_cost", 1000, 1100),
        ("spp", "reliability", "no_load_cost", 400, 440),
        ("spp", "reliability", "reserves", 20, 22),
        ("nyiso", "general", "energy", 20, 80),
        ("nyiso", "general", "energy", 40, 140),
        ("nyiso", "general", "startup_cost", 1000, 3000),
        ("nyiso", "general", "no_load_cost", 400, 1600),
        ("nyiso", "general", "reserves", 10, 40),
        ("nyiso", "general", "reserves", 20, 70),
        ("nyiso", "constrained area", "energy", 40, 40 + NYISO_AREA),
        ("nyiso", "constrained area", "energy", 10, 40),
        ("nyiso", "constrained area", "startup_cost", 1000, 1500),
        ("nyiso", "reliability", "energy", 40, 50),
        ("nyiso", "reliability", "energy", 200, 220),
        ("nyiso", "reliability", "startup_cost", 1000, 1100),
        ("nyiso", "reliability", "no_load_cost", 400, 440),
        ("isone", "pivotal", "energy", 20, 80),
        ("isone", "pivotal", "energy", 40, 140),
        ("isone", "pivotal", "startup_cost", 1000, 3000),
        ("isone", "pivotal", "no_load_cost", 400, 1200),
        ("isone", "constrained area", "energy", 40, 60),
        ("isone", "constrained area", "energy", 80, 105),
        ("isone", "constrained area", "startup_cost", 1000, 1250),
        ("isone", "constrained area", "no_load_cost", 400, 500),
        ("isone", "reliability", "energy", 40, 44),
        ("isone", "reliability", "startup_cost", 1000, 1100),
        ("isone", "reliability", "no_load_cost", 400, 440),
        ("miso", "broad area", "energy", 20, 80),
        ("miso", "broad area", "energy", 40, 140),
        ("miso", "broad area", "startup_cost", 1000, 3000),
        ("miso", "broad area", "no_load_cost", 400, 1600),
        ("miso", "broad area", "reserves", 5, 20),
        ("miso", "broad area", "reserves", 20, 45),
        ("miso", "narrow area", "energy", 40, 40 + 80_000 / 2000),
        ("miso", "narrow area", "startup_cost", 1000, 1500),
        ("miso", "dynamic area", "energy", 40, 65),
        ("miso", "reliability", "energy", 40, 44),
        ("miso", "reliability", "startup_cost", 1000, 1100),
        ("miso", "reliability", "no_load_cost", 400, 440),
    ],
)
def test_conduct_fails_only_above_the_threshold(ruleset, ground, kind, reference, limit):
    verdicts = [fails(ruleset, ground, kind, limit + step, reference) for step in (-CENT, 0, CENT)]
    assert verdicts == [False, False, True]


@pytest.mark.parametrize(
    ("ruleset", "ground", "kind", "least"),
    [
        ("spp", "shift factor", "energy", 25),
        ("spp", "shift factor", "reserves", 10),
        ("spp", FCA, "energy", 25),
        ("spp", "reliability", "energy", 25),
        ("spp", "reliability", "reserves", 10),
        ("nyiso", "general", "energy", 25),
        ("nyiso", "general", "reserves", 5),
        ("nyiso", "constrained area", "energy", 25),
        ("isone", "pivotal", "energy", 25),
        ("miso", "broad area", "energy", 25),
        ("miso", "broad area", "reserves", 10),
    ],
)
def test_only_offers_below_the_least_price_are_exempt(ruleset, ground, kind, least):
    assert [fails(ruleset, ground, kind, least + step, 1) for step in (-CENT, 0, CENT)] == [False, True, True]


@pytest.mark.parametrize(
    ("ruleset", "ground", "reference", "impact", "fails_at"),
    [
        ("spp", "shift factor", 40, 25, True),
        ("spp", FCA, 40, 25, True),
        ("nyiso", "general", 40, 80, False),
        ("nyiso", "general", 60, 100, False),
        ("nyiso", "constrained area", 40, NYISO_AREA, False),
        ("isone", "pivotal", 40, 80, False),
        ("isone", "pivotal", 60, 100, False),
        ("isone", "constrained area", 40, 20, False),
        ("isone", "constrained area", 60, 25, False),
        ("miso", "broad area", 40, 80, False),
        ("miso", "broad area", 60, 100, False),
        ("miso", "narrow area", 40, 40, False),
        ("miso", "dynamic area", 40, 25, False),
    ],
)
def test_a_replacement_stands_if_the_energy_price_moves_enough(ruleset, ground, reference, impact, fails_at):
    for step, stands in ((-CENT, False), (0, fails_at), (CENT, True)):
        tables = on_ground(alone(500, reference, rival=reference + impact + step), ground)
        if ground == "pivotal":  # so that A stays pivotal beside its rival
            tables["resources"][2]["owner"] = tables["resources"][0]["owner"] = "A"
        result = run(tables, loaded(ruleset))
        price = reference if stands else reference + impact + step
        assert column(result, "prices", "lmp", bus="IN") == pytest.approx([price])
        assert column(result, "impact", "threshold", ground=ground) == pytest.approx([impact])


@pytest.mark.parametrize(("ruleset", "impact", "fails_at"), [("spp", 25, True), ("miso", 40, False)])
def test_a_replacement_stands_if_the_reserve_price_moves_enough(ruleset, impact, fails_at):
    for step, stands in ((-CENT, False), (0, fails_at), (CENT, True)):
        result = run(with_reserves(alone(rival=90), 200, 20, rival=20 + impact + step), loaded(ruleset))
        assert column(result, "reserve_prices", "price") == pytest.approx(
            [20 if stands else 20 + impact + step]
        )
        assert column(result, "reserve_mitigation", "mitigated_price") == [20] * stands


@pytest.mark.parametrize("cost", ["startup_cost", "no_load_cost"])
def test_spp_keeps_a_replacement_that_saves_25_dollars_a_mwh_of_make_whole(cost):
    for step, stands in ((-CENT, False), (0, True), (CENT, True)):
        result = run(with_cost(alone(), cost, 1000 + 300 * (25 + step), 1000), loaded("spp"))
        assert column(result, "impact", "impact", measure="make-whole") == pytest.approx([25 + step])
        assert column(result, "commitment_mitigation", "mitigated", cost=cost) == [1000] * stands
        uplift = column(result, "uplift", "uplift", run="unmitigated")[0]
        assert column(result, "impact", "as_offered", measure="make-whole") == pytest.approx([uplift / 300])


@pytest.mark.parametrize(
    ("ruleset", "ground", "share"),
    [
        ("nyiso", "general", 2),
        ("nyiso", "constrained area", 0.5),
        ("miso", "broad area", 2),
        ("miso", "narrow area", 0.5),
    ],
)
def test_make_whole_thresholds_that_are_shares(ruleset, ground, share):
    for step, stands in ((-CENT, False), (0, False), (CENT, True)):
        # With the start replaced, the payment is 100 + 900.
        tables = with_cost(alone(), "startup_cost", 100 + 1000 * share + step, 100)
        result = run(on_ground(with_cost(tables, "no_load_cost", 900, 900), ground), loaded(ruleset))
        assert column(result, "commitment_mitigation", "mitigated") == [100] * stands


def test_a_conduct_threshold_can_fail_at_equality():
    result = run(alone(50, 40), "spp", {"conduct.at_threshold": "fails"})
    assert column(result, "conduct", "failed") == [True]


def test_a_share_of_a_negative_reference_is_a_share_of_its_size():
    assert [fails("isone", "constrained area", "energy", offer, -20) for offer in (-10, -10 + CENT)] == [
        False,
        True,
    ]


def test_any_rise_from_a_zero_reference_fails_but_none_does_not():
    settings = {"area_conduct.at_threshold": "fails"}
    results = [run(alone(offer, 0), "isone", settings) for offer in (0, CENT)]
    assert [any(column(result, "conduct", "failed")) for result in results] == [False, True]
