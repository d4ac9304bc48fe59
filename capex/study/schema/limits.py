"""The schema of limits and reserve margins, and which keys go with which quantity."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from capex.settings.base import Section
from capex.study.schema.fields import ByYear, Name, Names, NonNegative, Number, Positive, Years, form_of, numbers_in

Quantity = Literal[
    "emissions",
    "unserved_energy",
    "loss_of_load_hours",
    "renewable_share",
    "activity",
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


RULES: dict[Quantity, Rules] = {
    "emissions": Rules("maximum over penalty per cumulative", signed=True),
    "unserved_energy": Rules("maximum over penalty", of_electricity=True),
    "loss_of_load_hours": Rules("maximum over penalty", of_electricity=True),
    "renewable_share": Rules("minimum over penalty", of_electricity=True),
    "activity": Rules("minimum maximum technologies over penalty per cumulative"),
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
    MWh of activity or discharge. Of the plan: MW in service, MWh of storage in service, MW that one node decides to
    build (at nodes without a duration too)."""
    regions: Names | None = None
    """Regions summed over. All by default."""
    over: Literal["expectation", "each_scenario"] = "expectation"
    """Whether a yearly quantity is bounded in its mean over the scenarios, or in each of them."""
    maximum: ByYear | None = None
    """In the quantity's unit, or a mapping from years to that. Not for `renewable_share`."""
    minimum: ByYear | None = None
    """The lower bound, for `activity`, the capacities and `renewable_share` (0.8 for 80%)."""
    penalty: NonNegative | None = None
    """Currency per unit by which the limit is missed in a year (per MWh short for a share). Hard by default."""
    name: Name | None = None
    """What the results call this limit."""
    technologies: Group | None = None
    """For `activity` and the capacities: those summed over, or a mapping to their weights. All by default."""
    per: Literal["demand"] | None = None
    """For `activity` and `emissions`: the bounds are per MWh of the regions' electricity demand."""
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

    @model_validator(mode="after")
    def _leaves_some_demand(self) -> Self:
        if (least := min(numbers_in(self.margin))) < -1:
            raise ValueError(f"a margin of {least:g} asks for less than no capacity. Give a `margin` of at least -1")
        return self
