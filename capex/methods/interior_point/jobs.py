"""What the method asks of a worker. Unlike other jobs, these go on from what the last one left there."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from capex.execution.host import Host
from capex.linalg.threads import blas_threads
from capex.methods.interior_point import description
from capex.methods.interior_point.failure import IterateLost
from capex.methods.interior_point.newton.distribution import Layout
from capex.methods.interior_point.newton.separator import Separator
from capex.methods.interior_point.newton.worker_part import Share
from capex.problem.lp import Floats

_NAME, _SHARE = "interior point: worker", "interior point: share"


@dataclass(frozen=True)
class Order:
    """A job that calls `function(share, *arguments)`. Its own argument is the share's name, then those arguments."""

    round: int
    function: Callable[..., Any]
    on_separator: bool = False
    """Whether the function takes the share's separator in its place."""

    def __call__(self, host: Host, _: int, request: Sequence[Any]) -> Any:
        name, last_round, share = host.storage.get(_SHARE, (None, 0, None))
        if name != request[0] or self.round <= last_round:  # a call that is retried must not move the iterate twice
            raise IterateLost
        host.storage[_SHARE] = name, self.round, share
        with blas_threads(1), np.errstate(all="ignore"):  # the caller sees what is not finite
            return self.function(share.separator if self.on_separator else share, *request[1:])

    @property
    def __name__(self) -> str:
        """For the dashboard."""
        return str(getattr(self.function, "func", self.function).__name__)


def describe(host: Host, number: int, constant_inputs: Floats) -> description.Description:
    return description.describe(host.blocks[number], constant_inputs)


def identify(host: Host, _: int, __: None) -> str:
    """A name for the worker that this call has come to."""
    host.storage.pop(_SHARE, None)
    return str(host.storage.setdefault(_NAME, uuid.uuid4().hex))


def attach(host: Host, _: int, request: tuple[str, Layout, float]) -> None:
    name, layout, quantity = request
    if _SHARE in host.storage or any(member.block not in host.blocks for member in layout.members):
        raise IterateLost
    with np.errstate(all="ignore"):
        separator = Separator(layout.separator, layout.sources, quantity) if layout.sources else None
        host.storage[_SHARE] = name, 0, Share(host.blocks, layout.members, layout.segments, separator, quantity)


def detach(host: Host, _: int, __: None) -> None:
    host.storage.pop(_SHARE, None)


def farkas_cut(share: Share, _: None) -> tuple[float, Floats]:
    return share.farkas_cut()


def pack(share: Share) -> list[tuple[np.ndarray, Floats]]:
    share.release_factors()
    packed = {number: batch.pack(k) for batch, chosen in share.batches for k, number in enumerate(chosen)}
    return [packed[number] for number in range(len(packed))]


def unpack(share: Share, z: Floats, packed: Sequence[tuple[np.ndarray, Floats]], mu: float) -> None:
    share.load(z)
    for batch, chosen in share.batches:
        batch.unpack([packed[number] for number in chosen], mu)
