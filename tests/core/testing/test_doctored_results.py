"""The auditor stops some faults before the invariants see them. Here they are planted in a finished run."""

import attrs
import numpy as np
import pytest

from counterflow import Clearing, Components, Constraints, Dispatch, Offers, PowerFlow, Reserves, Uplift
from counterflow.testing import Market, Subject, Trial, Violation, hold, invariants
from tests.markets import pocket, rows


@pytest.fixture(scope="module")
def trial():
    tables = pocket(
        reserve_products=rows("product rank", ("fast", 1), ("slow", 2)),
        reserve_offers=rows("resource product mw price", ("SYS", "fast", 50, 5), ("SYS", "slow", 50, 3)),
        reserve_requirements=rows("product mw", ("fast", 10), ("slow", 10)),
    )
    return Trial.of(Subject("caiso-2011"), Market(tables, {"reference_buses": ["OUT"]}))


def doctored(trial, kind, change):
    """The trial, with the fields that `change` gives put into every fact of one kind."""

    def swap(fact):
        if isinstance(fact, Clearing):
            return attrs.evolve(fact, details={key: swap(detail) for key, detail in fact.details.items()})
        return attrs.evolve(fact, **change(fact)) if isinstance(fact, kind) else fact

    (record,) = trial.result.events
    stages = [attrs.evolve(stage, facts=tuple(map(swap, stage.facts))) for stage in record.stages]
    return attrs.evolve(
        trial, result=attrs.evolve(trial.result, events=[attrs.evolve(record, stages=stages)])
    )


def falling(offers):
    return {"energy": attrs.evolve(offers.energy, price_end=offers.energy.price - 1)}


def withdrawn(offers):
    return {"energy": attrs.evolve(offers.energy, to_mw=offers.energy.to_mw - 1)}


def inverted(reserves):
    return {"substitutes": True, "price": np.array([[3.0, 5.0]])}


@pytest.mark.parametrize(
    ("kind", "change", "invariant"),
    [
        (Dispatch, lambda fact: {"mw": fact.mw * 0.999}, "supply_equals_demand"),
        (Dispatch, lambda fact: {"mw": fact.mw * 1.001}, "limits_hold"),
        (PowerFlow, lambda fact: {"flow_mw": fact.flow_mw * 1.001}, "limits_hold"),
        (PowerFlow, lambda fact: {"lmp": fact.lmp + 0.001}, "network_forms_agree"),
        (PowerFlow, lambda fact: {"lmp": fact.lmp * np.nan}, "congestion_rent_is_shadow_price_times_limit"),
        (
            Constraints,
            lambda c: {"shadow_price": c.shadow_price / 2},
            "congestion_rent_is_shadow_price_times_limit",
        ),
        (Components, lambda fact: {"loss": fact.loss + 0.001}, "components_sum_to_the_lmp"),
        (Offers, falling, "curves_never_fall"),
        (Offers, withdrawn, "offers_never_rise"),
        (Reserves, inverted, "reserve_prices_follow_rank"),
        (Dispatch, lambda fact: {"mw": fact.mw * 0.999}, "load_pays_what_others_receive"),
        (PowerFlow, lambda fact: {"lmp": fact.lmp.copy()}, "methods_cannot_change_what_they_are_given"),
    ],
)
def test_a_planted_fault_is_caught(trial, kind, change, invariant):
    with pytest.raises(Violation, match=f"breaks {invariant}"):
        hold(doctored(trial, kind, change), [invariant])


def test_a_bill_that_leaves_out_uplift_is_caught():
    """At $20, the 40 MW that the $50 unit must run leave it $1,200 short, and its start $100 more."""
    tables = {
        "resources": rows("resource min_mw startup_cost", ("A", 0, 0), ("B", 40, 100)),
        "offers": rows("resource mw price", ("A", 100, 20), ("B", 100, 50)),
        "demand": [{"mw": 120}],
    }
    trial, only = Trial.of(Subject("none"), Market(tables)), ["load_pays_what_others_receive"]
    assert hold(trial, only) == only
    with pytest.raises(Violation, match=r"load pays \$2,400.00 and \$3,700.00 is received"):
        hold(doctored(trial, Uplift, lambda fact: {"revenue": fact.cost}), only)


def test_runs_may_differ_only_where_their_commitments_cost_the_same():
    """Either of two identical units can serve the load."""
    tables = {
        "resources": rows("resource min_mw no_load_cost", ("A", 40, 100), ("B", 40, 100)),
        "offers": rows("resource mw price", ("A", 100, 20), ("B", 100, 20)),
        "demand": [{"mw": 50}],
    }
    trial, only = Trial.of(Subject("none"), Market(tables)), ["network_forms_agree"]
    other = doctored(trial, Dispatch, lambda fact: {"mw": fact.mw[:, ::-1], "online": fact.online[:, ::-1]})
    assert (hold(trial, only), hold(other, only)) == (only, [])
    with pytest.raises(Violation, match="the dispatch of A"):
        hold(doctored(other, Dispatch, lambda fact: {"cost": fact.cost + 1}), only)


def test_only_so_many_invariants_run_the_subject_again(trial):
    rerunning = ["scale_does_not_matter", "row_order_does_not_matter", "network_forms_agree"]
    held = hold(trial, [*rerunning, "limits_hold"], reruns=2)
    assert len(held) == 3 and "limits_hold" in held


def test_a_solver_is_compared_with_the_default(trial):
    ruleset = trial.result.ruleset
    other = attrs.evolve(ruleset, clearing=attrs.evolve(ruleset.clearing, solver="other"))
    solved = attrs.evolve(trial, result=attrs.evolve(trial.result, ruleset=other))
    assert hold(solved, ["solvers_agree"]) == ["solvers_agree"]
    with pytest.raises(Violation, match=r"the LMP of IN in interval 1 .* goes from 120 to 121"):
        hold(doctored(solved, PowerFlow, lambda fact: {"lmp": fact.lmp + 1}), ["solvers_agree"])


def test_the_undoctored_run_keeps_every_invariant_that_can_apply(trial):
    substituting = doctored(trial, Reserves, lambda _: {"substitutes": True})
    assert set(invariants()) - {*hold(trial), *hold(substituting, ["reserve_prices_follow_rank"])} == {
        "unlinked_days_equal_those_days_alone",
        "solvers_agree",
        "rational_buyer_never_pays_more",
        "demand_curves_fall_within_voll",
    }
