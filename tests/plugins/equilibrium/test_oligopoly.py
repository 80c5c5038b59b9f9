"""Perekhodtsev's models: the known answers, and each equilibrium against a search for a better response."""

from itertools import product

import numpy as np
import pytest

import counterflow
from counterflow import InputError
from counterflow_plugins.equilibrium.oligopoly.pivotal import equilibrium
from tests.markets import rows

UNEQUAL = [0.4, 0.3, 0.2, 0.1]
STEPS = np.linspace(0, 2, 2001)  # multiples of the equilibrium strategy, which is the one at index 1000


def study(name, case=None, **settings):
    return counterflow.study(name, case, settings={f"study.{k}": v for k, v in settings.items()})


def firms(name, case=None, **settings):
    return study(name, case, **settings).table("firms")


def fleet(*demand_mw):
    """Four owners with 40%, 30%, 20% and 10% of 1,000 MW. The first has a subsidiary."""
    units = [("a1", "A", 250), ("a2", "A2", 150), ("b", "B", 300), ("c", "C", 200), ("d", "D", 100)]
    tables = {
        "resources": rows("resource owner", *[(unit, owner) for unit, owner, _ in units]),
        "owners": rows("owner parent", ("A2", "A")),
        "offers": rows("resource mw price", *[(unit, mw, 10) for unit, _, mw in units]),
        "demand": rows("interval mw", *enumerate(demand_mw, 1)),
    }
    return counterflow.build_case(tables)


def test_cournot_markup_is_hhi_over_elasticity():
    found = study("cournot", shares=UNEQUAL, elasticity=1.5)
    table = found.table("firms")
    assert table["share"].dot(table["lerner_index"]) == pytest.approx(0.30 / 1.5)
    assert "20.0% of the price" in found.headline[0]


@pytest.mark.parametrize("elasticity", [0.5, 1, 3])
def test_no_cournot_firm_gains_by_another_quantity(elasticity):
    table = firms("cournot", shares=UNEQUAL, elasticity=elasticity)
    for share, cost in table.select("share", "cost_over_price").iter_rows():
        quantity = share * STEPS
        price = (1 - share + quantity) ** (-1 / elasticity)
        assert ((price - cost) * quantity).argmax() == 1000


@pytest.mark.parametrize("elasticity", [0, 0.4])
def test_cournot_refuses_inelastic_demand(elasticity):
    with pytest.raises(InputError, match=r"too inelastic.*no price is high enough"):
        study("cournot", shares=UNEQUAL, elasticity=elasticity)


@pytest.mark.parametrize("count", [3, 5, 100])
def test_equal_firms_offer_alpha_times_n_less_2_over_n_less_1(count):
    slopes = firms("supply-function-equilibrium", firms=count, alpha=7)["offered_slope"]
    assert slopes.to_numpy() == pytest.approx(7 * (count - 2) / (count - 1))


def test_erratum_competitive_supply_is_alpha_n_p():
    supply = study("supply-function-equilibrium", firms=5, alpha=7).table("supply")
    assert supply["mw"].to_numpy() == pytest.approx(7 * 5 * supply["competitive_price"].to_numpy())


@pytest.mark.parametrize("shares", [[1, 1, 1], UNEQUAL, [0.9, 0.05, 0.05]])
def test_no_firm_gains_by_another_point_on_its_residual_demand(shares):
    table = firms("supply-function-equilibrium", shares=shares, demand_mw=900)
    for alpha, beta, mw in table.select("competitive_slope", "offered_slope", "mw").iter_rows():
        quantity = mw * STEPS
        price = (900 - quantity) / (table["offered_slope"].sum() - beta)
        assert (price * quantity - quantity**2 / (2 * alpha)).argmax() == 1000


@pytest.mark.parametrize(
    ("name", "count", "reason"),
    [
        ("supply-function-equilibrium", 2, "shrinks to nothing"),
        ("supply-function-equilibrium", 1, "monopolist"),
        ("withholding-equilibrium", 1, "monopolist"),
    ],
)
def test_too_few_firms_have_no_equilibrium(name, count, reason):
    table = firms(name, firms=count)
    assert reason in table["note"][0]
    assert set(table.drop("firm", "share", "note").row(0)) == {None}


@pytest.mark.parametrize(("curvature", "total"), [(1, 0.25), (2, 0.280776)])
def test_five_equal_firms_withhold(curvature, total):
    table = firms("withholding-equilibrium", firms=5, curvature=curvature)
    assert table["withheld_over_demand"].sum() == pytest.approx(total, abs=5e-7)


def test_unequal_firms_withhold():
    each = firms("withholding-equilibrium", shares=UNEQUAL, curvature=3)["withheld_over_demand"]
    assert each.to_list() == pytest.approx([0.362492, 0.196319, 0.080784, 0.018337], abs=5e-7)


