import numpy as np
import pytest

from counterflow import InputError
from counterflow_plugins.readers.matpower import Matpower

CASE = """function mpc = small
mpc.version = '2';
mpc.baseMVA = 50;
mpc.bus = [
  10 3 0   0 0 0 1;  % it's the reference; 1 2 3
  20 1 100 0 5 0 2;
  30 4 7   0 0 0 2;
];
mpc.gen = [
  10 0 0 0 0 1 100 0 90 0;
  10 0 0 0 0 1 100 1 {limits};
  30 0 0 0 0 1 100 1 90 0;
];
mpc.branch = [
  10 20 0.01 0.1 0 60 0 0 0   0 0;
  10 20 0.01 0.1 0 60 0 0 0   0 1;
  20 10 0.01 0.1 0 0  0 0 1.5 3 1;
  20 30 0.01 0.1 0 60 0 0 0   0 1;
];
mpc.gencost = [
{costs}
];
{code}
"""
COST_LINE, CODE_LINE = 22, 25


@pytest.fixture
def read(tmp_path):
    def read(code="", cost="2 500 0 2 20 0", limits="200 0", edit=("", ""), **options):
        unused = " ".join(["9"] * len(cost.split()))
        text = CASE.format(code=code, costs=f"{unused}\n{cost}\n{unused}", limits=limits)
        path = tmp_path / "small.m"
        path.write_text(text.replace(*edit))
        return Matpower(**options).read(path)

    return read


def test_network_conventions(read):
    case = read()
    assert case.tables["buses"].frame.rows() == [("10", "1"), ("20", "2")]
    assert case.tables["demand"].frame.rows() == [("20", 105)]
    assert case.tables["lines"].frame.rows() == [
        ("L2", "10", "20", 0.2, 60, 0.02, 0),
        ("L3", "20", "10", pytest.approx(0.3), None, pytest.approx(0.03), 3),
    ]
    assert case.tables["lines"].rows == [16, 17]
    assert case.tables["resources"].frame.rows() == [("G2", "10", 0, 200, 0, True)]
    (warning,) = case.warnings
    assert "units G1, G3; branches L1, L4; isolated buses, with 7 MW of load, 30" in warning


def total_cost(case, mw):
    resource = case.tables["resources"].frame.row(0, named=True)
    start, cost = min(resource["min_mw"], 0), resource["no_load_cost"]
    for _, end, price, price_end in case.tables["offers"].frame.rows():
        low, high = np.clip([0, mw], start, end)
        cost += (high - low) * np.interp((low + high) / 2, [start, end], [price, price_end or price])
        start = end
    return cost


def through(*points):
    lines = [np.polyfit(*zip(*points[at : at + 2], strict=True), 1) for at in range(len(points) - 1)]
    cells = " ".join(f"{mw} {cost}" for mw, cost in points)
    return f"1 0 0 {len(points)} {cells}", lambda mw: max(np.polyval(line, mw) for line in lines)


@pytest.mark.parametrize("limits", [(0, 200), (45, 70), (-50, 100), (-80, 0), (-80, -30), (60, 60), (0, 0)])
@pytest.mark.parametrize(
    ("cost", "function"),
    [
        ("2 0 0 3 0.02 15 100", lambda mw: 0.02 * mw**2 + 15 * mw + 100),
        ("2 0 0 4 0 0 15 100", lambda mw: 15 * mw + 100),
        ("2 0 0 2 15 100 999", lambda mw: 15 * mw + 100),
        ("2 0 0 1 100", lambda mw: 100),
        through((40, 500), (60, 900), (100, 2100)),
        through((-60, -2000), (-40, -1700), (0, 0), (20, 1000)),
        through((-60, -2000), (-40, -1700), (-10, -200)),
    ],
)
def test_total_cost_is_matpowers(read, limits, cost, function):
    case = read(cost=cost, limits=f"{limits[1]} {limits[0]}")
    for mw in np.linspace(*limits, 9):
        assert total_cost(case, mw) == pytest.approx(function(mw), abs=1e-8)
    assert case.tables["reference_offers"].frame.equals(case.tables["offers"].frame)


def test_a_slope_that_dips_by_rounding_is_levelled(read):
    case = read(cost="1 0 0 3 0 0 100 2000 200 3999.995")
    assert case.tables["offers"].frame["price"].to_list() == [20, 20]


def test_reactive_costs_are_left_out(read):
    case = read(edit=("9\n];", "9\n" + "2 0 0 2 77 0\n" * 3 + "];"))
    assert case.tables["offers"].frame["price"].to_list() == [20]


