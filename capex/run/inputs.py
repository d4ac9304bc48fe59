"""`capex.load`, and the overrides that a Python caller gives."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from capex.study.assembly import load_study

if TYPE_CHECKING:
    from capex.study.study import Study

Overrides = Mapping[str, Any] | Sequence[str]
"""Overrides are values by dotted key, or texts as `--set` takes them."""


def load(config: str | os.PathLike[str], overrides: Overrides = ()) -> "Study":
    """Read and validate a config and its system. Raises one `InputError` with every fault found."""
    return load_study(Path(config), as_options(overrides))


def as_options(overrides: Overrides) -> list[str]:
    if isinstance(overrides, Mapping):
        return [f"{key}={_as_yaml(value)}" for key, value in overrides.items()]
    return [overrides] if isinstance(overrides, str) else list(overrides)


def _as_yaml(value: Any) -> str:
    # By way of JSON, for tuples, paths and numpy's numbers.
    plain = json.loads(
        json.dumps(value, default=lambda other: other.tolist() if hasattr(other, "tolist") else str(other))
    )
    return yaml.safe_dump([plain], default_flow_style=True, sort_keys=False, width=1e9).strip()[1:-1]
