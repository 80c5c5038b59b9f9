"""DC lines, and the limits that a part declares, are constraints as AC lines are."""

import attrs
import numpy as np
import pytest
from pytest import approx

import counterflow
from tests.markets import column, pocket, rows, run

OUTSIDE = {"reference_buses": ["OUT"]}
DC = "line from_bus to_bus max_mw"
AC = "line from_bus to_bus reactance limit_mw resistance"


def dc_pocket(*ties, **changes):
    tables = pocket(dc_lines=rows(DC, *(ties or [("TIE", "OUT", "IN", 200)])))
    del tables["lines"]
    return tables | changes


def pocket_price(result):
    return column(result, "prices", "lmp", bus="IN")


@pytest.mark.parametrize("tie", [("TIE", "OUT", "IN", 200), ("TIE", "IN", "OUT", 200)])
def test_a_dc_tie_is_named_priced_tested_and_decomposed(tie):
    result = run(dc_pocket(tie), "caiso-2011", case_settings=OUTSIDE)
    assert column(result, "constraints", "shadow_price", "unmitigated", constraint="TIE") == approx([90])
    assert column(result, "competitiveness", "index") == approx([170 / 300])
    assert column(result, "components", "noncompetitive") == approx([90, 0])
    assert pocket_price(result) == approx([44])


@pytest.mark.parametrize(
    ("ruleset", "settings"),
    [
        *((name, {}) for name in ("caiso-2009", "pjm", "ercot", "spp", "nyiso", "isone", "miso")),
        ("caiso-2011", {"decomposition.reference": "load"}),
        ("caiso-2011", {"floor.method": "competitive_dispatch"}),
        ("caiso-2011", {"floor.method": "positive_only"}),
        ("caiso-2011", {"all_constraints.derate": 0.1}),
        ("ercot", {"competitiveness.eci_limit": 2000}),
    ],
)
def test_every_ruleset_treats_it_as_the_radial_ac_line(ruleset, settings):
    ac, dc = (run(tables, ruleset, settings, OUTSIDE) for tables in (pocket(), dc_pocket()))
    for table in {"prices", "constraints", "competitiveness", "components", "mitigation"} & set(ac.tables):
        for ours, theirs in zip(dc.table(table), ac.table(table), strict=True):
            assert ours.to_list() == approx(theirs.to_list()), (table, ours.name)


def test_a_nearly_binding_tie_is_tested():
    tables = dc_pocket(("TIE", "OUT", "IN", 550))
    result = run(tables, "caiso-2011", {"competitiveness.threshold": 0.85}, OUTSIDE)
    assert column(result, "constraints", "flow_mw") == approx([500])
    assert column(result, "competitiveness", "constraint") == ["TIE"]


def test_a_tie_can_be_grandfathered():
    tables = dc_pocket(dc_lines=rows(f"{DC} competitive", ("TIE", "OUT", "IN", 200, True)))
    assert pocket_price(run(tables, "caiso-2011", case_settings=OUTSIDE)) == approx([120])


def test_parallel_ties_share_the_price_difference_by_their_ratings():
    ties = rows(f"{DC} competitive", ("BIG", "OUT", "IN", 150, None), ("SMALL", "OUT", "IN", 50, True))
    result = run(dc_pocket(dc_lines=ties), "caiso-2011", case_settings=OUTSIDE)
    assert column(result, "constraints", "shadow_price", "unmitigated") == approx([90, 90])
    assert column(result, "competitiveness", "index", constraint="BIG") == approx([170 / 300])
    assert column(result, "components", "noncompetitive", bus="IN") == approx([90 * 150 / 200])


def test_a_tie_beside_an_ac_line_leaves_the_price_difference_to_that_line():
    tables = dc_pocket(("DC", "OUT", "IN", 100), lines=rows(AC, ("AC", "OUT", "IN", 0.1, 100, 0)))
    result = run(tables, "caiso-2011", case_settings=OUTSIDE)
    assert column(result, "constraints", "shadow_price", "unmitigated") == approx([90, 90])
    assert column(result, "competitiveness", "basis") == ["tested", "within an AC island"]
    assert column(result, "components", "noncompetitive") == approx([90, 0])
    assert pocket_price(result) == approx([44])


