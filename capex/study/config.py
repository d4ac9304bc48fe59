"""The schema of a config file."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from capex.settings.base import Section
from capex.settings.cluster import ClusterSettings
from capex.settings.solve import SolveSettings
from capex.study.fields import Name, Names, NonNegative, Number, Positive, PositiveOrInfinite, sums_to_one
from capex.study.stages import StagedTree


class Horizon(Section):
    """The part of the series to study."""

    start: NonNegative = 0
    """Hours from the first row of the series to the first row studied."""
    hours: Positive | None = None
    """Hours studied. All that follow `start` by default."""


class Limit(Section):
    """A bound on a yearly quantity, summed over some regions."""

    quantity: Literal["emissions", "unserved_energy", "loss_of_load_hours", "renewable_share"]
    """Tonnes emitted, MWh of electricity unserved, hours with any unserved, or renewable electricity over demand."""
    regions: Names | None = None
    """Regions summed over. All by default."""
    over: Literal["expectation", "each_scenario"] = "expectation"
    """Whether the limit holds for the mean over the scenarios, or in each of them."""
    maximum: Number | None = None
    """Tonnes, MWh or hours a year. Needed for every quantity but `renewable_share`."""
    minimum: NonNegative | None = None
    """Share of demand, as 0.8 for 80%. Needed for `renewable_share`."""
    penalty: NonNegative | None = None
    """Currency per tonne, MWh or hour by which the limit is missed (per MWh short for a share). Firm by default."""
    name: Name | None = None
    """What the results call this limit."""

    @model_validator(mode="after")
    def _has_its_bound(self) -> Self:
        bound, other = ("minimum", "maximum") if self.quantity == "renewable_share" else ("maximum", "minimum")
        if getattr(self, other) is not None:
            raise ValueError(f"a limit on {self.quantity} has no `{other}`. Give it a `{bound}` only")
        if getattr(self, bound) is None:
            raise ValueError(f"a limit on {self.quantity} needs a `{bound}`. Add one")
        if self.quantity != "emissions" and getattr(self, bound) < 0:
            raise ValueError(f"{self.quantity} cannot be below {self.maximum:g}. Give a `maximum` of at least 0")
        return self


class ReserveMargin(Section):
    """Firm capacity, by each technology's `capacity_credit`, that a group of regions must have."""

    margin: Number = Field(ge=-1)
    """Share above the group's peak electricity demand, as 0.15 for 15%."""
    regions: Names | None = None
    """The group. All regions by default."""
    name: Name | None = None
    """What the results call this margin."""


class Output(Section):
    """What to write beside the summary and the tables."""

    dispatch: bool = False
    """Write the best plan's operation and prices for every step."""
    report: bool = True
    """Write report.html."""


def _form(value: Any) -> str:
    return "<mapping>" if isinstance(value, dict | Section) else "<plain>"


def _sum_to_one(probabilities: dict[str, float]) -> dict[str, float]:
    if not sums_to_one(sum(probabilities.values())):
        raise ValueError(f"the probabilities sum to {sum(probabilities.values()):g}. Make them sum to 1")
    return probabilities


Probabilities = Annotated[dict[Name, NonNegative], AfterValidator(_sum_to_one)]
Scenarios = Annotated[
    Annotated[Names, Tag("<plain>")] | Annotated[Probabilities, Tag("<mapping>")], Discriminator(_form)
]
Tree = Annotated[Annotated[Path, Tag("<plain>")] | Annotated[StagedTree, Tag("<mapping>")], Discriminator(_form)]


class Config(Section):
    """Which part of a system to study, and how to solve it. Paths are relative to the config file."""

    extends: Path | None = None
    """Another config, which this one is laid over as `--set` would: mappings merge, and lists are replaced."""
    title: Name | None = None
    """What the report calls the study. The config's file name by default."""
    currency: Name | None = None
    """The unit of money, such as EUR, as the report shows it. Nothing is converted."""
    system: Path | None = None
    """The system's folder. A config has either this or `pypsa`."""
    pypsa: Path | None = None
    """A PyPSA network to plan with PyPSA's own model. No key that describes a system goes with it."""
    pypsa_options: dict[str, Any] = Field(default_factory=dict)
    """Keywords of PyPSA's `optimize.create_model`, such as transmission_losses or linearized_unit_commitment."""
    regions: Names | None = None
    """Regions to study. All by default. A line to a region left out is left out."""
    carriers: Names | None = None
    """Carriers to study. All by default. A technology, line or demand that touches any other is left out."""
    scenarios: Scenarios | None = None
    """Folders under series/: a list of equally likely ones, or a mapping to their probabilities. All by default."""
    horizon: Horizon = Horizon()
    """The part of the series to study."""
    step_hours: Number = Field(1, ge=0.01, le=8760)
    """Hours that one row of the series stands for. Other durations stay in hours, and are whole numbers of steps."""
    discount_rate: Number = Field(0.05, gt=-1, lt=1)
    """Share a year, as 0.05 for 5%."""
    value_of_lost_load: NonNegative = 10000
    """Currency per MWh of unserved demand, for any carrier."""
    emission_price: Number = 0
    """Currency per tonne emitted."""
    foresight_hours: PositiveOrInfinite | None = None
    """Hours after which long-term storage must be at the same level in all scenarios. Perfect foresight by default."""
    technologies: dict[Name, dict[str, Any] | None] = Field(default_factory=dict)
    """Laid over technologies.yaml, key by key. `null` removes a key, or a technology and its sites."""
    limits: tuple[Limit, ...] = ()
    """Bounds on emissions, unserved energy, hours of lost load and the renewable share."""
    reserve_margins: tuple[ReserveMargin, ...] = ()
    """Firm capacity that groups of regions must have above their peak demand."""
    tree: Tree | None = None
    """Makes the study multi-horizon: the path of a tree's table, or a mapping with `stages`."""
    value_of_stochastic_solution: bool = False
    """Also work out what planning for the mean future would cost over planning for all of them."""
    variants: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """Named sets of overrides for `capex variants`. Under `sweep`, a key lists values, and each gives a variant."""
    output: Output = Output()
    """What to write."""
    solve: SolveSettings = SolveSettings.model_validate({})
    """How to solve. It never changes the optimum."""
    cluster: ClusterSettings = ClusterSettings.model_validate({})
    """Where to solve. It never changes the optimum."""

    def lost_load_value(self, carrier: str) -> float:
        return self.value_of_lost_load
