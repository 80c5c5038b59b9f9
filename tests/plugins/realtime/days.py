"""Small markets over an hour or two of real time."""

from tests import markets
from tests.markets import rows

RULES = "caiso-2011-realtime"


def at(time):
    return f"2020-07-05T{time}"


def pocket(*loads, hours=("14:00",), in_mw=500, **changes):
    """The pocket case, by the hour. `loads` are (market, time, MW) in the pocket."""
    demand = [("OUT", None, None, 1000), *(("IN", None, at(hour), in_mw) for hour in hours)]
    demand += [("IN", market, time and at(time), mw) for market, time, mw in loads]
    return markets.pocket(demand=rows("bus market interval mw", *demand)) | changes


def run(tables, settings=None, ruleset=RULES, **options):
    return markets.run(
        tables, ruleset, settings, {"reference_buses": ["OUT"]} if "buses" in tables else {}, **options
    )
