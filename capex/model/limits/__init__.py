"""Limits. `quantities` defines what can be limited; the other modules turn a limit into rows."""

from capex.model.limits.operation import Enforced

__all__ = ["Enforced"]
