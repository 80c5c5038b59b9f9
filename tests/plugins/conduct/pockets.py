"""A load pocket with one seller, whose offers the tests move across each threshold."""

from tests.markets import column, pocket, rows

CENT = 0.01


def alone(offer=40, reference=40, rival=None, **changes):
    """A must supply 300 MW behind the line, unless a `rival` who offers at its own reference is cheaper."""
    others = [("SYS", 2000, -100)] + [("B", 400, rival)] * (rival is not None)
    return (
        pocket(
            buses=rows("bus zone", ("IN", "city"), ("OUT", "country")),
            resources=[{"resource": "A", "bus": "IN"}]
            + [{"resource": name, "bus": "OUT" if name == "SYS" else "IN"} for name, *_ in others],
            offers=rows("resource mw price", ("A", 400, offer), *others),
            reference_offers=rows("resource mw price", ("A", 400, reference), *others),
        )
        | changes
    )


def with_cost(tables, cost, offer, reference):
    """A also has a `startup_cost` or a `no_load_cost`."""
    tables["resources"][0] |= {cost: offer, f"reference_{cost}": reference}
    return tables


def with_reserves(tables, offer, reference, rival=None, zone="city"):
    """A also sells the 50 MW of spinning reserve that its zone needs, unless B does."""
    others = [("B", "spin", 80, rival)] * (rival is not None)
    return tables | {
        "reserve_products": rows("product rank", ("spin", 1)),
        "reserve_requirements": rows("product zone mw", ("spin", zone, 50)),
        "reserve_offers": rows("resource product mw price", ("A", "spin", 80, offer), *others),
        "reference_reserve_offers": rows("resource product mw price", ("A", "spin", 80, reference), *others),
    }


def area(**cells):
    return {"constrained_areas": [{"area": "City"} | cells], "area_buses": rows("area bus", ("City", "IN"))}


def on_ground(tables, ground):
    """The pocket, changed so that A is tested on this ground."""
    if ground in ("general", "pivotal"):  # SYS cannot meet all load, so A is pivotal, and nothing binds
        tables["lines"][0]["limit_mw"] = None
        tables["demand"] = rows("bus mw", ("IN", 2300))
    return tables | {
        "reliability": {"reliability_commitments": [{"resource": "A"}]},
        "frequently constrained area": area(),
        "narrow area": area(constrained_hours=2000, fixed_cost=80_000),
        "dynamic area": area(kind="dynamic"),
    }.get(ground, {})


def mitigated_steps(result, resource="A"):
    names = "from_mw", "to_mw", "mitigated_price", "mitigated_price_end"
    return list(zip(*(column(result, "mitigation", name, resource=resource) for name in names), strict=True))


def subject(result, ground):
    return column(result, "triggers", "resource", ground=ground)