@pytest.mark.parametrize("ruleset", ["caiso-2009", "caiso-2011"])
def test_a_tie_is_a_path_of_its_own_only_while_the_ac_line_beside_it_is_out(ruleset):
    tables = dc_pocket(
        lines=rows(AC, ("AC", "OUT", "IN", 0.1, 10, 0)),
        line_availability=rows("line interval in_service", ("AC", 2, False)),
        demand=rows("bus interval mw", *[(bus, t, 500) for bus in ("IN", "OUT") for t in (1, 2)]),
    )
    result = run(tables, ruleset, case_settings=OUTSIDE)
    assert column(result, "competitiveness", "competitive", constraint="TIE") == [True, False]
    assert pocket_price(result) == approx([44, 44])


def test_a_shortage_behind_a_tie_is_named_while_the_only_lossy_line_is_out():
    tables = dc_pocket(
        lines=rows(AC, ("AC", "OUT", "IN", 0.1, 100, 0.01)),
        line_availability=rows("line in_service", ("AC", False)),
        demand=rows("bus mw", ("IN", 800), ("OUT", 1000)),
    )
    with pytest.raises(counterflow.InfeasibleError, match="bus IN is 60 MW short"):
        run(tables, settings={"clearing.losses": True})


def test_an_ac_constraint_reaches_the_suppliers_beyond_a_free_tie():
    tables = dc_pocket(
        ("DC", "MID", "IN", 900),
        buses=rows("bus", ("IN",), ("MID",), ("OUT",)),
        lines=rows(AC, ("AC", "OUT", "MID", 0.1, 200, 0)),
    )
    result = run(tables, "caiso-2011", case_settings=OUTSIDE)
    assert column(result, "competitiveness", "index", constraint="AC") == approx([170 / 300])
    assert pocket_price(result) == approx([44])


@pytest.mark.parametrize("reference", ["OUT", "FAR"])
def test_losses_on_the_sending_side_make_nobody_there_subject(reference):
    tables = dc_pocket(
        ("TIE", "FAR", "IN", 200),
        buses=rows("bus", ("FAR",), ("IN",), ("OUT",)),
        lines=rows(AC, ("AC", "OUT", "FAR", 0.1, 5000, 0.01)),
    )
    result = run(tables, "caiso-2011", {"clearing.losses": True, "decomposition.reference": reference})
    far, inside, _ = column(result, "prices", "lmp", "unmitigated")
    assert column(result, "components", "noncompetitive") == approx([0, inside - far, 0], abs=1e-7)
    assert column(result, "subject_to_mitigation", "resource") == list("ABCDE")


@pytest.mark.parametrize("losses", [False, True])
def test_the_parts_of_each_price_add_up_around_a_ring_of_ties(losses):
    """Three islands, of which one has a full AC line. Nothing is left over for a loss component but losses."""
    tables = dc_pocket(
        *(("T1", "FAR", "IN", 120), ("T2", "OUT", "MID", 300), ("T3", "MID", "IN", 110)),
        buses=rows("bus", ("FAR",), ("IN",), ("MID",), ("OUT",)),
        lines=rows(AC, ("AC", "OUT", "FAR", 0.1, 90, 0.001)),
    )
    result = run(tables, "caiso-2011", {"clearing.losses": losses}, OUTSIDE)
    assert column(result, "components", "lmp") == approx([120, 120, 30, 30], abs=0.1)
    assert column(result, "components", "noncompetitive") == approx(
        [90, 90, 0, 0], abs=0.3 if losses else 1e-7
    )


def test_a_reader_of_ac_terms_finds_a_spare_one_where_only_a_tie_is_loaded():
    tables = dc_pocket(
        ("TIE", "MID", "IN", 200),
        buses=rows("bus", ("IN",), ("MID",), ("OUT",)),
        lines=rows(AC, ("AC", "OUT", "MID", 0.1, 5000, 0)),
    )
    constraints = run(tables).events[0][counterflow.Clearing].constraints
    assert (list(constraints.name), list(constraints.weight[:, 0])) == (["TIE"], [0])


