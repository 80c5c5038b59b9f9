"""The pocket case under each operator, the impact run, and what a replacement does to a curve."""

import attrs
import numpy as np
import pytest

import counterflow
from counterflow import Case, InputError, Offers, Subjects
from tests.markets import column, pocket, rows, run
from tests.plugins.conduct.pockets import alone, mitigated_steps, with_cost, with_reserves

STEPS = {"conduct.replaces": "steps", "conduct.impact_dollars": 0}


def curves(offer, reference):
    """A's steps, each (mw, price, price_end)."""
    tables = alone()
    for table, steps in (("offers", offer), ("reference_offers", reference)):
        tables[table] = tables[table][1:] + rows("resource mw price price_end", *[("A", *s) for s in steps])
    return tables


def test_spp_all_five_fail_conduct_with_an_impact_of_76():
    result = run(pocket(), "spp")
    assert column(result, "conduct", "resource", failed=True) == list("ABCDE")
    assert column(result, "conduct", "threshold") == [10, 10.5, 11, 11.5, 12]
    assert column(result, "conduct", "excess") == [60, 68, 76, 84, 92]
    assert column(result, "impact", "impact") == [76] * 5
    assert column(result, "prices", "lmp", run="impact", bus="IN") == [44]


# The excesses of $60 to $92 are over NYISO's $35.58 and New England's $20 to $24, and under MISO's $100.
@pytest.mark.parametrize(
    ("ruleset", "price", "solved"), [("spp", 44, 2), ("nyiso", 44, 2), ("isone", 44, 2), ("miso", 120, 1)]
)
def test_the_pocket_price_with_no_clearing_to_spare(ruleset, price, solved):
    result = run(pocket(), ruleset)
    assert column(result, "prices", "lmp", bus="IN") == [price]
    assert result.events[0].solved == solved


def test_impact_is_judged_interval_by_interval():
    tables = alone(100, demand=rows("bus interval mw", ("IN", 1, 300), ("IN", 2, 500)))
    tables["resources"].append({"resource": "B", "bus": "IN"})
    for table in ("offers", "reference_offers"):
        tables[table].append({"resource": "B", "mw": 150, "price": 50})
    result = run(tables, "spp")
    assert column(result, "impact", "impact") == [10, 60]
    assert column(result, "prices", "lmp", bus="IN") == [50, 40]


@pytest.mark.parametrize(("scope", "mitigated"), [("market", ["A", "F"]), ("resource", ["A"])])
def test_in_spp_one_pockets_impact_mitigates_another(scope, mitigated):
    tables = alone(100)
    tables["buses"].append({"bus": "FAR"})
    tables["lines"].append(tables["lines"][0] | {"line": "SPUR", "to_bus": "FAR"})
    tables["resources"].append({"resource": "F", "bus": "FAR"})
    tables["demand"].append({"bus": "FAR", "mw": 250})
    tables["offers"].append({"resource": "F", "mw": 100, "price": 60})
    tables["reference_offers"].append({"resource": "F", "mw": 100, "price": 40})
    assert column(run(tables, "spp", {"impact.scope": scope}), "mitigation", "resource") == mitigated


def test_earlier_steps_are_capped_and_later_ones_left_where_curves_break_apart():
    tables = curves([(100, 45, None), (400, 70, None)], [(150, 40, None), (350, 50, None), (400, 60, None)])
    assert mitigated_steps(run(tables, "spp", STEPS)) == [
        (0, 100, 40, 40),
        (100, 150, 40, 40),
        (150, 350, 50, 50),
    ]
    assert mitigated_steps(run(tables, "spp", {"conduct.impact_dollars": 0}))[-1] == (350, 400, 60, 60)


def test_a_replacement_never_raises_a_step():
    tables = curves([(100, 30, None), (400, 100, None)], [(400, 40, None)])
    assert mitigated_steps(run(tables, "spp")) == [(100, 400, 40, 40)]


def test_a_sloped_offer_fails_from_where_it_crosses_the_threshold():
    # 30 + 0.2 q = 1.25 (40 + 0.04 q) at q = 133.3, where the reference is 45.33. The offer is that at 76.7.
    result = run(curves([(400, 30, 110)], [(400, 40, 56)]), "spp", STEPS)
    assert column(result, "conduct", "from_mw", failed=True) == pytest.approx([400 / 3])
    expected = [(230 / 3, 400 / 3, 136 / 3, 136 / 3), (400 / 3, 400, 136 / 3, 56)]
    assert np.array(mitigated_steps(result)) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("combine", ["lesser", "greater"])
def test_sloped_verdicts_match_a_point_by_point_test(combine):
    settings = {"conduct.energy_share": 1.5, "conduct.energy_dollars": 30, "conduct.combine": combine}
    mw, dice = np.linspace(0.1, 399.9, 397), np.random.default_rng(0)
    for _ in range(12):
        offer, reference = np.sort(dice.uniform(-20, 110, 2)), np.sort(dice.uniform(-50, 70, 2))
        table = run(curves([(400, *offer)], [(400, *reference)]), "spp", STEPS | settings).table("conduct")
        asked, base = (np.interp(mw, [0, 400], ends) for ends in (offer, reference))
        threshold = (np.minimum if combine == "lesser" else np.maximum)(1.5 * abs(base), 30)
        found = table["failed"].to_numpy()[np.searchsorted(table["to_mw"].to_numpy(), mw)]
        assert (found == ((asked > base + threshold) & (asked >= 25))).all()


def test_a_step_beyond_the_available_capacity_is_not_tested():
    tables = curves([(350, 45, None), (400, 500, None)], [(400, 40, None)])
    tables["availability"] = rows("resource max_mw", ("A", 350))
    assert column(run(tables, "spp"), "conduct", "failed") == [False]


