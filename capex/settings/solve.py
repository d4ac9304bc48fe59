"""The `solve:` section."""

from typing import Literal

from pydantic import Field, PositiveInt

from capex.settings.adaptive import AdaptiveSettings
from capex.settings.base import Section
from capex.settings.pricing import PricingSettings
from capex.settings.regularizers import RegularizerSettings
from capex.settings.two_phase import TwoPhaseSettings

MethodName = Literal[
    "benders",
    "interior-point",
    "monolithic",
    "adaptive",
    "subgradient",
    "level-dual",
    "dantzig-wolfe",
    "dantzig-wolfe-nac",
    "two-phase",
]


class SolveSettings(Section):
    """How to solve. What is left out is chosen from the study's shape and the machine."""

    method: MethodName | None = None
    """The algorithm."""
    gap: float = Field(0.001, ge=0, lt=1)
    """Stop when (objective - lower bound) / |objective| is at most this. If it is not set, `interior-point` goes on
    towards 1e-6 for up to half as long again."""
    time_limit: float | None = Field(None, gt=0)
    """Seconds after which to stop and write the best plan."""
    max_iterations: PositiveInt | None = None
    """Iterations after which to stop and write the best plan."""
    prices: bool = True
    """Whether to go on, once the gap is met, until the prices are accurate. Most methods need a closing solve."""
    periods: PositiveInt | None = None
    """Subproblems a scenario."""
    regularizer: RegularizerSettings | None = None
    """How Benders picks its next point: a name, or a mapping with `name` and its parameters."""
    pricing: PricingSettings = PricingSettings()
    """Parameters of the methods that price limits."""
    adaptive: AdaptiveSettings = AdaptiveSettings()
    """Parameters of the adaptive oracles."""
    two_phase: TwoPhaseSettings = TwoPhaseSettings()
    """Parameters of the two-phase method."""
    coarse_steps: tuple[PositiveInt, ...] | None = None
    """Numbers of time steps to merge in the early iterations, coarsest first. `[]` starts at full detail."""
    idle_cut_rounds: PositiveInt | None = None
    """Iterations for which a cut may carry no weight before it is dropped."""
    checkpoint_seconds: float = Field(0, ge=0)
    """The least time between two checkpoints. By default one is written after each iteration, in the background."""
    solver_memory: float | None = Field(None, ge=0)
    """GiB, over all workers, for solvers kept alive between iterations. Other blocks keep only their basis."""