def test_an_explanation_names_the_reference_that_joined_islands_share(tmp_path):
    run(dc_pocket(), "caiso-2011", case_settings=OUTSIDE).write(tmp_path / "result")
    assert "Measured from bus OUT" in str(counterflow.explain(tmp_path / "result", resource="A"))


@pytest.mark.parametrize("contingencies", ["all", "listed"])
def test_security_against_every_outage_says_that_it_leaves_out_ties(contingencies):
    lines = rows(AC, *[(name, "OUT", "IN", 0.1, 100, 0) for name in ("L1", "L2")])
    result = run(dc_pocket(lines=lines), settings={"clearing.contingencies": contingencies})
    assert any("loss of the DC line TIE" in text for text in result.warnings) == (contingencies == "all")


@pytest.mark.parametrize(("ruleset", "unused"), [("caiso-2011", True), ("caiso-2009", False)])
def test_the_binding_hours_of_a_tie_are_named_where_unused(ruleset, unused):
    tables = dc_pocket(dc_lines=rows(f"{DC} binding_hours", ("TIE", "OUT", "IN", 200, 600)))
    assert any("unused: dc_lines.binding_hours" in text for text in run(tables, ruleset).warnings) == unused


def test_a_dry_dam_does_not_sway_a_tie_between_an_ac_and_a_dc_line_in_series():
    """Both carry 200 MW, so any price at MID from $30 to $120 is optimal."""
    loads = [(bus, hour, mw) for hour in range(1, 9) for bus, mw in (("IN", 500), ("OUT", 1000))]
    tables = dc_pocket(
        ("DC", "MID", "IN", 200),
        buses=rows("bus", ("IN",), ("MID",), ("OUT",)),
        lines=rows(AC, ("AC", "OUT", "MID", 0.1, 200, 0)),
        demand=rows("bus interval mw", *loads),
    )
    with_dam = tables | {
        "resources": tables["resources"]
        + rows("resource bus owner ramp_mw_per_min", ("DAM", "MID", "F", None)),
        "offers": tables["offers"] + rows("resource mw price", ("DAM", 70, 10)),
        "energy_limits": rows("resource max_mwh", ("DAM", 0)),
    }
    assert column(run(with_dam), "prices", "lmp") == approx(column(run(tables), "prices", "lmp"))


def declaring(declare):
    @attrs.frozen
    class Limit(counterflow.Part):
        def build(self, model):
            declare(model, model.case)

    class Plugin:
        @counterflow.hookimpl
        def counterflow_parts(self):
            return {"limit": Limit}

    return counterflow.Registry([Plugin()])


def unconstrained():
    return pocket(lines=rows(AC, ("TIE", "OUT", "IN", 0.1, 5000, 0)))


def test_a_declared_import_limit_acts_as_a_line():
    registry = declaring(
        lambda model, case: model.add_constraint("imports", buses=case.buses.names == "IN", lower=-200)
    )
    result = run(unconstrained(), "caiso-2011", case_settings=OUTSIDE, registry=registry)
    assert column(result, "constraints", "shadow_price", "unmitigated", constraint="imports") == approx([90])
    assert column(result, "competitiveness", "index") == approx([170 / 300])
    assert column(result, "components", "noncompetitive") == approx([90, 0])
    assert column(result, "prices", "lmp", "unmitigated") == approx([120, 30])
    assert pocket_price(result) == approx([44])


def test_a_declared_import_limit_may_leave_out_a_unit_of_its_area():
    """A's output does not count against the pocket's imports, so it is worth only the outside price."""
    registry = declaring(
        lambda model, case: model.add_constraint(
            "imports",
            buses=case.buses.names == "IN",
            outputs=-1.0 * (case.resources.names == "A"),
            lower=-200,
        )
    )
    result = run(unconstrained(), registry=registry)
    assert column(result, "dispatch", "mw") == approx([0, 120, 100, 80, 0, 1200])
    assert pocket_price(result) == approx([130])


