"""The strategy game's portfolios: a made-up file of the same shape, and the published one."""

import pytest

import counterflow
from counterflow import InputError
from counterflow_plugins.readers.strategy_game import StrategyGame
from counterflow_plugins.readers.tables import Tables
from tests.markets import shared

FLEET = """Group,UNIT NAME,Capacity_MW,Total_Var_Cost_USDperMWH,FixedCst_OandM_perDay
North,DAM,600,0,"$9,000 "
North,PEAKER 1&2,100,80.5,$0
South,STEAM,300,30.25,"$1,000 "
"""


def saved(folder, text=FLEET, encoding="utf-8"):
    (folder / "portfolios.csv").write_text(text, encoding)
    return folder / "portfolios.csv"


def prices(source, **settings):
    result = counterflow.run(source, "none", settings={f"case.{k}": v for k, v in settings.items()})
    return [price for event in result.events for price in event[counterflow.Clearing].lmp[:, 0]]


def test_units_stack_at_cost_from_the_file_or_its_folder(tmp_path):
    for source in (saved(tmp_path), tmp_path):
        assert prices(source, demand_mw="500,700,950") == pytest.approx([0, 30.25, 80.5])


def test_default_demand_is_said_to_be_made_up(tmp_path):
    data = StrategyGame().read(saved(tmp_path))
    assert data.tables["demand"].frame["mw"].to_list() == [500, 700, 800, 900]
    assert "made up" in data.warnings[0]


def test_a_markup_leaves_reference_offers_and_costs(tmp_path):
    tables = StrategyGame(markup="100%").read(saved(tmp_path)).tables
    assert tables["resources"].frame["owner"].to_list() == ["North", "North", "South"]
    assert tables["offers"].frame["price"].cast(float).to_list() == [0, 161, 60.5]
    for name in ("reference_offers", "costs"):
        assert tables[name].frame["price"].to_list() == [0, 80.5, 30.25]


def test_a_european_spreadsheet_reads_the_same(tmp_path):
    text = "Fleet\n" + FLEET.replace(",", ";").replace(".", ",")
    assert prices(saved(tmp_path, text, "utf-16"), demand_mw="700") == pytest.approx([30.25])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("300", "lots", r"row 4.*capacity_mw.*'lots' is not a number"),
        ("300", "-3", r"row 4.*capacity_mw.*at least 0"),
        ("South", "", r"row 4.*group.*is empty"),
        ("South", "NORTH.", r"row 4.*group.*one way"),
        ("STEAM", "DAM", r"row 4.*DAM"),
        ("Capacity_MW", "Size", r"capacity_mw.*is missing"),
    ],
)
def test_bad_cells_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        counterflow.read_case(saved(tmp_path, FLEET.replace(old, new)))


def test_negative_demand_is_refused(tmp_path):
    with pytest.raises(InputError, match="demand_mw"):
        prices(saved(tmp_path), demand_mw="-1")


def test_a_case_of_tables_may_hold_a_table_of_portfolios(tmp_path):
    saved(tmp_path)
    (tmp_path / "resources.csv").touch()
    assert Tables.recognises(tmp_path)
    assert not StrategyGame.recognises(tmp_path)


def test_the_published_file_has_42_units_in_seven_portfolios():
    resources = counterflow.read_case(shared("strategy-game")).resources
    assert (len(resources), len(resources.suppliers)) == (42, 7)
