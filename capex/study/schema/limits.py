"""The schema of limits, reserve margins and operating reserves, and which keys go with which quantity."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from capex.settings.base import Section
from capex.study.schema.fields import (
    ByYear,
    Name,
    Names,
    NonNegative,
    Number,
    Positive,
    Share,
    Years,
    form_of,
    numbers_in,
    refusing,
)

Quantity = Literal[
    "emissions",
    "unserved_energy",
    "loss_of_load_hours",
    "renewable_share",
    "activity",
    "net_imports",
    "capacity",
    "energy_capacity",
    "new_capacity",
]


@dataclass(frozen=True)
class Rules:
    """What a limit on one quantity may say."""

    keys: str
    """The keys that it takes beside `name`, `regions` and `years`."""
    signed: bool = False
    """Whether the quantity can be negative without negative weights."""
    of_electricity: bool = False
    of_plan: bool = False
    hourly: bool = False
    """Whether it may hold in each hour."""


RULES: dict[Quantity, Rules] = {
    "emissions": Rules("maximum technologies over penalty per cumulative", signed=True),
    "unserved_energy": Rules("maximum over penalty", of_electricity=True),
    "loss_of_load_hours": Rules("maximum over penalty", of_electricity=True),
    "renewable_share": Rules("minimum over penalty", of_electricity=True),
    "activity": Rules("minimum maximum technologies over penalty per cumulative", hourly=True),
    "net_imports": Rules("minimum maximum over penalty per", signed=True, of_electricity=True, hourly=True),
    "capacity": Rules("minimum maximum technologies penalty", of_plan=True),
    "energy_capacity": Rules("minimum maximum technologies penalty", of_plan=True),
    "new_capacity": Rules("minimum maximum technologies", of_plan=True),
}

Group = Annotated[
    Annotated[Names, Tag("<plain>")] | Annotated[dict[Name, Number], Field(min_length=1), Tag("<mapping>")],
    Discriminator(form_of),
]


class Limit(Section):
    """A bound on a quantity that is summed over some regions. It holds at every operated node of a tree."""

    quantity: Quantity
    """A year: tonnes emitted, MWh of electricity unserved, hours with any unserved, renewable electricity over demand,
    MWh of activity or discharge, MWh of electricity that lines deliver less what they take. Of the plan: MW in service,
    MWh of storage in service, MW that one node decides to build (at nodes without a duration too)."""
    regions: Names | None = None
    """Regions summed over. All by default."""
    over: Literal["expectation", "each_scenario", "each_hour"] = "expectation"
    """Whether a yearly quantity is bounded in its mean over the scenarios, or in each of them. With `each_hour`,
    `activity` or `net_imports` is bounded in every step, in MW."""
    maximum: ByYear | None = None
    """In the quantity's unit, or a mapping from years to that. Not for `renewable_share`."""
    minimum: ByYear | None = None
    """The lower bound, for `activity`, `net_imports`, the capacities and `renewable_share` (0.8 for 80%)."""
    penalty: NonNegative | None = None
    """Currency per unit by which the limit is missed in a year (per MWh short for a share). Hard by default."""
    name: Name | None = None
    """What the results call this limit."""
    technologies: Group | None = None
    """For `activity`, `emissions` and the capacities: those counted, or a mapping to their weights. All by default."""
    per: Literal["demand"] | None = None
    """For `activity`, `net_imports` and `emissions`: the bounds are per MWh of the regions' electricity demand."""
    years: Years | None = None
    """The limit holds only at nodes of these years. All by default."""
    cumulative: bool = False
    """For `activity` and `emissions`: bound the sum of `duration` times the expected yearly amount along each path
    from the root to a leaf."""

    @property
    def weights(self) -> dict[str, float] | None:
        """Each technology's weight, or None for a weight of 1 on all."""
        return dict.fromkeys(self.technologies, 1.0) if isinstance(self.technologies, tuple) else self.technologies

    @property
    def of_plan(self) -> bool:
        """Whether it bounds capacities, and not their operation."""
        return RULES[self.quantity].of_plan

    def holds_in(self, year: float) -> bool:
        return self.years is None or year in self.years

    @model_validator(mode="after")
    def _keys_fit_the_quantity(self) -> Self:
        rules, subject = RULES[self.quantity], f"a limit on {self.quantity}"
        allowed = rules.keys.split()
        bounds = " or ".join(f"a `{key}`" for key in ("minimum", "maximum") if key in allowed)
        given = [key for key, value in self if value != type(self).model_fields[key].default]
        for key in given:
            if key not in (*allowed, "quantity", "name", "regions", "years"):
                remedy = f"Give it {bounds} only" if key in ("minimum", "maximum") else "Remove that key"
                raise ValueError(f"{subject} has no `{key}`. {remedy}")
        if self.over == "each_hour" and not rules.hourly:
            raise ValueError(f"{subject} cannot hold in each hour. Limit `activity`, with weights, or remove `over`")
        if self.minimum is None and self.maximum is None:
            raise ValueError(f"{subject} needs {bounds}. Add one")
        if not rules.signed and min((self.weights or {"": 1}).values()) >= 0:
            for key in ("minimum", "maximum"):
                if (least := min(numbers_in(getattr(self, key)), default=0)) < 0:
                    raise ValueError(f"{self.quantity} cannot be below {least:g}. Give a `{key}` of at least 0")
        if isinstance(self.minimum, float) and isinstance(self.maximum, float) and self.minimum > self.maximum:
            raise ValueError(f"the minimum, {self.minimum:g}, is above the maximum, {self.maximum:g}. Swap them")
        if self.cumulative:
            for key in (key for key in ("penalty", "per", "over") if key in given):
                raise ValueError(f"a cumulative limit has no `{key}`. Remove one of the two")
            if isinstance(self.minimum, dict) or isinstance(self.maximum, dict):
                raise ValueError("a cumulative limit has one bound for all its years. Give a number")
        return self


