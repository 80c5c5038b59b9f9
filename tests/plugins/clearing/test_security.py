import attrs
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from counterflow import InfeasibleError, InputError
from tests.markets import column, pocket, rows, run, two_bus

ALL = {"clearing.contingencies": "all"}


def parallel(count=2, emergency=None, **changes):
    """`two_bus`, with several of its 60 MW line."""
    lines = [(f"L{n}", "1", "2", 0.1, 60, emergency) for n in range(1, count + 1)]
    return two_bus(lines=rows("line from_bus to_bus reactance limit_mw emergency_limit_mw", *lines)) | changes


def losing(*lines, name="C"):
    return rows("contingency line", *[(name, line) for line in lines])


@pytest.mark.parametrize(
    ("tables", "setting", "transfer"),
    [
        (parallel(contingencies=losing("L1")), "listed", 60),
        (parallel(contingencies=losing("L1")), "none", 100),
        (parallel(), "listed", 100),
        (parallel(), "all", 60),
        (parallel(emergency=75), "all", 75),
        (parallel(3), "all", 100),
        (parallel(3, contingencies=losing("L1", "L2")), "all", 60),
        (parallel(3, line_availability=rows("line in_service", ("L3", False))), "all", 60),
        (parallel(emergency=75, line_availability=rows("line limit_mw", ("L2", 40))), "all", 40),
        (parallel(line_availability=rows("line limit_mw emergency_limit_mw", ("L2", 40, 55))), "all", 55),
    ],
)
def test_the_transfer_is_what_the_remaining_lines_can_carry(clear, tables, setting, transfer):
    result = clear(tables, settings={"clearing.contingencies": setting})
    assert column(result, "dispatch", "mw") == approx([transfer, 100 - transfer])


def test_twin_contingencies_share_a_shadow_price(clear):
    table = clear(parallel(), settings=ALL).table("constraints").sort("constraint")
    assert table.select("constraint", "flow_mw", "shadow_price").rows() == [
        ("L1 after L2", 60, 15),
        ("L2 after L1", 60, 15),
    ]


def test_a_contingency_is_tested_and_decomposed_like_a_line(clear):
    lines = rows("line from_bus to_bus reactance limit_mw", *[(name, "OUT", "IN", 0.1, 200) for name in "NS"])
    expected = clear(pocket(), "caiso-2011")
    result = clear(pocket(lines=lines, contingencies=losing("S")), "caiso-2011")
    assert column(result, "competitiveness", "constraint") == ["N after C"]
    for table, name in (("competitiveness", "index"), ("components", "noncompetitive"), ("prices", "lmp")):
        assert column(result, table, name) == approx(column(expected, table, name))


def test_an_islanding_line_is_skipped_with_a_warning(clear):
    result = clear(two_bus(), settings=ALL)
    assert column(result, "dispatch", "mw") == approx([60, 40])
    assert "N-1 leaves out 1 line whose loss would split the network: L" in result.warnings


def test_every_overload_is_charged_and_reported(clear):
    tables = parallel(3, demand=rows("bus mw", ("2", 150)))
    result = clear(tables, settings=ALL | {"clearing.violation_price": 1})
    assert column(result, "violations", "mw") == approx([15] * 6)
    assert column(result, "prices", "lmp") == approx([20, 20 + 6 * 0.5])


def test_a_contingency_that_starves_load_is_named(clear):
    tables = parallel(contingencies=losing("L1"), offers=rows("resource mw price", ("A", 200, 20)))
    with pytest.raises(InfeasibleError, match="bus 2 is 40 MW short behind L2 after C"):
        clear(tables)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"contingencies": losing("L1", "L2")}, "losing L1, L2 would split the network"),
        ({"contingencies": losing("L1", name="L2")}, "that line's outage alone"),
        ({"emergency": 50}, "below the normal one"),
        (
            {"contingencies": losing("L1"), "line_availability": rows("line in_service", ("L2", False))},
            "losing L1 during the outage of L2 would split",
        ),
    ],
)
def test_contradictory_contingencies_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        run(parallel(**changes))


@attrs.frozen
class Mesh:
    """Seven buses: a loop of no reactance, one more such line, a phase shifter and a spur."""

    start = np.array([0, 1, 2, 3, 4, 0, 1, 0, 2, 4, 5, 4])
    end = np.array([1, 2, 3, 4, 0, 2, 3, 3, 3, 5, 6, 5])
    reactance = np.array([0.1, 0.2, 0, 0.15, 0, 0.3, 0.1, 0.25, 0, 0.1, 0.1, 0.2])
    shift_deg = np.array([0, 0, 0, 0, 0, 2.0, 0, 0, 0, 0, 0, 0])
    load = np.array([0, 40, 60, 80, 10, 30, 10.0])

    limit: np.ndarray
    price: np.ndarray

    def flows(self, out):
        """(line, bus) and (line,): flows are the first times the injections, plus the second."""
        incidence = np.eye(7)[self.start] - np.eye(7)[self.end]
        susceptance = 1 / np.maximum(self.reactance, 1e-8)
        susceptance[list(out)] = 0
        branch = susceptance[:, None] * incidence[:, 1:]
        factors = np.column_stack([np.zeros(12), branch @ np.linalg.inv(incidence[:, 1:].T @ branch)])
        shift = -100 * susceptance * np.radians(self.shift_deg)
        return factors, shift - factors @ incidence.T @ shift

    def cost(self, out, contingencies):
        """One program, with a whole network for each contingency."""
        networks = [self.flows({*out, *lost}) for lost in [(), *contingencies]]
        factors = np.vstack([each for each, _ in networks])
        fixed = np.concatenate([loop for _, loop in networks]) - factors @ self.load
        limit = np.concatenate([self.limit, *[1.2 * self.limit] * len(contingencies)])
        rows, room = np.vstack([factors, -factors]), np.append(limit - fixed, limit + fixed)
        return linprog(self.price, rows, room, np.ones((1, 7)), [self.load.sum()], (0, 300)).fun

    def tables(self):
        buses, lines = list("0123456"), [f"L{n}" for n in range(12)]
        return {
            "lines": {
                "line": lines,
                "from_bus": self.start,
                "to_bus": self.end,
                "reactance": self.reactance,
                "shift_deg": self.shift_deg,
                "limit_mw": self.limit,
                "emergency_limit_mw": 1.2 * self.limit,
            },
            "resources": {"resource": buses, "bus": buses},
            "offers": {"resource": buses, "mw": [300] * 7, "price": self.price},
            "demand": {"bus": buses, "mw": self.load},
            "contingencies": losing("L0", "L4"),
            "line_availability": rows("line interval in_service", ("L11", 1, True), ("L11", 2, False)),
        }


@pytest.mark.parametrize("seed", range(4))
def test_n_minus_1_agrees_with_brute_force(clear, seed):
    random = np.random.default_rng(seed)
    mesh = Mesh(random.uniform(25, 70, 12), random.uniform(10, 90, 7))
    singles = [(line,) for line in range(9)]
    expected = [mesh.cost((), [*singles, (9,), (11,), (0, 4)]), mesh.cost((11,), [*singles, (0, 4)])]
    assert expected[0] > mesh.cost((), []) + 1
    assert column(clear(mesh.tables(), settings=ALL), "totals", "cost") == approx(expected)
