"""The keys of summary.json that every run has, whatever model it solved."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, fields
from typing import Any

import numpy as np
import pandas as pd

from capex.methods.driver import Iteration, Run
from capex.settings.solve import SolveSettings
from capex.study.schema.config import Config
from capex.version import __version__

FORMAT_VERSION = 1


def summarise(run: Run, settings: SolveSettings) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "capex_version": __version__,
        "status": run.status,
        "objective": run.objective,
        "lower_bound": run.solution.lower_bound,
        "gap": run.gap,
        "dual_violation": run.solution.facts.get("dual_violation"),
        "dual_tolerance": run.solution.facts.get("dual_tolerance"),
        "solved_by": run.solved_by,
        "check": None if run.check is None else asdict(run.check),
        "iterations": len(run.iterations),
        "subproblem_solves": run.subproblem_solves,
        "prices_are_estimates": False,
        "prices_missing": run.solution.facts.get("prices_missing") or None,
        "settings": settings.model_dump(mode="json"),
        "facts": run.solution.facts,
    }


def provenance(config: Config, overrides: Sequence[str]) -> dict[str, Any]:
    """The keys of a summary that say what was asked: the whole config as it was solved, and the `--set` options."""
    return {"config": _as_written(config.model_dump(by_alias=True)), "overrides": list(overrides)}


def _as_written(value: Any) -> Any:
    """Convert to JSON's types. An infinity is spelt out, as null would mean that the key is not set."""
    if isinstance(value, Mapping):
        return {str(key): _as_written(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_written(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value if isinstance(value, str | int | float | None) else str(value)


def iteration_table(run: Run) -> pd.DataFrame:
    return pd.DataFrame(map(astuple, run.iterations), columns=[field.name for field in fields(Iteration)])


def plain(value: Any) -> Any:
    """Convert to Python's own types, with None for a number that is not finite."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


def to_json(value: Any, indent: int | None = None) -> str:
    separators = (",", ": " if indent else ":")
    return json.dumps(plain(value), indent=indent, separators=separators, allow_nan=False) + "\n"
