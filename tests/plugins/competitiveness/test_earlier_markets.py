"""What the real-time test reads from the markets before it. The pocket's index is 270/300 without any of it."""

from pytest import approx

from tests.markets import column, pocket, rows, run

FLOOR = {"competitiveness.schedule_floor": True}
PRICED = FLOOR | {"competitiveness.at_day_ahead_price": True}


def indices(tables, settings=None, market="rtpd", **options):
    result = run(tables, "caiso-2011-realtime", settings, {"reference_buses": ["OUT"]}, **options)
    return column(result, "competitiveness", "index", market=market)


def test_the_schedule_floor_comes_from_the_day_ahead_market():
    assert indices(pocket(), FLOOR) == approx([1] * 4)


def test_a_row_of_the_table_comes_before_the_day_ahead_market():
    assert indices(pocket(schedules=rows("resource mw", ("C", 0))), FLOOR) == approx([270 / 300] * 4)


def test_the_day_ahead_price_is_the_mitigated_one():
    """It is $44, so it covers offers at the reference price and not those at $100 and more."""
    tables = pocket()
    assert indices(tables, PRICED) == approx([270 / 300] * 4)
    tables["offers"] += [row | {"market": "real_time"} for row in tables["reference_offers"]]
    assert indices(tables, PRICED) == approx([1] * 4)


def test_five_minute_dispatch_holds_out_the_reserves_bought_before_it():
    tables = pocket(
        reserve_products=rows("product rank", ("spin", 1)),
        reserve_offers=rows("resource product mw price", ("E", "spin", 70, 1)),
        reserve_requirements=rows("product mw", ("spin", 70)),
    )
    assert indices(tables, market="rtd", overlays=["two-pass-rtd"]) == approx([250 / 300] * 12)
