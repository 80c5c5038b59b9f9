"""The pocket pays $120 as offered and $44 mitigated, for 500 MW. The 1,000 MW outside it pay $30."""

from pathlib import Path

import polars as pl
import pytest

import counterflow
from counterflow import InfeasibleError, InputError, Registry, compare, hookimpl
from counterflow.api import run_each
from tests.markets import one_node, pocket, rows, two_bus, write

FROM_OUT = {"case.reference_buses": "OUT"}
BOTH = ["none", "caiso-2011"]


class Stages(list):
    @hookimpl
    def counterflow_stage_started(self, stage):
        self.append(stage)


@pytest.fixture(scope="module")
def both():
    return compare(pocket(), BOTH, settings=FROM_OUT)


def test_one_row_for_each_ruleset_and_market(both):
    assert both.table("comparison").to_dict(as_series=False) == {
        "ruleset": BOTH,
        "market": ["day_ahead"] * 2,
        "feasible": [True, True],
        "mean_price": pytest.approx([90_000 / 1500, 52_000 / 1500]),
        "highest_price": [120, 44],
        "load_mwh": [1500, 1500],
        "load_payment": [30_000 + 500 * 120, 30_000 + 500 * 44],
        "supplier_payment": [36_000 + 300 * 120, 36_000 + 300 * 44],
        "cost": [36_000 + 150 * 100 + 120 * 110 + 30 * 120, 36_000 + 150 * 40 + 120 * 42 + 30 * 44],
        "load_cost": [90_000, 52_000],
        "reserve_payment": [0, 0],
        "uplift": [0, 0],
        "shed_mwh": [0, 0],
        "constraints_failed": [0, 1],
        "constraint_intervals_failed": [0, 1],
        "units_subject": [0, 5],
        "units_changed": [0, 5],
    }


def test_the_details(both):
    assert both.table("by_owner").filter(owner="B")["payment"].to_list() == [120 * 120, 120 * 44]
    assert both.table("by_bus")["mean_price"].to_list() == [120, 30, 44, 30]
    assert both.table("by_resource").filter(resource="E")["intervals_changed"].to_list() == [0, 1]
    assert both.table("by_interval")["units_subject"].to_list() == [0, 5]
    assert both.table("by_constraint").rows() == [("caiso-2011", "day_ahead", "TIE", 1, 1, 0.566667)]
    with pytest.raises(InputError, match="did you mean 'by_bus'"):
        both.table("by_buses")


def test_prices_are_weighed_by_load_and_money_by_the_hours():
    halves = compare(one_node([100, 300]), BOTH, settings={"case.interval_minutes": 30})
    first = halves.table("comparison").row(0, named=True)
    assert (first["mean_price"], first["load_payment"]) == ((100 * 20 + 300 * 50) / 400, (2000 + 15_000) / 2)
    assert halves.table("by_owner")["payment"][:2].to_list() == [(100 * 20 + 200 * 50) / 2, 100 * 50 / 2]


def test_suppliers_are_paid_for_reserves_and_made_whole():
    tables = one_node(
        250,
        resources=rows("resource owner startup_cost", ("A", "A", None), ("B", "B", 400)),
        reserve_products=rows("product rank", ("spin", 1)),
        reserve_offers=rows("resource product mw price", ("B", "spin", 50, 3)),
        reserve_requirements=rows("product mw", ("spin", 10)),
    )
    paid = compare(tables, BOTH).table("by_owner").filter(ruleset="none", owner="B")
    assert paid["energy_payment", "reserve_payment", "uplift", "payment"].rows() == [(2500, 30, 400, 2930)]


def test_identical_clearings_are_solved_once(both):
    assert both.clearings == {"solved": 2, "reused": 1}
    case = counterflow.build_case(pocket(), {"reference_buses": "OUT"})
    first, again = run_each(case, [counterflow.load_ruleset("caiso-2011")] * 2)
    assert (first.clearings, again.clearings) == ({"solved": 2, "reused": 0}, {"solved": 0, "reused": 2})
    assert again.table("prices").equals(counterflow.run(case, "caiso-2011").table("prices"))