@pytest.mark.parametrize(("shares", "curvature"), [([1] * 5, 1), ([1] * 5, 2), (UNEQUAL, 3), ([3, 1], 0.5)])
def test_no_firm_gains_by_withholding_another_amount(shares, curvature):
    table = firms("withholding-equilibrium", shares=shares, curvature=curvature)
    share, withheld = table["share"].to_numpy(), table["withheld_over_demand"].to_numpy()
    for firm in range(len(share)):
        tried = np.tile(withheld, (len(STEPS), 1))
        tried[:, firm] *= STEPS
        low, high = np.zeros(len(STEPS)), np.full(len(STEPS), 100.0)
        for _ in range(60):  # bisect for the competitive supply at the price that clears a demand of 1
            supply = (low + high) / 2
            sold = np.maximum(share * supply[:, None] - tried, 0)
            low, high = np.where(sold.sum(axis=1) < 1, (supply, high), (low, supply))
        mine = sold[:, firm]
        cost = share[firm] * (mine / share[firm]) ** (curvature + 1) / (curvature + 1)
        assert (supply**curvature * mine - cost).argmax() == 1000
        assert mine[1000] == pytest.approx(table["share_of_sales"][firm])


EIGHT_FIRMS = [
    (7.9, 1, 0.389967, 0.980821),
    (7.5, 1, 0.160839, 0.754099),
    (7.01, 1, 0.002861, 0.022662),
    (6.99, 2, 0.243366, 0.616171),
    (6.5, 2, 0.122384, 0.255489),
    (5.5, 3, 0.124757, 0.067020),
]


@pytest.mark.parametrize("expected", EIGHT_FIRMS)
def test_pivotal_oligopoly_of_eight(expected):
    table = study("pivotal-oligopoly", firms=8, demand=[expected[0]]).table("equilibria")
    assert table.row(0)[:4] == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize("demand", [*(row[0] for row in EIGHT_FIRMS), 8, 7, 3, 1.5, 1, 0.5])
def test_no_firm_gains_by_either_pure_offer(demand):
    _, q, expected_price = equilibrium(8, 8 - demand)
    high = np.array(list(product([0, 1], repeat=8)))  # every profile of offers
    left = demand - (8 - high.sum(axis=1))
    price = left > 0
    profit = price * np.where(high[:, 0], left / np.maximum(high.sum(axis=1), 1), 1)
    chance = np.where(high, q, 1 - q)
    compete, collude = ((profit * chance[:, 1:].prod(axis=1))[high[:, 0] == own].sum() for own in (0, 1))
    assert q * collude + (1 - q) * compete == pytest.approx(max(compete, collude), rel=1e-9)
    assert price @ chance.prod(axis=1) == pytest.approx(expected_price)


def test_the_groups_size_matters_more_only_at_high_demand():
    found = study("pivotal-map", most_firms=20)
    cells = found.table("map").join(found.table("boundary"), "firms")
    assert (cells["group_matters_more"] == (cells["group_size"] <= cells["largest_group"])).all()
    assert (cells["papers_bound"] - cells["largest_group"]).is_between(1, 2.5).all()
    # With four firms, (3.4) for a pair at s = 1 is 3/2 = r + r²/4 in the odds r, so r = √10 − 2.
    q = (10**0.5 - 2) / (10**0.5 - 1)
    price = 1 - (1 - q) ** 4 - 4 * q * (1 - q) ** 3
    assert cells.filter(firms=4, group_size=1)["fall_with_larger_group"].item() == pytest.approx(1 - price)


@pytest.mark.parametrize("name", ["cournot", "supply-function-equilibrium", "withholding-equilibrium"])
def test_a_case_gives_its_suppliers_shares_of_capacity(name):
    found = study(name, fleet(500))
    assert found.table("firms")["firm"].to_list() == ["A", "B", "C", "D"]
    assert found.table("firms").drop("firm").to_numpy() == pytest.approx(
        firms(name, shares=UNEQUAL).drop("firm").to_numpy()
    )
    assert found.charts


def test_a_case_gives_the_pivotal_model_its_load_factors():
    found = study("pivotal-oligopoly", fleet(875, 750, 1100, 0))
    assert "leaves out 1 interval in which demand exceeds capacity" in found.headline[0]
    table = found.table("equilibria")
    assert table["group_size"].to_list() == [1, 2, None, None]
    assert table["expected_price"][0] == pytest.approx(equilibrium(4, 0.5)[2])
    assert table["note"].to_list() == [None, None, "demand exceeds capacity", "there is no demand"]


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("cournot", {"firms": 2, "shares": [1, 1]}, "given twice"),
        ("withholding-equilibrium", {"shares": [1, 0]}, "above 0"),
        ("cournot", {"shares": [1e308, 1e308]}, "at most 1e12"),
        ("pivotal-oligopoly", {"demand": [9]}, "at most 8"),
    ],
)
def test_bad_settings_are_refused(name, settings, message):
    with pytest.raises(InputError, match=message):
        study(name, **settings)
