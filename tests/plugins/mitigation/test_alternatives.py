"""The floors and the shortcut that the opinion weighs against its design (CAISO MSC 2011)."""

import attrs
import numpy as np
import pytest
from pytest import approx

import counterflow
from counterflow.testing import check, subjects
from tests.markets import column, pocket, rows, run, two_bus
from tests.plugins.mitigation.test_paper import figure_3, figure_4, from_bus, with_y_competitive

CURVE = "resource mw price"
PGE = {"floor.method": "competitive_dispatch"}


def floors(result):
    return column(result, "components", "floor_price")


def monopoly(system, offer, reference):
    """P is needed for 300 of its 800 MW. `system` is the curve outside the pocket."""
    outside = [("SYS", *step) for step in system]
    return pocket(
        resources=rows("resource bus owner", ("SYS", "OUT", "SYS"), ("P", "IN", "P")),
        offers=rows(CURVE, *outside, ("P", 800, offer)),
        reference_offers=rows(CURVE, *outside, ("P", 800, reference)),
    )


def test_section_2_4_without_a_floor_a_unit_runs_far_beyond_what_the_constraint_needs():
    tables = monopoly([(2000, 20)], offer=30, reference=10)
    assert column(from_bus("OUT", tables), "dispatch", "mw", resource="P") == approx([300])
    result = from_bus("OUT", tables, {"floor.method": "none"})
    assert result.table("mitigation").select("floor_price", "mitigated_price").rows() == [(None, 10)]
    assert column(result, "dispatch", "mw", resource="P") == approx([500 + 200])


def test_footnote_37_a_pocket_unit_inflates_pges_floor():
    """SYS has only 50 MW to spare, and the idle unit beside it may not start in the redispatch."""
    tables = monopoly([(1250, 30)], offer=300, reference=40)
    tables["resources"] += rows("resource bus owner startup_cost min_mw", ("IDLE", "OUT", "IDLE", 100, 10))
    tables["offers"] += rows(CURVE, ("IDLE", 500, 35))
    iso, pge = from_bus("OUT", tables), from_bus("OUT", tables, PGE)
    assert (floors(iso), floors(pge)) == (approx([30, 30]), approx([300, 300]))
    assert column(iso, "prices", "lmp", bus="IN") == approx([40])
    assert column(pge, "prices", "lmp", bus="IN") == approx([300])


@pytest.mark.parametrize("seed", range(6))
def test_section_4_pges_floor_is_no_lower_than_the_isos_from_an_unaffected_reference(seed):
    """The ISO's is the system's offer at 1,200 MW, and PG&E's its offer at all 1,500."""
    random = np.random.default_rng(seed)
    ends, prices = [*np.sort(random.uniform(1000, 1700, 4)), 2000], np.sort(random.uniform(20, 90, 5))
    tables = monopoly(list(zip(ends, prices, strict=True)), offer=100, reference=10)
    iso, pge = (floors(from_bus("OUT", tables, settings))[0] for settings in (None, PGE))
    assert (iso, pge) == approx(tuple(prices[np.searchsorted(ends, [1200, 1500])]))
    assert pge >= iso


def test_section_4_pges_floor_is_the_better_one_where_the_reference_is_inflated():
    assert floors(from_bus("B", figure_4(), PGE)) == approx([50, 50, 50])  # the ISO's is 200


def test_the_redispatch_keeps_competitive_constraints():
    assert floors(from_bus("A", with_y_competitive(figure_4()), PGE)) == approx([50, 200, 50])


def test_the_redispatch_drops_a_constraint_only_in_the_intervals_in_which_it_failed():
    demand = rows("bus interval mw", ("OUT", None, 1000), ("IN", 1, 500), ("IN", 2, 300))
    result = from_bus("OUT", pocket(demand=demand), PGE)
    assert column(result, "competitiveness", "competitive") == [False, True]
    assert column(result, "components", "floor_price", bus="IN") == approx([30, 100])


def test_the_redispatch_drops_a_line_marked_non_competitive_that_did_not_bind():
    tables = pocket(
        buses=rows("bus", ("IN",), ("MID",), ("OUT",)),
        lines=rows(
            "line from_bus to_bus reactance limit_mw competitive",
            ("TIE", "MID", "IN", 0.1, 200, None),
            ("FEED", "OUT", "MID", 0.1, 400, False),
        ),
    )
    assert floors(from_bus("OUT", tables, PGE)) == approx([30, 30, 30])


def test_the_redispatch_is_a_run_of_its_own_and_is_audited():
    audited = []

    def note(clearing: counterflow.Clearing) -> list[str]:
        audited.append(clearing.flow_mw.item())
        return []

    class Plugin:
        @counterflow.hookimpl
        def counterflow_audits(self):
            return {"note": note}

    result = run(pocket(), "caiso-2011", PGE, registry=counterflow.Registry([Plugin()]))
    flows = result.table("flows").select("run", "mw").rows()
    assert flows == [("unmitigated", 200), ("floor", 500), ("final", 200)]
    assert audited == approx([200, 500, 200])
    assert "run" not in result.table("components").columns


def test_pges_floor_keeps_the_invariants_as_the_floor_in_force():
    """The survey tries it as an added stage, where the usual floor then replaces it."""
    (ruleset,) = subjects("caiso-2011")
    assert check(attrs.evolve(ruleset, settings=PGE), examples=6, reruns=2).mitigated


def test_footnote_26_without_the_test_every_binding_constraint_fails_unless_grandfathered():
    passes = pocket(demand=rows("bus mw", ("OUT", 1000), ("IN", 300)))
    skip = {"competitiveness.method": "all_binding"}
    assert from_bus("OUT", passes).table("mitigation").is_empty()
    result = from_bus("OUT", passes, skip)
    assert result.table("competitiveness").select("index", "competitive", "basis").rows() == [
        (None, False, "untested")
    ]
    assert column(result, "prices", "lmp") == approx([40, 30])
    passes["lines"][0]["competitive"] = True
    assert from_bus("OUT", passes, skip).table("mitigation").is_empty()


def behind(result):
    return [warning for warning in result.warnings if "lies behind" in warning]


def test_a_reference_behind_the_failed_constraint_is_warned_of():
    (warning,) = behind(from_bus("IN", pocket()))
    assert "TIE is non-competitive in interval 1" in warning
    assert "(IN)" in warning and "side of bus OUT" in warning


def test_so_is_the_average_load_when_all_load_is_in_the_pocket():
    (warning,) = behind(from_bus("load", two_bus()))
    assert "the load-weighted average" in warning


def test_a_sound_reference_is_not_warned_of():
    assert not behind(from_bus("OUT", pocket()))
    assert not behind(from_bus("A", figure_3()))