def test_a_sweep_of_the_reference_bus():
    swept = compare(pocket(), "caiso-2011", sweep={"decomposition.reference": ["OUT", "load", "IN"]})
    table = swept.table("comparison")
    assert table["decomposition.reference", "highest_price"].rows() == [
        ("OUT", 44),
        ("load", 60.001),
        ("IN", 120),
    ]
    assert list(swept.results) == [f"decomposition.reference={bus}" for bus in ("OUT", "load", "IN")]


def test_a_sweep_of_a_case_option_reads_the_case_again():
    swept = compare(two_bus(), "none", sweep={"case.interval_minutes": [60, 15]})
    assert swept.table("comparison")["load_payment"].to_list() == [5000, 1250]
    with pytest.raises(InputError, match="already read"):
        compare(counterflow.build_case(two_bus()), "none", sweep={"case.interval_minutes": [60, 15]})


def test_a_setting_applies_where_it_fits_and_says_so():
    compared = compare(pocket(), BOTH, settings=FROM_OUT | {"mitigation.adder": 20})
    assert compared.table("comparison")["highest_price"].to_list() == [120, 30 + 20]
    assert "mitigation.adder applies to caiso-2011, and not to none" in compared.warnings[0]


def test_so_does_an_overlay(tmp_path):
    (overlay := tmp_path / "wide.toml").write_text("overlay = true\nmitigation.adder = 20")
    compared = compare(pocket(), BOTH, overlays=overlay, settings=FROM_OUT)
    assert compared.table("comparison")["highest_price"].to_list() == [120, 50]
    assert "wide.toml applies to caiso-2011, and not to none" in compared.warnings[0]


def test_a_real_time_overlay_leaves_a_day_ahead_ruleset_alone():
    compared = compare(pocket(), ["none", "caiso-2011-realtime"], overlays="two-pass-rtd", settings=FROM_OUT)
    assert "two-pass-rtd applies to caiso-2011-realtime, and not to none" in compared.warnings[0]
    assert compared.table("comparison")["market", "load_payment", "constraint_intervals_failed"].rows() == [
        ("day_ahead", 90_000, 0),
        ("day_ahead", 52_000, 1),
        ("hasp", 52_000, 4),
        ("rtpd", 52_000, 4),
        ("rtd", 52_000, 12),
    ]


@pytest.mark.parametrize("how", ["settings", "sweep", "overlays"])
def test_a_change_that_reaches_different_markets_says_so(how, tmp_path):
    (overlay := tmp_path / "one.toml").write_text("overlay = true\ncompetitiveness.suppliers = 1")
    change = {how: overlay if how == "overlays" else {"competitiveness.suppliers": 1}}
    compared = compare(pocket(), ["caiso-2011", "caiso-2011-realtime"], **change)
    (warning,) = (warning for warning in compared.warnings if "reaches different markets" in warning)
    assert "day_ahead under caiso-2011; hasp, rtpd, after_the_fact under caiso-2011-realtime" in warning


def test_one_that_reaches_the_market_they_share_does_not():
    compared = compare(pocket(), ["caiso-2011", "caiso-2011-realtime"], settings={"mitigation.adder": 1})
    assert not any("reaches" in warning for warning in compared.warnings)


@pytest.mark.parametrize(
    ("sweep", "settings", "blamed"),
    [
        ({"floor.method": ["none", "nun"]}, {"mitigation.adder": 1}, "--sweep"),
        ({"mitigation.adder": [1, -1]}, {}, "--sweep"),
        ({"mitigation.ader": [1, 2]}, {}, "--sweep"),
        ({"case.interval_minutes": [60, -1]}, {}, "--sweep"),
        ({"mitigation.adder": [1, 2]}, {"floor.method": "nun"}, "--set"),
        ({"mitigation.adder": [1, 2]}, {"flor.method": "none"}, "--set"),
    ],
)
def test_an_error_names_the_option_that_caused_it(sweep, settings, blamed, tmp_path):
    write(tmp_path / "case", pocket())
    with pytest.raises(InputError, match=f"^{blamed}: "):
        compare(tmp_path / "case", BOTH, sweep=sweep, settings=settings)


