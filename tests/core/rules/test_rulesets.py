from datetime import date

import attrs
import pytest

import counterflow
from counterflow import InputError, Registry, hookimpl, load_ruleset
from tests.markets import column, pocket, rows, run

DATED = """
extends = "caiso-2011"
[competitiveness.suppliers]
source = "the tariff"
dated = [{ from = 2020-01-01, value = 3 }, { from = 2022-01-01, value = 1, unconfirmed = true }]
"""


@pytest.fixture
def toml(tmp_path):
    def save(text, name="rules"):
        (path := tmp_path / f"{name}.toml").write_text(text)
        return path

    return save


def order(ruleset):
    return [stage.name for stage in ruleset.markets[0].stages]


def runs(ruleset):
    return [stage.run for stage in ruleset.markets[0].stages if stage.run]


def test_a_variant_changes_one_setting_and_inherits_the_rest(toml):
    toml('extends = "caiso-2011"\nmitigation.adder = 1', "parent")
    ruleset = load_ruleset(toml('extends = "parent"\ncompetitiveness.suppliers = 2'))
    assert order(ruleset) == order(load_ruleset("caiso-2011"))
    assert ruleset.sections["mitigation"]["adder"].value == 1
    assert ruleset.sections["competitiveness"]["suppliers"].described() == {"value": 2}


def test_settings_beat_overlays_and_later_overlays_beat_earlier_ones(toml):
    overlays = [toml(f"mitigation.adder = {n}\ncompetitiveness.suppliers = {n}", f"o{n}") for n in (1, 2)]
    sections = load_ruleset("caiso-2011", overlays, {"mitigation.adder": "5"}).sections
    assert (sections["mitigation"]["adder"].value, sections["competitiveness"]["suppliers"].value) == (5, 2)


def test_an_overlay_inserts_stages_in_whatever_order_it_names_them(toml):
    overlay = toml(
        'overlay = true\nb = { method = "clear", after = "a" }\na = { method = "clear", before = "market" }'
    )
    ruleset = load_ruleset("none", overlay)
    assert order(ruleset) == ["a", "b", "market", "reserves"]
    assert runs(ruleset) == ["unmitigated", "b", "final"]


def test_a_listed_stage_can_be_moved():
    ruleset = load_ruleset("caiso-2011", settings={"reserves.before": "market"})
    assert order(ruleset)[-2:] == ["reserves", "market"]


def test_a_clearing_can_be_named():
    assert runs(load_ruleset("caiso-2011", settings={"all_constraints.run": "ac"})) == ["ac", "final"]


def test_a_stage_can_be_dropped_but_not_then_configured(toml):
    child = toml('extends = "caiso-2011"\nstages = ["market"]')
    assert order(load_ruleset(child)) == ["market"]
    with pytest.raises(InputError, match="no stage or section 'mitigation'"):
        load_ruleset(child, [toml("mitigation.adder = 1", "overlay")])


def test_a_stage_may_share_its_section_with_the_clearing(toml):
    ruleset = load_ruleset(toml('stages = ["clearing"]\nclearing = { method = "clear", shortage_price = 9 }'))
    assert (order(ruleset), ruleset.clearing.shortage_price) == (["clearing"], 9)


def test_a_setting_takes_its_fields_type():
    ruleset = load_ruleset(
        "caiso-2011", settings={"decomposition.reference": 1, "competitiveness.suppliers": "2"}
    )
    assert ruleset.sections["decomposition"]["reference"].value == "1"
    assert ruleset.sections["competitiveness"]["suppliers"].value == 2


@attrs.frozen
class Idle:
    def run(self) -> None:
        pass


class Plugin:
    @hookimpl
    def counterflow_methods(self):
        return {"idle": Idle}


def test_changing_the_method_drops_only_inherited_settings_that_it_lacks():
    registry, change = Registry([Plugin()]), {"mitigation.method": "idle"}
    assert list(load_ruleset("caiso-2011", (), change, None, registry).sections["mitigation"]) == ["method"]
    with pytest.raises(InputError, match=r"mitigation\.adder is not a setting"):
        load_ruleset("caiso-2011", (), change | {"mitigation.adder": 1}, None, registry)


def test_a_method_that_changes_by_date_keeps_the_settings_of_each(toml):
    path = toml("""
        extends = "caiso-2011"
        mitigation.method = { value = "cap_at_reference", dated = [{ from = 2022-01-01, value = "idle" }] }
        mitigation.adder = 2
    """)
    early, late = (
        load_ruleset(path, as_of=day, registry=Registry([Plugin()])) for day in ("2021-01-01", None)
    )
    assert early.sections["mitigation"]["adder"].value == 2
    assert "adder" not in late.sections["mitigation"]


