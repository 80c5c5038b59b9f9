"""The tables that the core reads. Plugins describe theirs through the `counterflow_tables` hook."""

from counterflow.case.schema import INTERVAL, MARKET, Field, Table, combine

ENERGY = "energy"  # stands for the product where a column may also name a reserve product
VIRTUAL_KINDS = ("virtual", "virtual_demand")
DEMAND_KINDS = ("demand", "virtual_demand")
KINDS = ("generator", "import", "storage", "demand", *VIRTUAL_KINDS)

_RESOURCE = Field("resource", "name", "The resource", required=True, refers="resources")
_PRODUCT = Field("product", "name", "The reserve product", required=True, refers="reserve_products")
_STEP = (
    INTERVAL,
    MARKET,
    Field("mw", "number", "Where the step ends, cumulatively", "MW", required=True),
    Field("price", "number", "The price where the step starts", "$/MWh", required=True),
)
_CURVE = (_RESOURCE, *_STEP, Field("price_end", "number", "The price where a sloped step ends", "$/MWh"))


def _curves(name: str, meaning: str) -> Table:
    return Table(name, meaning, _CURVE, key=("resource",), within="mw")


def _reserve_curves(name: str, meaning: str) -> Table:
    return Table(name, meaning, (_RESOURCE, _PRODUCT, *_STEP), key=("resource", "product"), within="mw")