def test_a_ruleset_that_a_sweep_does_not_fit_runs_once():
    compared = compare(pocket(), BOTH, sweep={"mitigation.adder": [20, 30]}, settings=FROM_OUT)
    assert compared.table("comparison")["ruleset", "highest_price"].rows() == [
        ("none", 120),
        ("caiso-2011 mitigation.adder=20", 50),
        ("caiso-2011 mitigation.adder=30", 60),
    ]


@pytest.mark.parametrize(
    ("rulesets", "options", "words"),
    [
        (["none", "caiso-2012"], {}, "no ruleset or file 'caiso-2012'"),
        (BOTH, {"settings": {"mitigation.ader": 1}}, "did you mean 'adder'"),
        (BOTH, {"settings": {"flor.method": "none"}}, "did you mean 'floor'"),
        (BOTH, {"settings": {"mitigation.adder": "much"}}, "cannot be 'much'"),
        (BOTH, {"sweep": {"mitigation.ader": [1, 2]}}, "did you mean 'adder'"),
        (BOTH, {"sweep": {"decomposition.reference": ["OUT", "NOWHERE"]}}, "'NOWHERE' is not in the case"),
        (BOTH, {"sweep": {"case.interval_minutes": [60, -1]}}, "interval_minutes must be"),
        (BOTH, {"sweep": {"mitigation.adder": [1, 1.0]}}, "repeats a value"),
        (BOTH, {"sweep": {"mitigation.adder": []}}, "has no values"),
        (
            BOTH,
            {"sweep": {"market.derate": [0, 0.1]}, "settings": {"market.derate": 0}},
            "both set and swept",
        ),
        (["none", "none"], {}, "given twice"),
        (["none"], {}, "nothing to compare"),
    ],
)
def test_a_mistake_is_found_before_anything_is_solved(rulesets, options, words):
    with pytest.raises(InputError, match=words):
        compare(pocket(), rulesets, **options, registry=Registry([stages := Stages()]))
    assert stages == []


def test_files_with_one_stem_are_told_apart(tmp_path):
    files = [tmp_path / name for name in ("a/none.toml", "b/none.toml", "b/summary.json.toml")]
    for file, derate in zip(files, (0.25, 0.5, 0.75), strict=True):
        file.parent.mkdir(exist_ok=True)
        file.write_text(f'stages = ["market"]\nmarket = {{ method = "clear", derate = {derate} }}')
    compare(two_bus(), ["none", *files]).write(out := tmp_path / "out")
    names = pl.read_csv(out / "comparison.csv")["ruleset"].to_list()
    assert names == ["none", "a/none", "b/none", "summary.json"]
    folders = ("none", "a_none", "b_none", "summary.json-2")
    assert [pl.read_csv(out / folder / "flows.csv")["mw"][0] for folder in folders] == [60, 45, 30, 15]


def test_an_infeasible_variant_does_not_stop_the_others():
    tight = two_bus(offers=rows("resource mw price", ("A", 200, 20), ("B", 50, 50)))
    compared = compare(tight, "none", sweep={"market.derate": [0.5, 0]})
    assert compared.table("comparison")["feasible", "load_payment"].rows() == [(False, None), (True, 5000)]
    assert list(compared.infeasible) == ["market.derate=0.5"]
    with pytest.raises(InfeasibleError):
        compare(tight, "none", sweep={"market.derate": [0.5, 0.6]})


@pytest.mark.parametrize("from_inside", [False, True])
def test_writing_again_keeps_what_was_added_to_subfolders(both, tmp_path, monkeypatch, from_inside):
    both.write(out := tmp_path / "out")
    monkeypatch.chdir(out if from_inside else tmp_path)
    for folder in BOTH:
        (out / folder / "notes.txt").write_text(folder)
    both.results["none"].write(out / "none", "parquet")
    compare(two_bus(), "none", sweep={"market.derate": [0, 0.5]}).write(out)
    assert [[file.read_text() for file in (out / folder).iterdir()] for folder in BOTH] == [[f] for f in BOTH]
    assert (out / "market.derate=0.5/prices.csv").exists()
    assert Path.cwd().exists()


def test_a_folder_of_the_users_is_not_taken_for_a_variants(both, tmp_path):
    both.results["none"].write(tmp_path / "out")
    (tmp_path / "out/none").mkdir()
    with pytest.raises(InputError, match="would overwrite"):
        both.write(tmp_path / "out")
