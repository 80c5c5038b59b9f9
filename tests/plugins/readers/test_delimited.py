import codecs

import pytest

from counterflow import InputError
from counterflow_plugins.readers.delimited import read_delimited

CLEAN = "resource,mw,price\nCañón,200,20.5\n001,50,-3\n"
ROWS = [("Cañón", "200", "20.5"), ("001", "50", "-3")]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "offers.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_delimited(path, expected={"resource", "mw", "price"}, numbers={"mw", "price"})

    return read


SAME = {
    "clean": CLEAN,
    "no final newline": CLEAN.rstrip(),
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "separate accents": CLEAN.replace("ñ", "n\u0303"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=:\n" + CLEAN.replace(",", ":"),
    "header case": CLEAN.replace("resource,mw,price", " Resource , MW,Price\xa0"),
    "quoted": '"resource","mw","price"\n"Cañón","200","20.5"\n"001","50","-3"\n',
    "quoted and spaced": 'resource, mw, price\n "Cañón" ,200, "20,5"\n"001" ,50,-3\n',
    "blank rows": "\n" + CLEAN.replace("\n001", "\n\n,,\n \n001") + ",,\n",
    "empty row only": CLEAN + ",,\n",
    "empty column": CLEAN.replace("\n", ",\n"),
    "separator after each row": CLEAN.replace("5\n", "5,\n").replace("3\n", "3,\n"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_ways_of_saving_give_the_same_table(read, content):
    table, warnings = read(content)
    assert (table.frame.columns, table.frame.rows(), warnings) == (["resource", "mw", "price"], ROWS, [])


@pytest.mark.parametrize("title", ["Offers", "Offers,,", "Offers, by unit; final", "# exported today"])
def test_a_title_is_skipped_with_a_warning(read, title):
    table, warnings = read(f"{title}\n\n{CLEAN}")
    assert (table.frame.rows(), list(table.rows)) == (ROWS, [4, 5])
    assert title in warnings[0]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Cañón", "cp1252"), ("Саяно-Шушенская станция имени Непорожнего", "cp1251")]
)
def test_a_code_page_is_read_with_a_warning(read, name, encoding):
    table, warnings = read(CLEAN.replace("Cañón", name).encode(encoding))
    assert table.frame["resource"][0] == name
    assert encoding in warnings[0]
    assert name in warnings[0]


def test_names_stay_as_written(read):
    names = ["001", "1.0", "NA", "1,5", "null", "1e3", "#4"]
    table, _ = read("resource;mw\n" + "".join(f"{name};1,5\n" for name in names))
    assert table.frame.to_dict(as_series=False) == {"resource": names, "mw": ["1.5"] * len(names)}


@pytest.mark.parametrize("row", ['A,,""', '"A,",,""'])
def test_an_empty_cell_is_null(read, row):
    assert read(f"resource,mw,price\n{row}\n")[0].frame.row(0)[1:] == (None, None)


def test_rows_are_the_lines_of_the_file(read):
    table, _ = read('resource,mw\n\n"two\nlines",1\nB,2\n')
    assert list(table.rows) == [3, 5]


def test_a_header_alone_is_an_empty_table(read):
    assert read("resource,mw\n")[0].frame.shape == (0, 2)


def test_one_column(read):
    table, _ = read("resource\nA\n\nB\n")
    assert (table.frame["resource"].to_list(), list(table.rows)) == (["A", "B"], [2, 4])


@pytest.mark.parametrize(
    ("content", "numbers"),
    [
        ("mw;price\n1.200;20,5", (1200, 20.5)),
        ("mw;price\n1,200;20,5", (1.2, 20.5)),
        ("mw;price\n1.200;20.5", (1.2, 20.5)),
        ("mw;price\n1.200,5;0,125", (1200.5, 0.125)),
        ("mw;price\n1\xa0200,5;−2,5e1", (1200.5, -25)),
        ('mw,price\n"1,200",20.5', (1200, 20.5)),
        ('mw,price\n"1,200.5",1.125', (1200.5, 1.125)),
        ("mw\tprice\n1.200\t20", (1.2, 20)),
    ],
)
def test_other_numbers_settle_the_decimal_mark(read, content, numbers):
    assert tuple(map(float, read(content)[0].frame.row(0))) == numbers


@pytest.mark.parametrize(
    ("content", "row", "words"),
    [
        (CLEAN + "C,1\n", 4, "2 cells where the header has 3"),
        (CLEAN + "C,1,20,5\n", 4, "4 cells where the header has 3"),
        (CLEAN + "C,1,5,\n", 4, "4 cells where the header has 3"),
        ("resource,mw,price\nA,1\nB,1,2,3\n", 2, "2 cells"),
        (CLEAN + '"C,1,2\nD,1,2\n', 4, "not closed"),
        (CLEAN + '"C"x,1,2\n', 4, "not closed"),
        ("resource,mw,MW\nA,1,2\n", 1, "same name"),
        ("A,1,2\nresource,mw,price\n", 1, "before the header"),
        ("resource;mw\nA;1\nB;1.200\n", 3, "decimal or a number of thousands"),
        ('resource,mw\nA,"1,200"\n', 2, "decimal or a number of thousands"),
        (CLEAN.encode() + "Peña,1,2".encode("cp1252"), 4, "though other rows are"),
        (CLEAN.encode() + b"\0\0\0", 4, "binary"),
        (CLEAN.encode("utf-16")[:-1], 3, "cut short"),
        (b"PK\x03\x04rest", None, "workbook"),
        ("", None, "empty"),
        (" \n,,\n", None, "empty"),
    ],
)
def test_a_broken_file_is_refused_with_its_row(read, content, row, words):
    with pytest.raises(InputError, match=words) as caught:
        read(content)
    assert (caught.value.file and str(caught.value.file).endswith("offers.csv"), caught.value.row) == (
        True,
        row,
    )
    assert caught.value.fix
