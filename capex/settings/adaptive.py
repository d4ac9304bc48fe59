"""The `solve.adaptive` section."""

from typing import Self

from pydantic import Field, PositiveInt, model_validator

from capex.settings.base import Section


class AdaptiveSettings(Section):
    """The parameters of `method: adaptive`."""

    stabilised: bool = True
    """`false` gives the earlier method, as a baseline: no level, and one exact node solve an iteration."""
    gamma: float = Field(0.025, ge=0, lt=1)
    """The level is lower bound + gamma * (upper bound - lower bound). 0 takes the minimum of the cuts."""
    omega: float | None = Field(None, gt=0, lt=1)
    """Makes gamma dynamic: a good step multiplies gamma by this, and a poor one 1 - gamma. Fixed by default."""
    nodes_at_once: PositiveInt | None = None
    """Distinct nodes solved exactly at the same time. By default one for each worker, or more on large trees."""

    @model_validator(mode="after")
    def _baseline_has_no_parameters(self) -> Self:
        changed = [name for name, field in type(self).model_fields.items() if getattr(self, name) != field.default]
        if not self.stabilised and len(changed) > 1:
            raise ValueError(f"`{changed[1]}` has no effect with `stabilised: false`. Remove one of them")
        return self
