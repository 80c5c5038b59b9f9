"""What a reader hands over keeps its meaning, and its place in the file, once the core has checked it."""

import pytest

import counterflow

# Two lines of 0.1 per unit on 100 MVA, the second shifted by 3 degrees.
SHIFTER = """mpc.baseMVA = 200;
mpc.bus = [1 3 0 0 0 0 1; 2 1 90 0 10 0 1];
mpc.gen = [1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 0 200 0];
mpc.branch = [
  1 2 0 0.2 0 0 0 0 0 0 1
  1 2 0 0.1 0 0 0 0 2 3 1
];
mpc.gencost = [2 0 0 3 0.05 20 70; 2 0 0 3 0 1 0];
"""


def test_a_phase_shifter_and_a_quadratic_cost(tmp_path):
    (tmp_path / "case.m").write_text(SHIFTER)
    result = counterflow.run(tmp_path / "case.m", "none")
    assert result.table("flows")["mw"].to_list() == pytest.approx([76.18, 23.82], abs=0.005)
    assert result.table("prices")["lmp"].to_list() == pytest.approx([20 + 2 * 0.05 * 100] * 2, abs=1e-3)


def test_options_are_given_as_text(tmp_path):
    (tmp_path / "case.m").write_text(SHIFTER)
    (tmp_path / "who.csv").write_text("Plant\nX\nY\n")
    options = {"owners": str(tmp_path / "who.csv"), "owner_column": "Plant", "markup": "50%"}
    case = counterflow.read_case(tmp_path / "case.m", options)
    assert (list(case.tables["resources"]["owner"]), list(case.tables["offers"]["price"])) == (["X"], [30])


def test_an_unknown_bus_is_traced_to_its_line(tmp_path):
    (tmp_path / "case.m").write_text(SHIFTER.replace("1 2 0 0.1", "1 9 0 0.1"))
    with pytest.raises(counterflow.InputError, match="row 6, column to_bus"):
        counterflow.read_case(tmp_path / "case.m")


def test_a_bad_cell_is_traced_past_titles_and_blank_rows(tmp_path):
    (tmp_path / "resources.csv").write_text("Fleet\n\nresource;min_mw\nA;1,5\n\nB;ten\n")
    with pytest.raises(counterflow.InputError, match="row 6, column min_mw"):
        counterflow.read_case(tmp_path)
