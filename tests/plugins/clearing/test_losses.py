import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

from counterflow import AuditError, InfeasibleError, InputError, SolverError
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
    assert column(result, "flows", "mw") == approx([50], abs=1e-5)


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


def star(price, resistance, load_mw):
    """A 200 MW unit at the end of each line into the hub, all at one price."""
    names = [f"{n:02}" for n in range(len(resistance))]
    lines = [(f"L{n}", n, "hub", 0.1, r) for n, r in zip(names, resistance, strict=True)]
    return {
        "lines": rows("line from_bus to_bus reactance resistance", *lines),
        "resources": rows("resource bus", *[(f"G{n}", n) for n in names]),
        "offers": rows("resource mw price", *[(f"G{n}", 200, price) for n in names]),
        "demand": rows("bus mw", ("hub", load_mw)),
    }


@pytest.mark.parametrize("price", [30, 0])
def test_equal_offers_run_to_equal_marginal_losses(clear, price):
    """Each sends 50 k / r, at which its last MW loses k, so the hub receives (50 k - 25 k²) Σ 1/r."""
    resistance = np.linspace(0.01, 0.02, 24)
    k = 1 - np.sqrt(1 - 2000 / (25 * (1 / resistance).sum()))
    result = clear(star(price, resistance, 2000), settings=ON)
    assert column(result, "dispatch", "mw") == approx(50 * k / resistance, abs=1e-4)
    assert column(result, "prices", "lmp") == approx([price] * 24 + [price / (1 - k)], abs=1e-6)


@pytest.mark.parametrize("price", [20, 0, -20])
@pytest.mark.parametrize("bus", ["1", "3"])
def test_offers_that_cause_the_same_loss_share_pro_rata(clear, price, bus):
    tables = lossy(
        buses=rows("bus", *"123"),
        lines=rows(
            "line from_bus to_bus reactance resistance", ("L", "1", "2", 0.1, 0.05), ("M", "3", "1", 0.1, 0)
        ),
        resources=rows("resource bus", ("A", "1"), ("B", bus)),
        offers=rows("resource mw price", ("A", 300, price), ("B", 100, price)),
    )
    assert column(clear(tables, settings=ON), "dispatch", "mw") == approx([0.75 * SENT, 0.25 * SENT])


