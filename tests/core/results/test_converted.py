import polars as pl
import pytest

import counterflow
from counterflow import InputError
from tests.markets import one_node, pocket, rows, two_bus, write

ODD = ["007", "1,5", 'say "é"', "NA", "a;b", "#1"]
CASES = {
    "pocket": (pocket(), {"reference_buses": ["OUT"], "description": 'A "pocket"\nof load \x7f\U0001f50c'}),
    "one node": (one_node([100, 250.125]), {"interval_minutes": 5}),
    "named buses": (two_bus(buses=[], lines=[]), {}),
    "no limit": (
        two_bus(lines=rows("line from_bus to_bus reactance limit_mw", ("L", 1, 2, 1e-7, "inf"))),
        {},
    ),
    "odd names": (
        {
            "resources": rows("resource", *zip(ODD)),
            "offers": rows("resource mw price", *((name, 1.234, n / 3) for n, name in enumerate(ODD))),
            "demand": rows("mw", (4.321,)),
        },
        {},
    ),
    "chosen days": (
        one_node(0) | {"demand": rows("interval mw", ("2020-07-05T23:00", 1), ("2020-07-06T00:00", 2))},
        {"timezone": "America/Los_Angeles", "start": "2020-07-06", "days": 1},
    ),
}


@pytest.mark.parametrize("file_format", ["csv", "parquet"])
@pytest.mark.parametrize("name", ["example", *CASES])
def test_a_converted_case_gives_the_same_results(tmp_path, name, file_format):
    case = counterflow.build_case(*CASES[name]) if name in CASES else counterflow.read_case(name)
    counterflow.write_case(case, tmp_path, file_format)
    first, second = (counterflow.run(source, "caiso-2011") for source in (case, tmp_path))
    assert (second.case.settings, second.warnings) == (case.settings, first.warnings)
    assert all(first.table(table).equals(second.table(table)) for table in first.tables)


def test_what_nothing_reads_is_carried_along(tmp_path):
    tables = two_bus(weather=rows("sun", ("07",)), demand=rows("bus mw note", ("2", 100, "hot")))
    counterflow.write_case(counterflow.build_case(tables), tmp_path)
    assert (tmp_path / "weather.csv").read_text() == "sun\n07\n"
    assert (tmp_path / "demand.csv").read_text() == "bus,mw,note\n2,100.0,hot\n"


def test_a_conversion_is_replaced_only_until_someone_edits_it(tmp_path):
    counterflow.write_case(counterflow.build_case(pocket()), tmp_path)
    case = counterflow.build_case(two_bus())
    counterflow.write_case(case, tmp_path)
    assert not (tmp_path / "reference_offers.csv").exists()
    write(tmp_path, {"demand": rows("bus mw", ("2", 5))})
    with pytest.raises(InputError, match="left alone"):
        counterflow.write_case(case, tmp_path)


def test_a_table_with_no_columns_leaves_no_unreadable_file(tmp_path):
    counterflow.write_case(counterflow.build_case(two_bus(weather=[])), tmp_path)
    assert counterflow.run(tmp_path, "none").cost == {"final": 3200}


@pytest.mark.parametrize(("name", "cell"), [("a/b", 1), ("nested", [1])])
def test_a_table_that_cannot_be_a_csv_file_is_refused(tmp_path, name, cell):
    case = counterflow.build_case(two_bus(**{name: pl.DataFrame({"x": [cell]})}))
    with pytest.raises(InputError, match=name):
        counterflow.write_case(case, tmp_path / "out")
    assert not list(tmp_path.iterdir())
