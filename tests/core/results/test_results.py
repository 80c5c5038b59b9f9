import hashlib
import json

import polars as pl
import pytest

import counterflow
from counterflow import InputError
from tests.markets import column, one_node, pocket, rows, run, two_bus, write

COLUMNS = {
    "prices": "run interval bus lmp",
    "dispatch": "run interval resource mw",
    "flows": "run interval line mw",
    "constraints": "run interval constraint flow_mw limit_mw shadow_price",
    "competitiveness": "interval constraint index competitive pivotal_suppliers",
    "components": "interval bus lmp energy loss competitive noncompetitive floor_price",
    "mitigation": "interval resource from_mw to_mw offer_price reference_price floor_price mitigated_price",
    "reserve_prices": "interval product zone price mw",
    "reserve_awards": "interval product resource mw",
}
QUIET = pocket(demand=rows("bus mw", ("IN", 10)))


@pytest.mark.parametrize("tables", [pocket(), QUIET], ids=["mitigated", "quiet"])
def test_every_table_is_written_with_its_columns_even_when_empty(tmp_path, tables):
    run(tables, "caiso-2011").write(tmp_path)
    for name, columns in COLUMNS.items():
        header = (tmp_path / f"{name}.csv").read_bytes().decode().split("\n")[0]
        assert {*columns.split(), "market"} <= set(header.split(",")), name


def test_booleans_are_in_lower_case(tmp_path):
    run(pocket(), "caiso-2011").write(tmp_path)
    assert pl.read_csv(tmp_path / "competitiveness.csv", infer_schema=False)["competitive"].to_list() == [
        "false"
    ]


def test_parquet_holds_the_same_tables(tmp_path):
    result = run(pocket(), "caiso-2011")
    result.write(tmp_path, "parquet")
    assert all(
        pl.read_parquet(tmp_path / f"{name}.parquet").equals(result.table(name)) for name in result.tables
    )


def test_quiet_and_busy_events_share_one_header(tmp_path):
    tables = pocket(demand=rows("bus interval mw", ("IN", 1, 10), ("IN", 2, 500)))
    result = run(
        tables, "caiso-2011", {"markets.day_ahead.window_hours": 1, "decomposition.reference": "OUT"}
    )
    result.write(tmp_path)
    for name in result.tables:
        assert pl.read_csv(tmp_path / f"{name}.csv").shape == result.table(name).shape
    assert set(result.table("mitigation")["interval"]) == {2}


def test_the_summary_records_the_run(tmp_path):
    case = write(tmp_path / "case", two_bus(weather=rows("sun", (1,))))
    counterflow.run(case, "caiso-2011").write(tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["format_version"] == 1
    assert summary["cost"] == {"unmitigated": 3200, "final": 3200}
    assert summary["seconds"].keys() == {"read", "solve", "write"}
    assert "weather" in summary["warnings"][0]
    assert summary["ruleset"]["settings"]["competitiveness"]["suppliers"]["value"] == 3
    assert "counterflow" in summary["versions"]
    offers = case / "offers.csv"
    assert summary["input_hashes"][str(offers)] == hashlib.sha256(offers.read_bytes()).hexdigest()


def test_a_ruleset_that_clears_once_has_only_the_final_run():
    assert run(two_bus()).cost == {"final": 3200}


def test_an_unknown_table_or_format_is_refused(tmp_path):
    result = run(two_bus())
    with pytest.raises(InputError, match="did you mean 'prices'"):
        result.table("price")
    with pytest.raises(InputError, match="csv, parquet"):
        result.write(tmp_path, "xlsx")


def test_the_rules_for_prices_and_ties_are_as_documented():
    assert column(run(one_node([200, 0])), "prices", "lmp") == [20, 20]
    tied = one_node(150, offers=rows("resource mw price", ("A", 100, 20), ("B", 200, 20)))
    assert column(run(tied), "dispatch", "mw") == pytest.approx([50, 100])
    twins = rows("line from_bus to_bus reactance limit_mw", *((name, 1, 2, 0.1, 30) for name in "LM"))
    assert column(run(two_bus(lines=twins)), "constraints", "shadow_price") == pytest.approx([30, 30])