@pytest.mark.parametrize("seed", range(4))
def test_nearly_tied_offers_on_a_mesh_clear_as_slsqp_finds(clear, seed):
    """The peer's variables are the outputs and the angles of all buses but the first."""
    rng, count = np.random.default_rng(seed), 8
    ends = [(n, (n + 1) % count) for n in range(count)] + [(0, 3), (2, 6), (1, 5)]
    reactance, resistance = rng.uniform(0.05, 0.2, len(ends)), rng.uniform(0.01, 0.04, len(ends))
    price, slope = rng.choice([30, 30, 30.2], count), rng.choice([0, 0, 0.005], count)
    load, top, limit_mw = rng.uniform(20, 120, count), np.tile([300.0, 40.0], count // 2), 45
    incidence = np.array([np.eye(count)[a] - np.eye(count)[b] for a, b in ends])

    def flow(x):
        return incidence[:, 1:] @ x[count:] / reactance

    def balance(x):
        return (
            x[:count] - load - incidence.T @ flow(x) - load / load.sum() * (resistance @ flow(x) ** 2 / 100)
        )

    peer = minimize(
        lambda x: (price - 30) @ x[:count] + slope @ x[:count] ** 2 / 2 + 30 * (x[:count] - load).sum(),
        np.append(np.minimum(load, top), np.zeros(count - 1)),
        method="SLSQP",
        jac="3-point",
        bounds=[(0, mw) for mw in top] + [(None, None)] * (count - 1),
        constraints=[
            {"type": "eq", "fun": balance},
            {"type": "ineq", "fun": lambda x: np.append(limit_mw - flow(x), limit_mw + flow(x))},
        ],
        options={"ftol": 1e-10, "maxiter": 500},
    )
    lines = [
        (f"L{n:02}", str(a), str(b), reactance[n], resistance[n], limit_mw) for n, (a, b) in enumerate(ends)
    ]
    offers = [(f"G{n}", top[n], price[n], price[n] + slope[n] * top[n]) for n in range(count)]
    tables = {
        "lines": rows("line from_bus to_bus reactance resistance limit_mw", *lines),
        "resources": rows("resource bus", *[(f"G{n}", str(n)) for n in range(count)]),
        "offers": rows("resource mw price price_end", *offers),
        "demand": rows("bus mw", *[(str(n), mw) for n, mw in enumerate(load)]),
    }
    result = clear(tables, settings=ON)
    assert peer.success
    assert result.cost["final"] == approx(peer.fun + 30 * load.sum(), abs=1e-4)
    assert column(result, "dispatch", "mw") == approx(peer.x[:count], abs=0.01)


def full_pocket():
    """Bus 3 has 100 MW of load behind a lossless line of 101 MW, so it has no room for half of the loss."""
    lines = [("L", "1", "2", 0.1, 0.02, None), ("M", "2", "3", 0.1, 0, 101)]
    return {
        "lines": rows("line from_bus to_bus reactance resistance limit_mw", *lines),
        "resources": rows("resource bus", ("A", "1")),
        "offers": rows("resource mw price", ("A", 300, 20)),
        "demand": rows("bus mw", ("2", 100), ("3", 100)),
    }


@pytest.mark.parametrize("place", ["auto", "lines"])
def test_losses_that_the_loads_have_no_room_for_are_withdrawn_at_their_lines(clear, place):
    flow = (1 - np.sqrt(1 - 4 * 0.0001 * 200)) / (2 * 0.0001)  # the root of flow - half its loss = 200
    result = clear(full_pocket(), settings=ON | {"losses.withdrawn_at": place})
    assert column(result, "flows", "mw") == approx([flow, 100])
    assert column(result, "dispatch", "mw") == approx([200 + 0.0002 * flow**2])
    assert any("at the ends of their lines" in warning for warning in result.warnings) == (place == "auto")


def test_losses_said_to_be_at_their_lines_but_left_at_the_loads_are_caught(monkeypatch):
    monkeypatch.setattr(losses._IslandLoss, "_moved_mw", lambda self, flow: np.zeros(2))
    with pytest.raises(AuditError, match="has a share of losses that is out"):
        run(lossy(), settings=ON | {"losses.withdrawn_at": "lines"})


def test_losses_kept_at_the_loads_can_make_a_market_infeasible():
    with pytest.raises(InfeasibleError, match=r"bus 3 is .* short behind M"):
        run(full_pocket(), settings=ON | {"losses.withdrawn_at": "loads"})


def test_supply_that_cannot_cover_the_loss_is_infeasible_wherever_it_is_withdrawn():
    """Of 102 MW sent, 0.0005 × 102² = 5.202 are lost."""
    tables = lossy(
        resources=rows("resource bus", ("A", "1")), offers=rows("resource mw price", ("A", 102, 20))
    )
    with pytest.raises(InfeasibleError, match=r"bus 2 is 3\.202 MW short"):
        run(tables, settings=ON)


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


@pytest.mark.parametrize(("price", "warns"), [(20, False), (0, False), (-20, True)])
def test_a_local_optimum_at_negative_prices_is_warned_of(price, warns):
    assert any("local optimum" in warning for warning in run(lossy(price), settings=ON).warnings) == warns


def test_a_shortage_that_the_loads_shares_of_the_loss_may_cause_is_warned_of():
    settings = ON | {"clearing.shortage_price": 5000}
    assert any(
        "compare losses.withdrawn_at=lines" in w for w in run(full_pocket(), settings=settings).warnings
    )
    assert "violations" not in run(full_pocket(), settings=settings | {"losses.withdrawn_at": "lines"}).tables


def test_losses_without_resistance_are_warned_of():
    assert "clearing.losses is on, but no line has a resistance" in run(two_bus(), settings=ON).warnings
