"""The columns of each table."""

import math
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Range:
    """The numbers that a column admits."""

    words: str
    admits: Callable[[float], bool]


FINITE = Range("a finite number", math.isfinite)
NON_NEGATIVE = Range("a finite number of at least 0", lambda value: 0 <= value < math.inf)
POSITIVE = Range("a finite number above 0", lambda value: 0 < value < math.inf)
CAPACITY = Range("a number of at least 0, or inf", lambda value: value >= 0)
WHOLE = Range("a whole number from 0 to 9999", lambda value: 0 <= value <= 9999 and float(value).is_integer())
SHARE = Range("a share from 0 to 1", lambda value: 0 <= value <= 1)
EFFICIENCY = Range("a share above 0 and at most 1", lambda value: 0 < value <= 1)
LIFETIME = Range("a number of years above 0", lambda value: value > 0)
REACTANCE = Range("a finite number other than 0", lambda value: math.isfinite(value) and value != 0)
UPPER_LIMIT = Range("a number, or inf", lambda value: value > -math.inf)
LOWER_LIMIT = Range("a number, or -inf", lambda value: value < math.inf)
LATITUDE = Range("degrees from -90 to 90", lambda value: abs(value) <= 90)
LONGITUDE = Range("degrees from -180 to 360", lambda value: -180 <= value <= 360)


@dataclass(frozen=True)
class Column:
    name: str
    meaning: str
    range: Range | None = None
    """The numbers that the column admits, or None for a column of text."""
    default: float | str | None = None
    """What an empty cell stands for. None where a value is needed, and NaN where absence has a meaning of its own."""
    or_series: bool = False
    """Whether the name of a series may stand in place of the number."""


@dataclass(frozen=True)
class Schema:
    name: str
    columns: tuple[Column, ...]
    key: tuple[str, ...]
    """Columns that no two rows may agree in."""
    families: tuple[Column, ...] = ()
    """Columns written `name:<member>`."""
    overrides: tuple[Column, ...] = ()
    """Columns that most tables lack. A row holds them only where its table has them."""


_DRAWS = "Read only by `capex evaluate --draws`."
_REGION = Column("region", "A region of regions.csv.")
_TECHNOLOGY = Column("technology", "A technology of technologies.yaml.")

REGIONS = Schema(
    "regions",
    (
        Column("region", "The name that the other files use."),
        Column("name", "A longer name, for the report. The region's own by default.", default=""),
        Column("latitude", "Degrees north, for the map.", LATITUDE, math.nan),
        Column("longitude", "Degrees east, for the map.", LONGITUDE, math.nan),
    ),
    key=("region",),
)

SITES = Schema(
    "sites",
    (
        _REGION,
        _TECHNOLOGY,
        Column("existing", "MW in service. `inf` makes this capacity no limit, no decision and no cost.", CAPACITY, 0),
        Column("maximum", "MW, existing and new together.", CAPACITY, math.inf),
        Column("existing_energy", "MWh of storage in service. Not read with a `duration`.", CAPACITY, 0),
        Column("maximum_energy", "MWh, existing and new together. Not read with a `duration`.", CAPACITY, math.inf),
        Column("maximum_activity", "MWh a year, in each scenario.", CAPACITY, math.inf),
        Column("minimum", "MW in service, at every operated node.", NON_NEGATIVE, 0),
        Column("minimum_energy", "MWh of storage in service, at every operated node.", NON_NEGATIVE, 0),
    ),
    key=("region", "technology"),
)

