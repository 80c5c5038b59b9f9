import hashlib
import io
import pickle
from pathlib import Path

import polars as pl
import pytest

from counterflow import (
    AuditError,
    InfeasibleError,
    InputError,
    PluginError,
    SolverError,
    check_limit,
    read_case,
)
from counterflow.limits import LIMITS
from counterflow.rules.misfit import Misfit
from tests.markets import two_bus, write
from tests.plugins.readers.saved import CLEAN, csv_files, read, save, unzipped, workbook, zipped


def test_a_limit_names_the_file_and_how_to_raise_it(monkeypatch):
    check_limit("buses", 1_000_000, "buses.csv")
    with pytest.raises(InputError, match=r"buses.csv: has 1,000,001 buses.*COUNTERFLOW_LIMITS=buses=1000001"):
        check_limit("buses", 1_000_001, "buses.csv")
    monkeypatch.setenv("COUNTERFLOW_LIMITS", "intervals=5, buses=2e6")
    check_limit("buses", 2_000_000, "buses.csv")


@pytest.mark.parametrize(
    ("value", "words"), [("busses=3", "did you mean 'buses'"), ("buses=many", "a number")]
)
def test_a_mistyped_limit_is_refused(monkeypatch, value, words):
    monkeypatch.setenv("COUNTERFLOW_LIMITS", value)
    with pytest.raises(InputError, match=words):
        check_limit("buses", 1, "buses.csv")


@pytest.mark.parametrize(
    "error",
    [
        InputError("is bad", file=Path("a.csv"), row=3, column="mw", fix="mend it"),
        *(kind("failed") for kind in (InfeasibleError, SolverError, AuditError, PluginError)),
    ],
)
def test_errors_cross_between_processes_whole(error):
    error.add_note("a warning")
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))


def test_an_error_with_arguments_of_its_own_crosses_too():
    copy = pickle.loads(pickle.dumps(Misfit("floor", None, "has no place", file="a.toml", fix="drop it")))
    assert (str(copy), copy.section) == ("a.toml: has no place. Fix: drop it", "floor")


def test_every_limit_is_documented_with_its_value():
    page = (Path(__file__).parents[1] / "docs/limits.md").read_text(encoding="utf-8")
    assert [kind for kind, limit in LIMITS.items() if f"| `{kind}` | {limit.most:,} |" not in page] == []


LONG_NAMES = {"resources": "resource\n" + ("A" * 1000 + "\n") * 30}


def parquet(rows):
    pl.select(mw=pl.repeat(1, rows)).write_parquet(packed := io.BytesIO())
    return packed.getvalue()


ZIP = {"case.zip": zipped(csv_files())}


@pytest.mark.parametrize(
    ("limit", "files", "blamed"),
    [
        ("file_bytes=90", csv_files(), "resources.csv"),
        ("file_bytes=900", {"case.zip": zipped(csv_files(costs=" " * 901))}, "costs.csv"),
        ("file_bytes=20000", {"case.xlsx": workbook(LONG_NAMES)}, "sheet resources"),
        ("settings_bytes=5", csv_files() | {"case.toml": "days = 1"}, "case.toml"),
        ("archive_bytes=100", ZIP, "case.zip"),
        ("archive_bytes=5000", {"case.xlsx": workbook(CLEAN)}, "case.xlsx"),
        (
            "archive_members=9",
            {"case.zip": zipped({"a.zip": ZIP["case.zip"], "b.zip": ZIP["case.zip"]})},
            "case.zip",
        ),
        ("archive_depth=1", {"case.zip": zipped(ZIP)}, "case.zip"),
        ("table_cells=999", csv_files() | {"costs.parquet": parquet(1000)}, "costs.parquet"),
        ("table_cells=11", csv_files(), "resources.csv"),
        ("columns=5", csv_files(), "resources.csv"),
        ("buses=1", csv_files(), "the case"),
        ("intervals=1", csv_files(), "demand.csv"),
        ("interval_items=3", csv_files(), "the case"),
    ],
)
def test_each_limit_is_enforced(tmp_path, monkeypatch, limit, files, blamed):
    monkeypatch.setenv("COUNTERFLOW_LIMITS", limit)
    save(tmp_path, files)
    with pytest.raises(InputError, match=f"{blamed}: has .*LIMITS={limit.partition('=')[0]}="):
        read(tmp_path / "case.zip" if "case.zip" in files else tmp_path)


def test_an_archive_is_judged_by_what_it_declares_before_it_is_unpacked(tmp_path):
    data = bytearray(zipped({"resources.csv": "resource\nA\n"}))
    size = data.index(b"PK\x01\x02") + 24
    data[size : size + 4] = (10**9).to_bytes(4, "little")
    with pytest.raises(InputError, match="times its size when unpacked"):
        read(save(tmp_path, {"case.zip": bytes(data)}) / "case.zip")


def with_last_cell(write):
    """The cell is moved to the last row afterwards, since the writer would visit each row on the way."""
    parts = unzipped(workbook(CLEAN, lambda sheet: write(sheet("offers"), "XFD777")))
    for name in (name for name in parts if "worksheets/" in name):
        parts[name] = parts[name].replace(b'777"', b'1048576"')
    return {"case.xlsx": zipped(parts)}


def test_one_far_cell_is_refused_and_one_far_format_is_not(tmp_path):
    far = with_last_cell(lambda sheet, cell: sheet.write(cell, 1))
    with pytest.raises(InputError, match="sheet offers: has 17,179,869,184 cells"):
        read(save(tmp_path, far))
    blank = with_last_cell(lambda sheet, cell: sheet.write_blank(cell, None, sheet.default_date_format))
    assert len(read(save(tmp_path, blank)).tables["offers"]) == 2


def test_one_far_interval_is_refused_with_its_row(tmp_path):
    with pytest.raises(InputError, match="row 3, column interval: '1e12' is past the limit on intervals"):
        read(save(tmp_path, csv_files(demand="bus,interval,mw\n2,1,5\n2,1e12,5\n")))


def test_a_table_past_the_limit_is_refused_without_being_hashed(tmp_path, monkeypatch):
    with (write(tmp_path, two_bus()) / "offers.csv").open("r+b") as file:
        file.truncate(2**32)  # sparse, so it takes no space
    hashed = []
    monkeypatch.setattr(hashlib, "sha256", lambda *data: hashed.append(data))
    with pytest.raises(InputError, match=r"offers\.csv: has 4,294,967,296 bytes"):
        read_case(tmp_path)
    assert not hashed