def test_a_declared_least_output_is_tested_and_prices_those_who_meet_it(tmp_path):
    registry = declaring(
        lambda model, case: model.add_constraint("local", outputs=case.resources.names != "SYS", lower=300)
    )
    result = run(unconstrained(), "caiso-2011", case_settings=OUTSIDE, registry=registry)
    assert column(result, "competitiveness", "index") == approx([170 / 300])
    assert column(result, "resource_components", "price", "unmitigated") == approx([90] * 5)
    assert column(result, "resource_components", "price") == approx([14] * 5)
    assert column(result, "mitigation", "mitigated_price") == approx([40, 42, 44, 46, 48])
    assert any("local calls for output that LMPs do not pay for" in text for text in result.warnings)
    result.write(tmp_path / "result")
    told = str(counterflow.explain(tmp_path / "result", resource="A", registry=registry))
    assert "relieves the non-competitive local" in " ".join(told.split())


@pytest.mark.parametrize(("cap_mw", "index"), [(0, 220 / 300), (50, 270 / 300), (500, 390 / 300)])
def test_a_declared_cap_on_outputs_limits_the_supply_that_counts(cap_mw, index):
    registry = declaring(
        lambda model, case: model.add_constraint(
            "permit", outputs=np.isin(case.resources.names, ["D", "E"]), upper=cap_mw, competitive=True
        )
    )
    result = run(pocket(), "caiso-2011", {"competitiveness.suppliers": 1}, OUTSIDE, registry=registry)
    assert column(result, "competitiveness", "index", constraint="TIE") == approx([index])
    assert ("permit" in column(result, "constraints", "constraint")) == (cap_mw == 0)
    assert not any("LMPs do not pay" in text for text in result.warnings)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("share", "most_mw"), [(0, 0), (0.02, 40)])
def test_a_cap_limits_supply_however_it_is_written(side, share, most_mw):
    """D and E may make only a share of the output of SYS, which has 2,000 MW."""

    def declare(model, case):
        weights = np.isin(case.resources.names, ["D", "E"]) - share * (case.resources.names == "SYS")
        model.add_constraint("permit", outputs=side * weights, **{"upper" if side > 0 else "lower": 0})

    result = run(
        pocket(), "caiso-2011", {"competitiveness.suppliers": 1}, OUTSIDE, registry=declaring(declare)
    )
    assert column(result, "competitiveness", "index", constraint="TIE") == approx([(220 + most_mw) / 300])


@pytest.mark.parametrize(("ruleset", "warns"), [("caiso-2011", True), ("spp", True), ("none", False)])
def test_rows_that_a_structural_test_cannot_see_are_warned_of(ruleset, warns):
    registry = declaring(lambda model, case: model.program.add_rows(model.output[:, 3:5], upper=0))
    warnings = run(pocket(), ruleset, registry=registry).warnings
    assert (
        any("the part limit limits output by rows that it does not declare" in w for w in warnings) == warns
    )


def test_the_weights_of_a_declared_limit_cannot_be_changed():
    registry = declaring(
        lambda model, case: model.add_constraint("imports", buses=case.buses.names == "IN", lower=-200)
    )
    (quantity,) = run(unconstrained(), registry=registry).events[0][counterflow.Clearing].constraints.quantity
    with pytest.raises(ValueError, match="read-only"):
        quantity.bus_weight[0] = 0


def test_an_infeasible_declared_limit_is_named():
    registry = declaring(
        lambda model, case: model.add_constraint("local", outputs=case.resources.names == "A", lower=200)
    )
    with pytest.raises(counterflow.InfeasibleError, match="local is 50 MW over its limit"):
        run(pocket(), registry=registry)


@pytest.mark.parametrize(
    ("name", "arguments", "problem"),
    [
        ("TIE", {"buses": [1, 0]}, "another has that name"),
        ("limit", {}, "limits nothing"),
        ("limit", {"outputs": [1, 0]}, "must be 6 finite weights"),
        ("limit", {"buses": [1, 0], "lower": 1, "upper": 0}, "bounds of the constraint limit cross"),
    ],
)
def test_a_mistaken_declaration_is_refused(name, arguments, problem):
    with pytest.raises(counterflow.PluginError, match=problem):
        run(pocket(), registry=declaring(lambda model, case: model.add_constraint(name, **arguments)))
