"""Open a session from the keyword arguments of a Python call."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from capex.errors import InputError
from capex.methods.driver import Iteration
from capex.run.session import Session, open_session
from capex.study.schema.config import Config
from capex.study.schema.validation import explain, keys_of


def session_for(
    caller: str,
    solve: Mapping[str, Any],
    workers: int | None,
    cluster: Mapping[str, Any] | None,
    progress: Callable[[Iteration], object] | None,
    output: Path | None = None,
    sense: str = "min",
) -> AbstractContextManager[Session]:
    """Open a session. Messages blame bad options on `caller`, and `progress` gets bounds in the objective's `sense`."""
    document = {
        "solve": dict(solve),
        "cluster": dict(cluster or {}) | ({} if workers is None else {"workers": workers}),
    }
    try:
        config = Config.model_validate(document)
    except ValidationError as error:
        faults = (explain(item, Config, caller, ".".join(keys_of(item, document))) for item in error.errors())
        raise InputError(faults) from None
    report = None if progress is None else lambda step: progress(in_sense(step, sense))
    return open_session(config, output, report)


def in_sense(step: Iteration, sense: str) -> Iteration:
    """The methods minimise, so the bounds of a maximisation are theirs negated and swapped."""
    return step if sense == "min" else replace(step, lower_bound=-step.upper_bound, upper_bound=-step.lower_bound)


def names_of(names: str | Sequence[str] | None) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names or ())
