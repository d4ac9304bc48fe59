"""The schema of a tree written in the config, as stages with independent uncertain parameters."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from capex.settings.base import Section
from capex.study.schema.fields import Name, Number, Positive, Whole, sums_to_one


class Uncertainty(Section):
    """What a parameter may be at a stage. A number stands for one certain outcome, a list for equally likely ones."""

    outcomes: tuple[Number, ...] | None = Field(None, min_length=1)
    """The values that the parameter may take, in its own unit."""
    factors: tuple[Number, ...] | None = Field(None, min_length=1)
    """In place of `outcomes`: factors on the parameter's value at the parent node."""
    changes: tuple[Number, ...] | None = Field(None, min_length=1)
    """In place of `outcomes`: amounts added to the parameter's value at the parent node."""
    probabilities: tuple[Positive, ...] | None = None
    """One for each outcome, summing to 1. Equal by default."""

    @property
    def count(self) -> int:
        return len(self.outcomes or self.factors or self.changes or ())

    def branches(self, before: float) -> list[tuple[float, float]]:
        """Each value that can follow the parent's value `before`, with its probability."""
        values = [
            *(self.outcomes or ()),
            *(before * factor for factor in self.factors or ()),
            *(before + change for change in self.changes or ()),
        ]
        weights = self.probabilities or (1.0,) * len(values)
        return [(value, weight / sum(weights)) for value, weight in zip(values, weights, strict=True)]

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if [self.outcomes, self.factors, self.changes].count(None) != 2:
            raise ValueError("it needs exactly one of `outcomes`, `factors` and `changes`. Give one of them")
        count = self.count
        if self.probabilities is not None and len(self.probabilities) != count:
            raise ValueError(f"it has {count} outcomes and {len(self.probabilities)} probabilities. Give one for each")
        if self.probabilities is not None and not sums_to_one(sum(self.probabilities)):
            raise ValueError(f"the probabilities sum to {sum(self.probabilities):g}. Make them sum to 1")
        return self


def _as_uncertainty(value: Any) -> Any:
    if isinstance(value, dict | Uncertainty):
        return value
    return {"outcomes": value if isinstance(value, list | tuple) else [value]}


Uncertain = Annotated[Uncertainty, BeforeValidator(_as_uncertainty, json_schema_input_type=Uncertainty | list | float)]


class Stage(Section):
    """A year in which decisions are taken. A parameter that it leaves out keeps its value from the stage before."""

    model_config = ConfigDict(json_schema_extra={"patternProperties": {"^demand_scale:": {}}})

    year: Whole
    """Calendar year of the stage's nodes."""
    duration: Whole
    """Years of operation that each node stands for; 0 for none."""
    demand_scale: Uncertain | None = None
    """Factor on every demand."""
    emission_limit: Uncertain | None = None
    """Tonnes a year, in expectation over the scenarios."""
    emission_price: Uncertain | None = None
    """Currency per tonne."""
    variable_cost: dict[Name, Uncertain] = Field(default_factory=dict)
    """Currency per MWh, by technology."""
    capital_cost: dict[Name, Uncertain] = Field(default_factory=dict)
    """Currency per MW, by technology."""
    demand_scale_of: dict[Name, Uncertain] = Field(default_factory=dict)
    """Further factors on demand, by `<carrier>` or `<carrier>:<region>`. As in a tree's table, the stage's keys
    `demand_scale:<carrier>` and `demand_scale:<carrier>:<region>` say the same."""

    @model_validator(mode="before")
    @classmethod
    def _gather_demand_scales(cls, value: Any) -> Any:
        if not isinstance(value, dict) or not isinstance(value.get("demand_scale_of", {}), dict):
            return value
        own = {key.partition(":")[2]: item for key, item in value.items() if str(key).startswith("demand_scale:")}
        rest = {key: item for key, item in value.items() if not str(key).startswith("demand_scale:")}
        return rest | {"demand_scale_of": value.get("demand_scale_of", {}) | own}

    @property
    def parameters(self) -> dict[str, Uncertainty]:
        """What the stage sets, by its column in a tree's table."""
        plain = {key: getattr(self, key) for key in ("demand_scale", "emission_limit", "emission_price")}
        costs = {
            f"{key}:{technology}": cost
            for key in ("variable_cost", "capital_cost")
            for technology, cost in sorted(getattr(self, key).items())
        }
        scales = {f"demand_scale:{demand}": scale for demand, scale in sorted(self.demand_scale_of.items())}
        return {column: value for column, value in (plain | costs | scales).items() if value is not None}


class StagedTree(Section):
    """A tree in which each node has one child for every combination of the next stage's outcomes."""

    stages: tuple[Stage, ...] = Field(min_length=1)
    """The stages in order of year. The first is the root, where nothing is uncertain."""
