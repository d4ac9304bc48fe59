"""The parameters of the methods that dualise limits."""

from pydantic import Field

from capex.settings.base import Section

PRICING_METHODS = ("subgradient", "level-dual", "dantzig-wolfe", "dantzig-wolfe-nac")


class PricingSettings(Section):
    """For `subgradient`, `level-dual`, `dantzig-wolfe` and `dantzig-wolfe-nac`."""

    first_price: float = Field(50, ge=0, allow_inf_nan=False)
    """The first price of every limit, per MWh or tonne. The default is scaled along with unusual units of money."""
    beta: float = Field(0.7, ge=0, lt=1)
    """The level of `level-dual` is beta * lower bound + (1 - beta) * the most that the cuts allow."""
    smoothing: float | None = Field(None, ge=0, lt=1)
    """Share of the best prices in the next ones: by default 0 for `dantzig-wolfe`, 0.5 for `dantzig-wolfe-nac`."""
