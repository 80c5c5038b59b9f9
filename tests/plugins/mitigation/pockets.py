"""The pocket case with one thing changed at a time."""

from tests.markets import column, pocket, rows

UNITS = {
    "A": (150, 100, 40),
    "B": (120, 110, 42),
    "C": (100, 120, 44),
    "D": (90, 130, 46),
    "E": (80, 140, 48),
}


def varied(need_mw=300, shift_factor=2 / 3, competitive=None, cells=None, **units):
    """`units` are (MW, offer, reference), or None to remove one. `cells` are more columns, by resource.

    A unit's shift factor is the share of the load that lies outside the pocket.
    """
    units = {name: unit for name, unit in (UNITS | units).items() if unit}
    resources = rows("resource bus owner", ("SYS", "OUT", "SYS"), *[(name, "IN", name) for name in units])
    units["SYS"] = 5000, 30, 30
    in_mw = 200 + need_mw
    return pocket(
        lines=rows(
            "line from_bus to_bus reactance limit_mw competitive", ("TIE", "OUT", "IN", 0.1, 200, competitive)
        ),
        resources=[row | (cells or {}).get(row["resource"], {}) for row in resources],
        offers=rows("resource mw price", *[(name, mw, offer) for name, (mw, offer, _) in units.items()]),
        reference_offers=rows(
            "resource mw price", *[(name, mw, cost) for name, (mw, _, cost) in units.items()]
        ),
        demand=rows("bus mw", ("OUT", in_mw * shift_factor / (1 - shift_factor)), ("IN", in_mw)),
    )


def with_curve(tables, table, resource, *steps):
    """Steps are (MW, price) or (MW, price, price at the end)."""
    own = [dict(zip(("mw", "price", "price_end"), step, strict=False), resource=resource) for step in steps]
    return tables | {table: [row for row in tables[table] if row["resource"] != resource] + own}


def price(result, run="final"):
    """In the pocket, in the first interval."""
    return column(result, "prices", "lmp", run, bus="IN")[0]


def subject(result, **where):
    return "".join(column(result, "subject_to_mitigation", "resource", **where))


def verdict(result):
    """Of the one constraint."""
    return result.table("competitiveness").row(0, named=True)


def mitigated(result, resource):
    return column(result, "mitigation", "mitigated_price", resource=resource)