@pytest.mark.parametrize(
    ("change", "row", "words"),
    [
        ({"cost": "2 0 0 4 1 0 20 0"}, COST_LINE, "G2 is a polynomial of degree 3"),
        ({"cost": "2 0 0 3 -0.01 20 0"}, COST_LINE, "G2 is concave"),
        ({"cost": "1 0 0 3 0 0 40 1600 100 2800"}, COST_LINE, "fall from 40 to 20"),
        ({"cost": "1 0 0 2 50 0 40 1600"}, COST_LINE, "rising order"),
        ({"cost": "2 0 0 3 20 0"}, COST_LINE, "NCOST 3"),
        ({"cost": "3 0 0 2 20 0"}, COST_LINE, "MODEL 3"),
        ({"cost": "2 0 0 2 NaN 0"}, COST_LINE, "NaN"),
        ({"limits": "Inf 0"}, 11, "PMAX: the output of G2 is unlimited"),
        ({"limits": "10 20"}, 11, "above PMAX"),
        ({"limits": "200"}, 11, "9 values where the first has 10"),
        ({"limits": "2OO 0"}, 11, "'2OO' is not a number"),
        ({"edit": ("20 1 100", "20.5 1 100")}, 6, "whole number"),
        ({"edit": ("20 1 100", "20 1 NaN")}, 6, "PD"),
        ({"edit": ("= 50", "= 0")}, 3, "baseMVA"),
        ({"edit": ("mpc.gencost", "costs")}, None, "no mpc.gencost"),
        ({"edit": ("mpc.branch", "lines")}, None, "does not set mpc.branch"),
        ({"edit": ("9\n];", "9\n")}, 20, "never closed"),
        ({"code": "mpc.gencost = [2 0 0 2 20 0];"}, CODE_LINE, "1 rows for the 3"),
        ({"code": "mpc.A = [1 0 0];"}, CODE_LINE, "mpc.A adds constraints"),
    ],
)
def test_refusals_name_the_line(read, change, row, words):
    with pytest.raises(InputError, match=words) as caught:
        read(**change)
    assert caught.value.row == row


@pytest.mark.parametrize(
    ("code", "load_mw"),
    [
        ("mpc.bus(:, [3, 5]) = mpc.bus(:, [3 5]) / 1e3;", 0.105),
        ("[~, ~, ~, ~, ~, ~, ...\n P] = idx_bus;\nk = 2; mpc.bus(k, P) = -2^2 + 2^3^2 * 2^-1;", 33),
        ("define_constants\nmpc.bus(mpc.bus(:, BUS_I) == 20, PD) = 10 * cos(acos(0.5));", 10),
        ("k = find(mpc.bus(:, 3) > 50 & ~isinf(mpc.bus(:, 3))); mpc.bus(k, 3) = 1;", 6),
        ("old = mpc.bus; mpc.bus(2, 3) = 1; mpc.bus(2, 5) = old(2, 3);", 101),
        ("on = 0;\nif on\n for k = 1:2\n  anything(k)\n end\nelse\n mpc.bus(2, 3) = 1;\nend", 6),
        ("if 1, mpc.bus(2, 3) = 1; else, mpc.bus(2, 3) = 2; end", 6),
        ("%{\nmpc.bus(2, 3) = 1;\n%}", 105),
        ("mpc.bus_name = {'50% ]'; 'it''s'}; mpc.bus(2, 3) = 1;\nend", 6),
        ("return\nmpc.bus(2, 3) = 1;", 105),
    ],
)
def test_code_after_the_tables_is_applied(read, code, load_mw):
    assert read(code).tables["demand"].frame["mw"].to_list() == [pytest.approx(load_mw)]


@pytest.mark.parametrize(
    "code",
    [
        "mpc = scale_load(2, mpc)",
        "mpc = 3",
        "disp('hello')",
        "for k = 1:3",
        "mpc.gen(1, :) = []",
        "mpc.bus(9, 3) = 1",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 3)",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * unknown",
        "mpc.bus = mpc.bus'",
    ],
)
def test_other_code_is_refused_with_its_text(read, code):
    with pytest.raises(InputError, match="never executed") as caught:
        read(f"x = 1 + ...\n 2;\n{code};")
    assert (caught.value.row, code in caught.value.problem) == (CODE_LINE + 2, True)


def test_the_struct_may_have_any_name(read):
    assert read(edit=("mpc", "grid")).tables["lines"].frame.height == 2


def test_version_1_returns_each_matrix_on_its_own(tmp_path):
    text = CASE.format(code="", costs="2 0 0 2 20 0\n" * 3, limits="200 0").replace("mpc.", "")
    (tmp_path / "old.m").write_text(text.replace("mpc", "[baseMVA, bus, gen, branch, areas, gencost]"))
    assert Matpower().read(tmp_path / "old.m").tables["lines"].frame.height == 2


def test_dc_lines_keep_their_row_numbers(read):
    case = read(
        "mpc.dcline = [" + "; ".join(f"10 20 {on} 0 0 0 0 1 1 -5 9 0 0 0 0 1 0" for on in "01") + "];"
    )
    assert case.tables["dc_lines"].frame.rows() == [("DC2", "10", "20", -5, 9)]
    assert "losses of DC2" in case.warnings[-1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"code": "mpc.if.map = [1 2]; mpc.if.lims = [1 -5 5];"}, "mpc.if (interface limits), which"),
        ({"code": "mpc.reserves.req = 25; mpc.novel = 1;"}, "mpc.reserves (reserve requirements), mpc.novel"),
        ({"code": "mpc.bus(2, 2) = 3;"}, "reference buses 10, 20 share an island"),
        # 60 MW over 0.2 per unit is 6.9 degrees.
        (
            {"code": "mpc.branch = [10 20 0 .1 0 60 0 0 0 0 1 -7 7; 10 20 0 .1 0 60 0 0 0 0 1 -6 7]"},
            "of L2 allow",
        ),
    ],
)
def test_what_the_market_leaves_out_is_warned_of(read, change, words):
    assert any(words in warning for warning in read(**change).warnings)


@pytest.mark.parametrize("owners", ["resource,owner\nG1,X\nG2,Y\n", "owner\nX\nY\nZ\n"])
def test_owners_count_units_that_are_out_of_service(read, tmp_path, owners):
    (tmp_path / "owners.csv").write_text(owners)
    case = read(owners=tmp_path / "owners.csv", markup="10%")
    assert case.tables["resources"].frame["owner"].to_list() == ["Y"]
    assert [case.tables[name].frame["price"].item() for name in ("offers", "reference_offers")] == [22, 20]
