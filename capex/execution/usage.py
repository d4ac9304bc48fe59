"""Record how an executor's time was spent."""

from dataclasses import dataclass


@dataclass
class Usage:
    start: float = 0.0
    """Wall seconds spent waiting for workers to connect."""
    build: float = 0.0
    """Wall seconds spent building blocks."""
    blocks: float = 0.0
    """Wall seconds spent on calls."""
    busy: float = 0.0
    """Seconds that calls took on the workers, summed over them."""
    rounds: int = 0
    """Rounds and bytes are counted only where the workers are other processes."""
    bytes_sent: int = 0
    bytes_received: int = 0
