"""Fill in the settings that `solve:` leaves open. Studies and foreign models go through the same rules."""

from collections.abc import Callable
from dataclasses import dataclass

from capex.settings import regularizers
from capex.settings.pricing import PRICING_METHODS
from capex.settings.solve import MethodName, SolveSettings

BLOCK_STEPS = 120
"""A block has about this many time steps, unless the problem calls for shorter ones."""
_LARGE_TREE_COLUMNS = 5_000_000


@dataclass(frozen=True)
class Traits:
    """The facts about a problem on which its default settings depend."""

    columns: int
    steps: int
    periods: Callable[[MethodName], int]
    """This gives the number of blocks a scenario that suits a decomposition method."""
    solve_whole: bool
    """The problem is best given to HiGHS as one programme, unless the settings ask for a split."""
    suits_interior_point: bool = True
    suits_oracles: bool = False
    coarse_steps: Callable[[MethodName, int], tuple[int, ...]] = lambda method, periods: ()
    """This gives the aggregations of time steps with which a method starts, for a number of periods."""


def choose_settings(given: SolveSettings, traits: Traits) -> SolveSettings:
    """Return the settings with the method and the periods set, and whatever else that method reads."""
    method = given.method or _method(given, traits)
    periods = min(given.periods or (1 if method == "monolithic" else traits.periods(method)), traits.steps)
    chosen: dict[str, object] = {"method": method, "periods": periods}
    if method in ("benders", "two-phase", *PRICING_METHODS):
        chosen["regularizer"] = given.regularizer or regularizers.DEFAULT
    if method not in ("monolithic", "interior-point") and given.coarse_steps is None:
        chosen["coarse_steps"] = () if method == "two-phase" else traits.coarse_steps(method, periods)
    return given.model_copy(update=chosen)


def sets_benders_keys(given: SolveSettings) -> bool:
    return bool(given.regularizer or given.coarse_steps is not None or given.idle_cut_rounds)


def _method(given: SolveSettings, traits: Traits) -> MethodName:
    if traits.solve_whole and not (given.periods or given.regularizer):
        return "monolithic"
    oracles = traits.suits_oracles and not given.regularizer
    large_tree = oracles and traits.columns > _LARGE_TREE_COLUMNS
    if traits.suits_interior_point and not large_tree and not sets_benders_keys(given):
        return "interior-point"
    return "adaptive" if oracles else "benders"
