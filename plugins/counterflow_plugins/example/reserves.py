"""The example's reserves. Only units outside the load pockets offer them, so a pocket keeps its capacity."""

import polars as pl

_PRODUCTS = (
    ("regulation_up", 1, "up", 10, True),
    ("regulation_down", 1, "down", 10, True),
    ("spinning", 2, "up", 10, True),
    ("non_spinning", 3, "up", 10, False),
)
_REQUIREMENTS = (
    ("regulation_up", None, 300),
    ("regulation_down", None, 300),
    ("spinning", None, 700),
    ("spinning", "South", 250),
    ("non_spinning", None, 700),
)
_OFFERS = (
    ("CascadeHydro", "regulation_up", 200, 6.0),
    ("FeatherHydro", "regulation_up", 200, 6.5),
    ("InlandGas", "regulation_up", 200, 9.0),
    ("ValleyPeaker", "regulation_up", 200, 12.0),
    ("InlandPeaker", "regulation_up", 200, 13.0),
    ("CascadeHydro", "regulation_down", 250, 4.0),
    ("FeatherHydro", "regulation_down", 250, 4.5),
    ("KernGas", "regulation_down", 200, 7.0),
    ("FeatherHydro", "spinning", 300, 3.0),
    ("TeslaGas", "spinning", 250, 4.0),
    ("OrangeGas", "spinning", 300, 5.0),
    ("HighDesertGas", "spinning", 250, 5.5),
    ("ValleyPeaker", "spinning", 300, 7.0),
    ("DesertPeaker", "spinning", 400, 7.5),
    ("InlandPeaker", "spinning", 400, 8.0),
    ("ValleyPeaker", "non_spinning", 500, 1.0),
    ("DesertPeaker", "non_spinning", 600, 1.5),
    ("InlandPeaker", "non_spinning", 600, 2.0),
)

# For the demand curves of the overlay `ordc`.
_ZONES = (
    ("Central", None, 20, 300, 9000, None),
    ("North", "Central", 50, 600, 10000, 1000),
    ("South", "Central", 80, 900, 10000, 4000),
)


def tables() -> dict[str, pl.DataFrame]:
    return {
        "reserve_products": pl.DataFrame(
            _PRODUCTS, ["product", "rank", "direction", "response_min", "spinning"], orient="row"
        ),
        "reserve_requirements": pl.DataFrame(_REQUIREMENTS, ["product", "zone", "mw"], orient="row"),
        "reserve_zones": pl.DataFrame(
            _ZONES, ["zone", "parent", "mean_mw", "sigma_mw", "voll", "interface_mw"], orient="row"
        ),
        "reserve_offers": pl.DataFrame(_OFFERS, ["resource", "product", "mw", "price"], orient="row"),
    }
