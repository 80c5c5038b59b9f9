"""Every on/off pattern of small drawn fleets, each dispatched by a plain LP written from the rules' words."""

import itertools

import attrs
import numpy as np
import pytest
from scipy.optimize import linprog

import counterflow
from counterflow_plugins.commitment import audits
from tests.markets import rows, run

HOURS, BACKSTOP = 5, 200


def draw(seed):
    rng = np.random.default_rng(seed)
    units = []
    for name in "AB":
        least = int(rng.integers(0, 40))
        units.append(
            {
                "resource": name,
                "min_mw": least,
                "startup_cost": int(rng.integers(1, 300)),
                "no_load_cost": int(rng.integers(0, 400)),
                "min_up_h": int(rng.integers(0, 5)),
                "min_down_h": int(rng.integers(0, 3)),
                "initial_mw": [None, 0, least + int(rng.integers(1, 60))][rng.integers(3)],
                "initial_h": int(rng.integers(1, 4)),
                "ramp_mw_per_min": float(rng.choice([15, 30, 60, 300])) / 60,
                "ramp_down_mw_per_min": float(rng.choice([15, 30, 60, 300])) / 60,
                "startup_mw": least + int(rng.integers(0, 60)),
                "shutdown_mw": least + int(rng.integers(0, 60)),
            }
        )
    prices = np.sort(rng.integers(10, 90, (2, 2))).tolist()
    return units, prices, rng.choice([10, 40, 90, 150, 190], HOURS).tolist()


def best_schedule(unit, on):
    """A pattern's fixed costs and its limits on output as (matrix, bound), or None if it is not allowed."""
    was_on, hours, cost = bool(unit["initial_mw"]), unit["initial_h"], 0
    up, down, least = 60 * unit["ramp_mw_per_min"], 60 * unit["ramp_down_mw_per_min"], unit["min_mw"]
    now, limits = np.eye(HOURS), []
    for t in range(HOURS):
        if on[t] != was_on and hours < unit["min_up_h" if was_on else "min_down_h"]:
            return None
        cost += on[t] * unit["no_load_cost"]
        cost += (on[t] and not was_on) * (unit["startup_cost"] + 150 * (hours >= 2) + 200 * (hours >= 4))
        limits += [(now[t], 100 * on[t]), (-now[t], -least * on[t])]
        before, given = (now[t - 1], 0) if t else (0 * now[0], unit["initial_mw"])
        if given is not None and on[t] and was_on:
            limits += [(now[t] - before, up + given), (before - now[t], down - given)]
        elif given is not None and on[t]:
            limits.append((now[t], min(unit["startup_mw"], least + up)))
        elif given is not None and was_on:
            limits.append((before, min(unit["shutdown_mw"], least + down) - given))
        hours, was_on = (hours if on[t] == was_on else 0) + 1, on[t]
    return cost, *map(np.array, zip(*limits, strict=True))


def brute_force(units, prices, demand):
    patterns = list(itertools.product([False, True], repeat=HOURS))
    choices = [[found for on in patterns if (found := best_schedule(unit, on))] for unit in units]
    steps = np.eye(5 * HOURS).reshape(5, HOURS, -1)  # two for each unit, then the backstop
    best = np.inf
    for (fixed_a, on_a, bound_a), (fixed_b, on_b, bound_b) in itertools.product(*choices):
        found = linprog(
            np.repeat([*prices[0], *prices[1], BACKSTOP], HOURS),
            A_ub=np.vstack([on_a @ (steps[0] + steps[1]), on_b @ (steps[2] + steps[3])]),
            b_ub=np.append(bound_a, bound_b),
            A_eq=steps.sum(axis=0),
            b_eq=demand,
            bounds=[(0, 50)] * 4 * HOURS + [(0, 500)] * HOURS,
        )
        best = min(best, fixed_a + fixed_b + found.fun) if found.success else best
    return best


def tables_of(units, prices, demand):
    names = [unit["resource"] for unit in units]
    offers = [(name, 50 * (k + 1), own[k]) for name, own in zip(names, prices, strict=True) for k in range(2)]
    tiers = [(u["resource"], h, u["startup_cost"] + more) for u in units for h, more in ((2, 150), (4, 350))]
    return {
        "resources": [*units, {"resource": "Z"}],
        "offers": rows("resource mw price", *offers, ("Z", 500, BACKSTOP)),
        "startup_costs": rows("resource offline_h cost", *tiers),
        "demand": rows("interval mw", *enumerate(demand, 1)),
    }


@pytest.mark.parametrize("seed", range(24))
def test_the_commitment_costs_what_the_best_pattern_does(seed):
    expected = brute_force(*draw(seed))
    if np.isinf(expected):
        with pytest.raises(counterflow.InfeasibleError):
            run(tables_of(*draw(seed)))
    else:
        assert run(tables_of(*draw(seed))).cost["final"] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("stricter", "finding"),
    [
        ({"min_up_h": 3}, "cuts its minimum time short"),
        ({"start_time_h": 2}, "starts too soon"),
        ({"startup_mw": 30}, "starts too high"),
        ({"shutdown_mw": 30}, "stops from too high"),
        ({"ramp_mw_per_min": 0.5, "startup_mw": 50, "ramp_down_mw_per_min": 9}, "ramps up too fast"),
    ],
)
def test_the_audits_catch_a_schedule_that_a_stricter_unit_could_not_follow(stricter, finding):
    def tables(**cells):
        unit = {"resource": "A", "min_mw": 20, "startup_cost": 1, "initial_mw": 0, **cells}
        return tables_of([unit], [[10, 20]], [0, 50, 90, 0])

    record = run(tables()).events[0]
    case = counterflow.build_case(tables(**stricter))
    context = attrs.make_class("Context", ["event", "history"])(record.event, counterflow.History())
    checks = audits.starts_and_stops_are_allowed, audits.ramps_are_kept
    [found] = [found for check in checks for found in check(record[counterflow.Clearing], case, context)]
    assert finding in found
