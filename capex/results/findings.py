"""The tables and figures that a model adds to the result of a run."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Findings:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    """More keys for summary.json."""
    details: dict[str, Any] = field(default_factory=dict)
    """What the report draws beside the tables."""
