"""The table of energy prices that the simulation takes as given."""

from counterflow import INTERVAL, Field, Table

ENERGY_PRICES = Table(
    "energy_prices",
    "Energy prices for the study `hydro`, which averages the buses listed. Without them it uses a merit order.",
    (
        Field("bus", "name", "Where the price holds", required=True, refers="buses"),
        INTERVAL,
        Field("price", "number", "Observed or forecast", "$/MWh", required=True),
    ),
    key=("bus",),
)