@pytest.mark.parametrize(("day", "value"), [("2021-12-31", 3), (date(2022, 1, 1), 1), (None, 1)])
def test_a_dated_setting_takes_the_value_in_force(toml, day, value):
    setting = load_ruleset(toml(DATED), as_of=day).sections["competitiveness"]["suppliers"]
    assert (setting.value, setting.source, setting.unconfirmed) == (value, "the tariff", value == 1)


def test_the_date_is_the_cases_unless_one_is_given(toml):
    tables = pocket(demand=rows("bus interval mw", ("IN", "2021-06-01T12:00", 500)))
    then, later = run(tables, toml(DATED)), run(tables, toml(DATED), as_of="2023-01-01")
    assert column(then, "competitiveness", "competitive") == [False]
    assert column(later, "competitiveness", "competitive") == [True]
    assert "competitiveness.suppliers" not in str(then.warnings)
    assert "competitiveness.suppliers" in later.warnings[0]


def test_a_date_before_the_first_value_needs_another_value(toml):
    with pytest.raises(InputError, match="no value on 2019-01-01"):
        load_ruleset(toml(DATED), as_of="2019-01-01")
    assert load_ruleset(toml(DATED), (), {"competitiveness.suppliers": 2}, "2019-01-01").as_of.year == 2019


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("stages = [", "TOML"),
        ('descripton = "x"', "did you mean 'description'"),
        ("overlay = true", "give it with --with"),
        ("stages = []", "no stages"),
        ('stages = ["market", "market"]', "listed twice"),
        ('stages = ["market", "extra"]', "stage 'extra' has no method"),
        (
            'stages = ["floor", "all_constraints", "competitiveness", "decomposition"]',
            "after 'decomposition'",
        ),
        ('stages = ["market", "floor"]', "needs Components, which no earlier stage gives"),
        ('flor.method = "clear"', "did you mean 'floor'"),
        ('floor.method = "competitive_lpm"', "did you mean 'competitive_lmp'"),
        ("floor.method = [1]", "floor.method cannot be"),
        ('floor.run = "x"', "does not clear"),
        ('market.run = "unmitigated"', "same `run` name"),
        ('extra = { method = "clear", after = "flor" }', "extra is to go after 'flor'.*'floor'"),
        ('extra = { method = "clear", after = "floor", before = "market" }', "keep one"),
        ("competitiveness.supplier = 2", "did you mean 'suppliers'"),
        ("competitiveness.suppliers = 2.5", "a whole number"),
        ("competitiveness.suppliers = 0", "at least 1"),
        ("competitiveness.suppliers = { valeu = 2 }", "did you mean 'value'"),
        ('competitiveness.suppliers = { source = "x" }', "has no value"),
        ("competitiveness.suppliers.dated = [{ value = 2 }]", "without `from`"),
        ('competitiveness.suppliers.dated = [{ from = "soon", value = 2 }]', "a date such as"),
        ('clearing.solver = "hihgs"', "did you mean 'highs'"),
        ("clearing.shortage_prise = 5", "did you mean 'shortage_price'"),
        ("markets.window_hours = 5", "is not a market"),
        ("markets.rt.window_hours = 0", "window_hours must be"),
    ],
)
def test_a_bad_ruleset_is_refused_with_its_file_and_a_fix(toml, text, words):
    path = toml(f'extends = "caiso-2011"\n{text}')
    with pytest.raises(InputError, match=words) as caught:
        load_ruleset(path)
    assert caught.value.file == str(path)
    assert caught.value.fix


def test_extending_in_a_circle_is_refused(toml):
    toml('extends = "rules"', "other")
    with pytest.raises(InputError, match="circle"):
        load_ruleset(toml('extends = "other.toml"'))


def test_a_misspelt_market_is_not_a_new_one():
    assert (
        load_ruleset("none", settings={"markets.day_ahead.window_hours": 6}).markets[0].schedule.window_hours
        == 6
    )
    with pytest.raises(InputError, match=r"did you mean 'markets\.day_ahead'"):
        load_ruleset("none", settings={"markets.dayahead.window_hours": 6})


def test_what_is_already_loaded_cannot_be_changed_by_a_run():
    case = counterflow.build_case(pocket())
    with pytest.raises(InputError, match="already loaded"):
        counterflow.run(case, load_ruleset("none"), settings={"market.derate": 0.1})
    with pytest.raises(InputError, match="already read"):
        counterflow.run(case, "none", settings={"case.days": 1})
