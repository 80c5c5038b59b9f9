import numpy as np
import pytest
from pytest import approx

from counterflow import InputError, SolverError
from counterflow_plugins.clearing import losses
from tests.markets import column, rows, run, two_bus

ON = {"clearing.losses": True}
SENT = (1 - np.sqrt(1 - 4 * 0.0005 * 100)) / (2 * 0.0005)  # the root of sent - 0.05 * sent² / 100 = 100


def lossy(a=20, b=50, limit_mw=None, resistance=0.05, **changes):
    lines = rows(
        "line from_bus to_bus reactance resistance limit_mw", ("L", "1", "2", 0.1, resistance, limit_mw)
    )
    return two_bus(lines=lines, offers=rows("resource mw price", ("A", 200, a), ("B", 200, b))) | changes


@pytest.mark.parametrize("price", [20, 0, -20])
def test_supply_covers_the_loss_and_burns_nothing(clear, price):
    result = clear(lossy(price), settings=ON)
    assert column(result, "dispatch", "mw") == approx([SENT, 0], abs=1e-5)
    assert column(result, "losses", "mw") == approx([SENT - 100], abs=1e-5)
    assert column(result, "prices", "lmp") == approx([price, price / (1 - 0.001 * SENT)], abs=1e-5)
    assert column(result, "totals", "penalty") == [0]


def test_a_distant_unit_runs_until_its_delivered_price_meets_the_local_one(clear):
    result = clear(lossy(19, 20), settings=ON)  # 19 / (1 - 0.001 * sent) = 20
    assert column(result, "prices", "lmp") == approx([19, 20])
    assert column(result, "totals", "cost") == approx([19 * 50 + 20 * 51.25], abs=20e-6)
    assert column(result, "flows", "mw") == approx([50], abs=np.sqrt(1e-6 / 0.0005))


@pytest.mark.parametrize(
    ("reference", "energy", "loss", "congestion"),
    [
        ("2", 50, [-50 * 0.06, 0], [20 - 50 * 0.94, 0]),
        ("1", 20, [0, 20 / 0.94 - 20], [0, 50 - 20 / 0.94]),
    ],
)
def test_the_loss_component_moves_with_the_reference_bus(clear, reference, energy, loss, congestion):
    """At 60 MW, the last MW sent delivers 0.94."""
    result = clear(lossy(limit_mw=60), "caiso-2011", ON | {"decomposition.reference": reference})
    assert column(result, "components", "lmp") == approx([20, 50])
    assert column(result, "components", "energy") == approx([energy] * 2)
    assert column(result, "components", "loss") == approx(loss, abs=1e-5)
    assert column(result, "components", "noncompetitive") == approx(congestion, abs=1e-5)


def mesh(prices, slope=0):
    ends = [("1", "2"), ("2", "3"), ("3", "4"), ("4", "1"), ("1", "3")]
    lines = [(a + b, a, b, 0.05 * n, 0.06 - 0.01 * n, 3.0 * (n == 2)) for n, (a, b) in enumerate(ends, 1)]
    return {
        "lines": rows("line from_bus to_bus reactance resistance shift_deg", *lines),
        "resources": rows("resource bus", *zip("ABC", "123", strict=True)),
        "offers": rows(
            "resource mw price price_end",
            *[(u, 200, p, p + slope) for u, p in zip("ABC", prices, strict=True)],
        ),
        "demand": rows("bus mw", ("2", 50), ("3", 100), ("4", 150)),
    }


@pytest.mark.parametrize("slope", [0, 5])
@pytest.mark.parametrize("prices", [(20, 20.2, 20.5), (-30, -20, 10), (0, 0, 0), (-5, 0, 5)])
def test_a_mesh_balances_at_any_prices(clear, prices, slope):
    result = clear(mesh(prices, slope=slope), settings=ON)
    resistance = {line["line"]: line["resistance"] for line in mesh(prices)["lines"]}
    lost = sum(
        resistance[line] * mw**2 / 100 for line, mw in result.table("flows").select("line", "mw").rows()
    )
    assert sum(column(result, "dispatch", "mw")) == approx(300 + lost, abs=2e-6)


def test_each_island_covers_its_own_loss(clear):
    tables = lossy(
        lines=rows(
            "line from_bus to_bus reactance resistance",
            ("L", "1", "2", 0.1, 0.05),
            ("M", "3", "4", 0.1, 0.05),
        ),
        buses=rows("bus", *"1234"),
        resources=rows("resource bus", ("A", "1"), ("B", "3")),
        demand=rows("bus mw", ("2", 100), ("4", 100)),
        a=-20,
    )
    assert column(clear(tables, settings=ON), "dispatch", "mw") == approx([SENT, SENT])


@pytest.mark.parametrize("price", [20, -20])
def test_a_unit_is_committed_to_cover_the_loss(clear, price):
    """A has the load's 100 MW and 2 more, which is not enough."""
    resources = rows(
        "resource bus min_mw max_mw startup_cost", ("A", "1", 0, 102, 0), ("B", "2", 10, 200, 100)
    )
    sent = (1 - np.sqrt(1 - 4 * 0.0005 * 90)) / (2 * 0.0005)
    result = clear(lossy(price, resources=resources), settings=ON)
    assert column(result, "dispatch", "mw") == approx([sent, 10])


def test_losses_that_do_not_converge_say_so(monkeypatch):
    monkeypatch.setattr(losses, "_ROUNDS", 1)
    with pytest.raises(SolverError, match="the losses of interval 1 did not converge"):
        run(lossy(), settings=ON)


def test_a_negative_resistance_is_refused():
    with pytest.raises(InputError, match="negative resistance"):
        run(lossy(resistance=-0.01), settings=ON)


def test_losses_without_resistance_are_warned_of():
    assert "clearing.losses is on, but no line has a resistance" in run(two_bus(), settings=ON).warnings