def test_new_england_replaces_the_whole_offer():
    tables = curves([(350, 100, None), (400, 101, None)], [(350, 40, None), (400, 100, None)])
    result = run(with_cost(tables, "no_load_cost", 110, 100), "isone")
    assert mitigated_steps(result) == [(0, 350, 40, 40), (350, 400, 100, 100)]
    assert column(result, "commitment_mitigation", "mitigated") == [100]


def test_spp_caps_a_reliability_commitment_at_10_percent_with_no_impact_run():
    tables = with_reserves(with_cost(alone(60), "startup_cost", 2000, 1000), 30, 20)
    result = run(tables | {"reliability_commitments": [{"resource": "A"}]}, "spp")
    assert mitigated_steps(result) == [(0, 400, 44, 44)]
    assert column(result, "commitment_mitigation", "mitigated") == [1100]
    assert column(result, "reserve_mitigation", "mitigated_price") == [22]
    assert result.events[0].solved == 2


def test_a_start_is_mitigated_before_the_interval_that_needs_it():
    tables = alone(demand=rows("bus interval mw", ("IN", 1, 100), ("IN", 2, 500), ("IN", 3, 100)))
    result = run(with_cost(tables, "startup_cost", 50_000, 1000), "spp")
    assert column(result, "commitment_mitigation", "interval") == [1, 2]
    assert sum(column(result, "commitment", "startup_cost")) == 1000


def test_a_resource_without_a_reference_is_not_mitigated():
    tables = alone(500)
    del tables["reference_offers"][0]
    assert column(run(tables, "spp"), "prices", "lmp", bus="IN") == [500]


@attrs.frozen
class OnlyC:
    """Make C subject."""

    def run(self, subjects: Subjects | None, case: Case) -> Subjects:
        return Subjects.adding(subjects, "named", (case.resources.names == "C")[None])


class Plugin:
    @counterflow.hookimpl
    def counterflow_methods(self):
        return {"only_c": OnlyC}


def test_conduct_and_impact_work_behind_any_giver_of_subjects():
    settings = {"shift_factor.method": "only_c", "conduct.impact_dollars": 10}
    result = run(pocket(), "spp", settings, registry=counterflow.Registry([Plugin()]))
    assert column(result, "mitigation", "resource") == ["C"]
    assert column(result, "prices", "lmp", bus="IN") == [110]


def test_conduct_and_impact_work_behind_pjms_test():
    result = run(pocket(), "spp", {"shift_factor.method": "pjm_three_pivotal"})
    assert column(result, "prices", "lmp", bus="IN") == [44]


@pytest.mark.parametrize("cap", ["cap_at_reference", "ercot_cap", "cheaper_schedule"])
@pytest.mark.parametrize("trigger", ["all_supply", "constrained_area", "shift_factor_cutoff"])
def test_triggers_work_in_front_of_any_cap(trigger, cap, tmp_path):
    floor = [] if cap == "cheaper_schedule" else ["floor"]
    methods = {"first": "clear", "trigger": trigger} | dict.fromkeys(floor, "none") | {"mitigation": cap}
    sections = "".join(f'[{stage}]\nmethod = "{method}"\n' for stage, method in methods.items())
    (tmp_path / "mix.toml").write_text(f'extends = "none"\nstages = {[*methods, "market"]}\n{sections}')
    assert column(run(pocket(), tmp_path / "mix.toml"), "prices", "lmp", bus="IN") == [44]


def test_the_impact_run_keeps_the_first_runs_derate():
    result = run(pocket(), "spp", {"all_constraints.derate": 0.1})
    assert column(result, "flows", "mw", run="impact") == [180]
    assert result.events[0][Offers].energy.price.max() == 48


def test_a_misspelt_ground_is_warned_of():
    result = run(pocket(), "spp", {"conduct.grounds": ["shift facter"]})
    assert any("'shift facter'" in warning and "shift factor" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("ruleset", "settings", "message"),
    [
        ("spp", {"reliability_cap.impact_test": True}, "needs a threshold"),
        ("spp", {"reliability_cap.energy_share": 2}, "shares up to 1"),
        ("spp", {"reliability_cap.replaces": "offer"}, "not the whole offer"),
        ("spp", {"conduct.area_threshold": True}, "no earlier stage sets one"),
        ("miso", {"dynamic_conduct.energy_dollars": ""}, "no offer has a threshold"),
        ("nyiso", {"area.fixed_cost": 1}, "keep one"),
        ("nyiso", {"area.average_price": ""}, "needs an average_price"),
    ],
)
def test_senseless_settings_are_refused(ruleset, settings, message):
    with pytest.raises(InputError, match=message):
        run(pocket(), ruleset, settings)


@pytest.mark.parametrize(
    "level", ["reference_startup_cost", "reference_no_load_cost", "reference_reserve_offers"]
)
def test_a_subject_offer_with_no_reference_is_warned_of(level):
    """A, in the pocket, and SYS, outside it, make the same offers. Only A is subject."""
    both = rows("resource product mw price", ("A", "spin", 10, 90), ("SYS", "spin", 10, 90))
    tables = pocket(
        reserve_products=rows("product rank", ("spin", 1)),
        reserve_requirements=rows("product mw", ("spin", 5)),
        reserve_offers=both,
        reference_reserve_offers=both,
    )
    costs = dict.fromkeys(
        ["startup_cost", "no_load_cost", "reference_startup_cost", "reference_no_load_cost"], 100
    )
    costs.pop(level, None)
    tables.pop(level, None)
    for row in tables["resources"][:2]:
        row |= costs
    (warning,) = (each for each in run(tables, "spp").warnings if "cannot fail conduct" in each)
    assert level in warning
    assert " for A:" in warning
