"""The vectorised curve algebra against a walk along each curve, one MW at a time."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from counterflow import Curves, Steps

INTERVALS, SELLERS = 3, 4
CURVES = range(INTERVALS * SELLERS)
SAMPLES = np.arange(-20, 120) + 0.5  # steps break at whole MW, so the midpoint rule is exact


@pytest.fixture(params=range(15))
def random(request):
    return np.random.default_rng(request.param)


def draw(random, curves):
    """Rising curves with flat and sloped steps, gaps in price, negative starts and first steps of no width."""
    steps = []
    for curve in curves:
        count, start = random.integers(1, 5), random.choice([0, 0, -20])
        ends = np.sort(random.choice(np.arange(0, 120, 10), count, replace=False))
        prices = np.sort(random.integers(-10, 30, 2 * count)).reshape(count, 2)
        for end, (price, price_end) in zip(ends, prices, strict=True):
            steps.append((curve, start, end, price, random.choice([price, price_end])))
            start = end
    curve, *rest = np.array(steps, dtype=float).reshape(-1, 5).T
    return Steps(curve.astype(np.intp), *rest)


def some_curves(random):
    return sorted(random.choice(CURVES, 8, replace=False))


def listed(steps, curve):
    return [step[1:] for step in zip(*attrs.astuple(steps, recurse=False), strict=True) if step[0] == curve]


def walk(steps, curve, extended=False):
    """(sample,): a curve's prices. Beyond its ends they are NaN, or level if it is `extended`."""
    own, prices = listed(steps, curve), np.full(len(SAMPLES), np.nan)
    for start, end, price, price_end in own:
        inside = (start <= SAMPLES) & (end > SAMPLES)
        prices[inside] = np.interp(SAMPLES[inside], (start, end), (price, price_end))
    if extended:
        prices[own[0][0] > SAMPLES], prices[own[-1][1] < SAMPLES] = own[0][2], own[-1][3]
    return prices


def test_cutting_aligns_two_curves_and_changes_neither(random):
    first, second = draw(random, some_curves(random)), draw(random, CURVES)
    mine, theirs = first.cut(second)
    for field in ("curve", "from_mw", "to_mw"):
        assert_array_equal(getattr(mine, field), getattr(theirs, field))
    for curve in CURVES:
        own = walk(first, curve)
        assert_allclose(walk(mine, curve), own, atol=1e-9)
        assert_allclose(walk(theirs, curve), walk(second, curve, extended=True) + 0 * own, atol=1e-9)


@pytest.mark.parametrize("pick", ["minimum", "maximum"])
def test_an_envelope_takes_the_lower_or_higher_price_at_every_mw(random, pick):
    first, second = draw(random, some_curves(random)), draw(random, CURVES)
    envelope = getattr(first, pick)(second)
    for curve in CURVES:
        expected = getattr(np, pick)(walk(first, curve), walk(second, curve, extended=True))
        assert_allclose(walk(envelope, curve), expected, atol=1e-9)


def test_area_is_the_sum_of_prices_from_0_to_the_output(random):
    steps = draw(random, some_curves(random))
    output_mw = random.integers(-30, 130, len(CURVES)).astype(float)
    expected = [
        np.sign(mw) * np.nansum(walk(steps, curve)[(min(mw, 0) < SAMPLES) & (max(mw, 0) > SAMPLES)])
        for curve, mw in zip(CURVES, output_mw, strict=True)
    ]
    area = Curves.of(steps, INTERVALS, SELLERS).area(output_mw.reshape(INTERVALS, SELLERS))
    assert_allclose(area.ravel(), expected, atol=1e-9)


def test_the_shared_layout_keeps_every_curve(random):
    steps = draw(random, given := some_curves(random))
    curves = Curves.of(steps, INTERVALS, SELLERS)
    assert [listed(curves.steps(), c) for c in CURVES] == [listed(steps, c) for c in CURVES]
    assert np.flatnonzero(curves.given).tolist() == given
    assert curves.top_mw.ravel().tolist() == [listed(steps, c)[-1][1] if c in given else 0 for c in CURVES]


def test_replacing_some_curves_leaves_the_others(random):
    old, new = draw(random, some_curves(random)), draw(random, some_curves(random))
    replaced = Curves.of(old, INTERVALS, SELLERS).replace(new).steps()
    assert [listed(replaced, c) for c in CURVES] == [listed(new, c) or listed(old, c) for c in CURVES]


def test_no_curves_at_all():
    random = np.random.default_rng(0)
    none = draw(random, [])
    assert len(none.minimum(none)) == len(none.maximum(draw(random, CURVES))) == 0
    assert not Curves.of(none, INTERVALS, SELLERS).area(np.ones((INTERVALS, SELLERS))).any()
