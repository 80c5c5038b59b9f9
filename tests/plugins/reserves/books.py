"""Reserve markets that the tests of both methods share."""

from tests.markets import column, one_node, rows, two_bus


def reserves_only(offers, **required):
    """`offers` are (resource, product, mw, price). Products are ranked in the order of `required`."""
    return {
        "resources": rows("resource", *dict.fromkeys((offer[0],) for offer in offers)),
        "reserve_products": rows("product rank", *((name, rank) for rank, name in enumerate(required, 1))),
        "reserve_offers": rows("resource product mw price", *offers),
        "reserve_requirements": rows("product mw", *required.items()),
    }


def knittel():
    offers = [("R", "reg", 600, 10), ("R", "reg", 700, 15), ("S", "spin", 200, 5), ("S", "spin", 500, 20)]
    return reserves_only(offers, reg=500, spin=500)


def with_energy(demand, offers, **required):
    """The same on top of A with 200 MW at $20 and B with 200 MW at $50."""
    return reserves_only(offers, **required) | one_node(demand)


def zoned(*requirements):
    """A in the north offers spin at $2, and B in the south at $9. `requirements` are (zone, mw)."""
    return two_bus(
        buses=rows("bus zone", ("1", "north"), ("2", "south")),
        reserve_products=rows("product rank", ("spin", 1)),
        reserve_offers=rows("resource product mw price", ("A", "spin", 100, 2), ("B", "spin", 100, 9)),
        reserve_requirements=rows("product zone mw", *(("spin", *need) for need in requirements)),
    )


def awards(result):
    frame = result.table("reserve_awards")
    return {(resource, product): mw for resource, product, mw in frame["resource", "product", "mw"].rows()}


def prices(result, by="product"):
    return dict(zip(*(column(result, "reserve_prices", name) for name in (by, "price")), strict=True))


def payment(result):
    frame = result.table("reserve_awards")
    return (frame["mw"] * frame["price"]).sum()