Facet = Annotated[dict[Name, Number], Field(min_length=1)]
_NO_SURFACE = "this is a facet, where a surface is needed. Write a list of lists of facets, as [[{...}, {...}]]"
Surface = Annotated[tuple[Facet, ...], Field(min_length=1), refusing(dict, _NO_SURFACE)]
_NO_SHARES = "this lists no shares. Give each the share of its capacity that it may hold, as {ccgt: 0.3, battery: 1}"
CONSTANT = "constant"
"""The key of a facet that is no technology."""


class ReserveMargin(Section):
    """Firm capacity, by each technology's `capacity_credit`, that a group of regions must have."""

    margin: ByYear
    """Share above the group's peak electricity demand, as 0.15 for 15%, or a mapping from years to that."""
    regions: Names | None = None
    """The group. All regions by default."""
    name: Name | None = None
    """What the results call this margin."""
    storage_hours: Positive = 1
    """A storage counts with the lesser of its capacity and its energy capacity over these hours, times its credit."""
    peak: ByYear | None = None
    """MW, or a mapping from years to that. By default the regions' joint peak over all hours and scenarios."""
    imports: ByYear = 0.0
    """Firm MW from outside the regions, or a mapping from years to that."""
    penalty: NonNegative | None = None
    """Currency per MW of shortfall and year. Without it there is no shortfall."""
    elcc: tuple[Surface, ...] = ()
    """Concave surfaces of effective load-carrying capability. Each is a list of facets, and is worth the least of
    them. A facet maps `constant` to MW, and technologies to slopes on their capacity, which replace their credits."""
    hourly: bool = False
    """The margin holds in every step, over that step's demand. It then takes only `margin`, `regions` and `name`."""

    @property
    def in_surfaces(self) -> list[str]:
        """The technologies that its surfaces name."""
        return sorted({name for surface in self.elcc for facet in surface for name in facet} - {CONSTANT})

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if (least := min(numbers_in(self.margin))) < -1:
            raise ValueError(f"a margin of {least:g} asks for less than no capacity. Give a `margin` of at least -1")
        if (least := min(numbers_in(self.peak), default=0)) < 0:
            raise ValueError(f"a peak of {least:g} MW is negative. Give a `peak` of at least 0")
        for key in ("peak", "imports", "penalty", "elcc", "storage_hours") if self.hourly else ():
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"an hourly margin has no `{key}`. Remove one of the two")
        return self


class Reserve(Section):
    """An operating reserve: MW that providers in some regions hold back in every step."""

    name: Name = "reserve"
    """What the results call this reserve. By default it is numbered from 1."""
    providers: Annotated[dict[Name, Share], Field(min_length=1), refusing(list, _NO_SHARES)]
    """The technologies that may hold it, each with the most that it holds as a share of its capacity, or of what is
    online if it is committed."""
    direction: Literal["up", "down"] = "up"
    """Whether the providers must be able to raise the net supply of electricity, or to lower it."""
    regions: Names | None = None
    """The regions that need and provide it. All by default."""
    constant: NonNegative = 0
    """MW needed in every step."""
    demand: Share = 0
    """Share of the regions' demand for electricity that is needed on top."""
    output: dict[Name, Share] = Field(default_factory=dict)
    """By technology, the share of the electricity that it makes that is needed on top."""
    hours: NonNegative = 1
    """Hours for which a storage must be able to deliver what it holds."""
    cost: NonNegative = 0
    """Currency per MW of activity held for an hour."""
    penalty: NonNegative | None = None
    """Currency per MW of shortfall and hour. Without it there is no shortfall."""

    @model_validator(mode="after")
    def _needs_something(self) -> Self:
        if not {"constant", "demand", "output"} & self.model_fields_set:
            raise ValueError("the reserve asks for nothing. Give it a `constant`, a `demand` or an `output`")
        return self