_BUSES = Table(
    "buses",
    "The nodes of the network.",
    (
        Field("bus", "name", "The bus", required=True),
        Field("zone", "name", "The zone that reserve requirements name"),
        Field("latitude", "number", "For the report's map", "degrees north"),
        Field("longitude", "number", "For the report's map", "degrees east"),
    ),
    key=("bus",),
)
_LINES = Table(
    "lines",
    "AC lines and transformers. Flow is positive from `from_bus` to `to_bus`.",
    (
        Field("line", "name", "The line", required=True),
        Field("from_bus", "name", "Where it starts", required=True, refers="buses"),
        Field("to_bus", "name", "Where it ends", required=True, refers="buses"),
        Field("reactance", "number", "May be 0 or negative", "per unit, 100 MVA", required=True),
        Field(
            "limit_mw", "number", "In either direction; empty or 0 for none", "MW", at_least=0, unbounded=True
        ),
        Field("resistance", "number", "Read when losses are on", "per unit, 100 MVA", default=0.0),
        Field("shift_deg", "number", "Phase shift; positive lowers the flow", "degrees", default=0.0),
        Field("competitive", "flag", "A fixed designation, taken without a test"),
    ),
    key=("line",),
)
_LINE_AVAILABILITY = Table(
    "line_availability",
    "Outages and derates of lines.",
    (
        Field("line", "name", "The line", required=True, refers="lines"),
        INTERVAL,
        MARKET,
        Field("in_service", "flag", "False for an outage", default=True),
        Field("limit_mw", "number", "Replaces the line's limit", "MW", above=0, unbounded=True),
    ),
    key=("line",),
)
_RESOURCES = Table(
    "resources",
    "Whatever offers energy or reserves, or bids for energy.",
    (
        Field("resource", "name", "The resource", required=True),
        Field("bus", "name", "Where it is", required=True, refers="buses"),
        Field("owner", "name", "Who owns it; by default it is its own"),
        Field(
            "controlled_by", "name", "Who makes its offers under a tolling agreement; by default its owner"
        ),
        Field("kind", "name", "`virtual` is virtual supply", default="generator", choices=KINDS),
        Field("min_mw", "number", "Least output when running; negative if it can consume", "MW", default=0.0),
        Field("max_mw", "number", "Most output; by default the top of its offer", "MW", unbounded=True),
        Field("ramp_mw_per_min", "number", "Fastest change of output", "MW/min", at_least=0, unbounded=True),
        Field("startup_cost", "number", "Offered cost of a start", "$", default=0.0, at_least=0),
        Field("no_load_cost", "number", "Offered cost of running at all", "$/h", default=0.0),
        Field("min_up_h", "number", "Shortest run", "h", default=0.0, at_least=0),
        Field("min_down_h", "number", "Shortest stop", "h", default=0.0, at_least=0),
        Field("initial_mw", "number", "Output before the first interval", "MW"),
        Field("must_run", "flag", "Runs whenever it is available", default=False),
        Field("reference_startup_cost", "number", "By default the offered one", "$", at_least=0),
        Field("reference_no_load_cost", "number", "By default the offered one", "$/h"),
    ),
    key=("resource",),
)
_STARTUP_COSTS = Table(
    "startup_costs",
    "What colder starts cost. A start sooner than any row here costs the resource's `startup_cost`.",
    (
        _RESOURCE,
        Field("offline_h", "number", "The cost holds from this long off", "h", required=True, at_least=0),
        Field("cost", "number", "Must not fall as the time grows", "$", required=True, at_least=0),
    ),
    key=("resource",),
    within="offline_h",
)
_AVAILABILITY = Table(
    "availability",
    "Outages, derates and renewable profiles.",
    (
        _RESOURCE,
        INTERVAL,
        MARKET,
        Field("max_mw", "number", "Caps the resource's maximum; 0 for an outage", "MW", at_least=0),
        Field("min_mw", "number", "Replaces the resource's minimum", "MW"),
    ),
    key=("resource",),
)
_SELF_SCHEDULES = Table(
    "self_schedules",
    "Output that a resource insists on, at any price.",
    (_RESOURCE, INTERVAL, MARKET, Field("mw", "number", "Its least output", "MW", required=True, at_least=0)),
    key=("resource",),
)
_SCHEDULES = Table(
    "schedules",
    "Day-ahead awards, when they are an input. They inform tests of competitiveness, and bind no dispatch.",
    (
        _RESOURCE,
        INTERVAL,
        MARKET,
        Field("mw", "number", "The energy that it sold day-ahead", "MW", required=True),
        Field("price", "number", "The day-ahead price at its bus", "$/MWh"),
    ),
    key=("resource",),
)
_DEMAND = Table(
    "demand",
    "Load that is served at any price.",
    (
        Field("bus", "name", "The bus", required=True, refers="buses"),
        INTERVAL,
        MARKET,
        Field("mw", "number", "May be negative", "MW", required=True),
    ),
    key=("bus",),
)
_OWNERS = Table(
    "owners",
    "Affiliations and net buyers. It need not list every owner.",
    (
        Field("owner", "name", "The owner", required=True),
        Field("parent", "name", "Owners with a common ancestor are one supplier"),
        Field("net_buyer", "flag", "Holds for the owner and those below it", default=False),
    ),
    key=("owner",),
)
_RESERVE_PRODUCTS = Table(
    "reserve_products",
    "The reserve products.",
    (
        Field("product", "name", "The product", required=True),
        Field("rank", "number", "1 is the best", required=True),
        Field("direction", "name", "Which way output moves", default="up", choices=("up", "down")),
        Field("response_min", "number", "Time allowed to deliver", "min", above=0, unbounded=True),
        Field("spinning", "flag", "False if a unit that is off may provide it", default=True),
        Field(
            "sustain_min",
            "number",
            "How long a seller's energy must last if it is called; empty for one interval",
            "min",
            above=0,
        ),
    ),
    key=("product",),
)
_RESERVE_REQUIREMENTS = Table(
    "reserve_requirements",
    "The reserves to buy.",
    (
        _PRODUCT,
        Field("zone", "name", "A zone of `buses`; empty for the whole system"),
        INTERVAL,
        MARKET,
        Field("mw", "number", "The requirement", "MW", required=True, at_least=0),
        Field(
            "shortage_price", "number", "The price of going short; empty to forbid it", "$/MWh", at_least=0
        ),
    ),
    key=("product", "zone"),
)
_ANY_PRODUCT = Field("product", "name", "`energy`, or a reserve product", default=ENERGY)
_OBSERVED_PRICES = Table(
    "observed_prices",
    "The prices that the operator posted, for `regress` and `monitor` to set a run against.",
    (
        _ANY_PRODUCT,
        Field(
            "location", "name", "A bus or a zone, which the case need not model; empty for the whole system"
        ),
        INTERVAL,
        MARKET,
        Field("price", "number", "As posted", "$/MWh", required=True),
        Field(
            "mw",
            "number",
            "The load there, or the reserve bought: its weight in an average",
            "MW",
            at_least=0,
        ),
    ),
    key=("product", "location"),
)
_OBSERVED_AWARDS = Table(
    "observed_awards",
    "The dispatch and the reserve awards that the operator published.",
    (_RESOURCE, _ANY_PRODUCT, INTERVAL, MARKET, Field("mw", "number", "As awarded", "MW", required=True)),
    key=("resource", "product"),
)

TABLES = combine(
    [
        _BUSES,
        _LINES,
        _LINE_AVAILABILITY,
        _RESOURCES,
        _STARTUP_COSTS,
        _AVAILABILITY,
        _SELF_SCHEDULES,
        _SCHEDULES,
        _curves("offers", "Energy offers. The first step starts at 0, or at a negative `min_mw`."),
        _curves("reference_offers", "The offers that mitigation falls back on: default energy bids."),
        _curves("costs", "True marginal costs. They stand in for missing reference offers."),
        _DEMAND,
        _curves(
            "demand_bids", "Bids of `demand` and `virtual_demand` resources: MW bought, at falling prices."
        ),
        _OWNERS,
        _RESERVE_PRODUCTS,
        _reserve_curves("reserve_offers", "Reserve offers."),
        _reserve_curves("reference_reserve_offers", "Reference levels for reserve offers."),
        _RESERVE_REQUIREMENTS,
        _OBSERVED_PRICES,
        _OBSERVED_AWARDS,
    ]
)
