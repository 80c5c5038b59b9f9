"""Every registered ruleset, overlay, solver and method keeps the invariants, on markets that put them to work."""

import os
import random
from itertools import count, islice

import attrs
import numpy as np
import pytest
from hypothesis import HealthCheck, given, seed, settings
from scipy.optimize import linprog

from counterflow import Offers
from counterflow.testing import FEATURES, Tally, Trial, hold, markets, subjects
from counterflow.testing.drawing import Recipe
from counterflow.testing.features import large_markups
from counterflow.testing.search import COMBINED
from counterflow.testing.subject import stages_of
from tests.markets import column, run

# A real-time run has some fifty events, and a variant shares most of its code with a ruleset that is tried too.
EXAMPLES = {"ruleset": 5, "variant": 3, "several markets": 2}
SEARCH = int(os.environ.get("COUNTERFLOW_SEARCH", 1))  # multiplies them, for a longer search
# The features that the dense formulation below models, or that cannot change an unmitigated energy market.
STEPPED = (
    "island",
    "parallel_lines",
    "unlimited_lines",
    "negative_demand",
    "minimum_output",
    "hourly_offers",
    "affiliates",
)


def marked(subject):
    """`two-pass-rtd` is the longest to try, and only rearranges methods that its ruleset tries."""
    return pytest.param(subject, marks=pytest.mark.slow if "two-pass-rtd" in subject.overlays else ())


def recipes(subject, examples, features):
    """Each subject has markets of its own. The first has every main feature, and all have three or more."""
    source = random.Random(str(subject))
    drawn = (Recipe.drawn(source.randint, features) for _ in count())
    combined = (recipe for recipe in drawn if len({*recipe.features} & {*COMBINED}) >= 3)
    everything = Recipe.drawn(source.randint, features | dict.fromkeys(COMBINED, 1))
    return [attrs.evolve(everything, buses=3, intervals=1), *islice(combined, examples - 1)]


@pytest.mark.parametrize("subject", [marked(subject) for subject in subjects()], ids=str)
def test_invariants_hold_where_markets_are_congested_and_mitigated(subject):
    assert not subject.obstacle
    ruleset, tally = subject.load(), Tally()
    kind = "variant" if subject.overlays or subject.settings else "ruleset"
    kind = "several markets" if len(ruleset.markets) > 2 else kind
    features = FEATURES | {large_markups: 1} if "impact" in ruleset.sections else FEATURES
    for recipe in recipes(subject, EXAMPLES[kind] * SEARCH, features):
        if kind == "several markets":
            recipe = attrs.evolve(recipe, intervals=1)
        trial = Trial.of(subject, recipe.market())
        tally.add(trial, hold(trial, reruns=2 if kind == "ruleset" else 1))
    assert tally.congested > tally.markets / 2
    if any(Offers in stage.wiring.gives for stage in stages_of(ruleset)):
        assert tally.mitigated >= tally.markets / 4


def in_force(market, table, hour, **where):
    rows = market.rows(table, **where)
    return [row for row in rows if row.get("interval") == hour] or [r for r in rows if "interval" not in r]


def dense_cost(market, hour, extra_mw=0.0):
    """The least cost by the textbook program over offer steps and bus angles, with `extra_mw` by bus."""
    buses, lines = sorted(market.distinct("buses", "bus")), market.rows("lines")
    at = dict(zip(buses, np.eye(len(buses)), strict=True))
    prices, bounds, places = [], [], []
    for unit in market.rows("resources"):
        start = 0
        for step in in_force(market, "offers", hour, resource=unit["resource"]):
            prices.append(step["price"])
            bounds.append((np.clip(unit.get("min_mw", 0), start, step["mw"]) - start, step["mw"] - start))
            places.append(at[unit["bus"]])
            start = step["mw"]
    load = [sum(row["mw"] for row in in_force(market, "demand", hour, bus=bus)) for bus in buses]
    incidence = np.array([at[line["from_bus"]] - at[line["to_bus"]] for line in lines])
    flow = incidence / np.array([[line["reactance"]] for line in lines])
    limits = [line["limit_mw"] or 1e6 for line in lines]
    answer = linprog(
        prices + [0] * len(buses),
        A_ub=np.hstack([np.zeros((2 * len(lines), len(prices))), np.vstack([flow, -flow])]),
        b_ub=limits + limits,
        A_eq=np.hstack([np.transpose(places), -incidence.T @ flow]),
        b_eq=np.array(load) + extra_mw,
        bounds=bounds + [(None, None)] * len(buses),
    )
    return answer.fun, np.array(load)


@seed(0)
@settings(max_examples=25, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow])
@given(markets({feature: n for feature, n in FEATURES.items() if feature.__name__ in STEPPED}))
def test_cost_and_prices_match_a_dense_formulation(market):
    result, hair = run(market.tables), 1e-3
    hours = market.distinct("demand", "interval")
    lmps = np.reshape(column(result, "prices", "lmp"), (len(hours), -1))
    for hour, lmp, cleared in zip(hours, lmps, column(result, "totals", "cost"), strict=True):
        cost, load = dense_cost(market, hour)
        assert cleared == pytest.approx(cost, abs=1e-5)
        # Duals need not be unique, but each lies between the slopes of cost on either side of the load.
        for price, nudge in zip(lmp, hair * np.eye(len(load)), strict=True):
            less, more = (dense_cost(market, hour, side * nudge)[0] for side in (-1, 1))
            assert (cost - less) / hair - 1e-4 <= price <= (more - cost) / hair + 1e-4
        # Of those duals, load pays the least: what is saved when all of it shrinks by a hair.
        shrunk = dense_cost(market, hour, -1e-6 * load)[0]
        assert lmp @ load == pytest.approx((cost - shrunk) / 1e-6, rel=1e-6)
