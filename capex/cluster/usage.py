"""How an executor's time was spent."""

from dataclasses import dataclass


@dataclass
class Usage:
    build: float = 0.0
    """Wall seconds spent building blocks."""
    blocks: float = 0.0
    """Wall seconds spent on calls."""
    busy: float = 0.0
    """Seconds that calls took on the workers, summed over them."""