LINES = Schema(
    "lines",
    (
        Column("line", "The line's name."),
        Column("carrier", "What it carries."),
        Column("from", "The region at one end."),
        Column("to", "The region at the other end."),
        Column("existing", "MW in service, in each direction.", CAPACITY, 0),
        Column("maximum", "MW, existing and new together.", CAPACITY, math.inf),
        Column("capital_cost", "Currency per MW built, overnight.", FINITE, 0),
        Column("lifetime", "Years. Needed with a capital cost.", LIFETIME, math.nan),
        Column("fixed_cost", "Currency per MW and year, on all capacity in service.", FINITE, 0),
        Column("efficiency", "Share of what is sent that arrives.", EFFICIENCY, 1),
        Column("reactance", "Makes it obey DC power flow. Any one unit; may be negative.", REACTANCE, math.nan),
        Column("unit_size", "MW. New capacity is a whole number of these.", POSITIVE, math.nan),
        Column("lead_time", "Years from the decision to build until service. Read only with a tree.", NON_NEGATIVE, 0),
        Column("minimum", "MW in service, at every operated node.", NON_NEGATIVE, 0),
        Column("availability", "Share of capacity that can be sent from `from` to `to`.", NON_NEGATIVE, 1, True),
        Column(
            "backward_availability",
            "The same from `to` to `from`. `availability` by default.",
            NON_NEGATIVE,
            math.nan,
            True,
        ),
        Column("variable_cost", "Currency per MWh sent. With a reactance, on the size of the flow.", FINITE, 0),
        Column("forced_outage_rate", f"Share of the time for which a circuit is out of service. {_DRAWS}", SHARE, 0),
        Column("mean_time_to_repair", f"Hours that a forced outage lasts on average. {_DRAWS}", POSITIVE, math.nan),
        Column("outage_unit_size", f"MW that fail together. {_DRAWS}", POSITIVE, math.nan),
    ),
    key=("line",),
)

RETIREMENTS = Schema(
    "retirements",
    (
        _REGION,
        _TECHNOLOGY,
        Column("year", "First year in which the capacity is out of service.", WHOLE),
        Column("capacity", "MW of the site's existing capacity. Rows add up.", NON_NEGATIVE),
        Column(
            "energy",
            "MWh of a storage that go with them. The same share of its energy by default.",
            NON_NEGATIVE,
            math.nan,
        ),
    ),
    key=(),
)

ADDITIONS = Schema(
    "additions",
    (
        _REGION,
        _TECHNOLOGY,
        Column("year", "First year in which the committed project counts as existing capacity.", WHOLE),
        Column("capacity", "MW. Rows add up.", NON_NEGATIVE),
        Column("energy", "MWh of a storage without a `duration` that come with them.", NON_NEGATIVE, 0),
    ),
    key=(),
)

INTERFACES = Schema(
    "interfaces",
    (
        Column("interface", "The name of the interface, or flowgate. It has a row for each of its lines."),
        Column("line", "A line of lines.csv. Its flow counts from `from` to `to`."),
        Column("coefficient", "Factor on the line's flow: -1 for a line that points the other way.", FINITE, 1),
        Column("uprating", "MW by which both bounds widen for each MW built of the line.", NON_NEGATIVE, 0),
        Column("minimum", "MW in every step. One of the interface's rows suffices.", LOWER_LIMIT, math.nan),
        Column("maximum", "MW in every step. One of the interface's rows suffices.", UPPER_LIMIT, math.nan),
    ),
    key=("interface", "line"),
)

TREE = Schema(
    "tree",
    (
        Column("node", "The node's name."),
        Column("parent", "The node before it. Empty for the root.", default=""),
        Column("probability", "Probability of the node, given its parent.", SHARE),
        Column("year", "Calendar year.", WHOLE),
        Column("duration", "Years of operation that the node stands for; 0 for none.", WHOLE),
        Column("demand_scale", "Factor on every demand.", NON_NEGATIVE, 1),
        Column("emission_limit", "Tonnes a year, in expectation over the scenarios.", UPPER_LIMIT, math.inf),
        Column("emission_price", "Currency per tonne. The config's by default.", FINITE, math.nan),
    ),
    key=("node",),
    families=(
        Column("demand_scale", "Further factor on one carrier's demand, or on that in one region.", NON_NEGATIVE, 1),
        Column("variable_cost", "Currency per MWh. The site's by default.", FINITE, math.nan),
        Column("capital_cost", "Currency per MW built at this node. The site's by default.", FINITE, math.nan),
    ),
)
