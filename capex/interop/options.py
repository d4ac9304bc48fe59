"""A session from the keyword arguments of a Python call."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from capex.errors import InputError
from capex.methods.driver import Iteration, Subscriber
from capex.planning.session import Session
from capex.study.config import Config
from capex.study.validation import explain, keys_of


@contextmanager
def session_for(
    caller: str,
    solve: Mapping[str, Any],
    workers: int | None,
    cluster: Mapping[str, Any] | None,
    progress: Callable[[Iteration], object] | None,
    output: Path | None = None,
) -> Iterator[Session]:
    document = {
        "solve": dict(solve),
        "cluster": dict(cluster or {}) | ({} if workers is None else {"workers": workers}),
    }
    try:
        config = Config.model_validate(document)
    except ValidationError as error:
        faults = (explain(item, Config, caller, ".".join(keys_of(item, document))) for item in error.errors())
        raise InputError(faults) from None
    subscribers: list[Subscriber] = [] if progress is None else [lambda _, iterations: progress(iterations[-1])]
    with ExitStack() as resources:
        yield Session(config, output, subscribers, resources)
