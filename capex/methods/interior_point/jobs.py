"""What the method asks of a worker. Unlike other jobs, these go on from what the last one left there."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from capex.cluster.host import Host
from capex.linalg.block_newton import Regularisation
from capex.linalg.predictor_corrector import Target
from capex.linalg.threads import blas_threads
from capex.methods.interior_point import description
from capex.methods.interior_point.failure import IterateLost
from capex.methods.interior_point.share import Member, Segment, Share
from capex.problem.lp import Floats

_NAME, _SHARE = "interior point: worker", "interior point: share"


@dataclass(frozen=True)
class Order:
    """Call `function(share, *arguments)` on the share of this name."""

    share: str
    round: int
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


def describe(host: Host, number: int, constant_inputs: Floats) -> description.Description:
    return description.describe(host.blocks[number], constant_inputs)


def identify(host: Host, _: int, __: None) -> str:
    """A name for the worker that this call has come to."""
    host.storage.pop(_SHARE, None)
    return str(host.storage.setdefault(_NAME, uuid.uuid4().hex))


def attach(host: Host, _: int, request: tuple[str, Sequence[Member], Sequence[Segment], float]) -> None:
    name, members, segments, quantity = request
    if _SHARE in host.storage or any(member.block not in host.blocks for member in members):
        raise IterateLost
    with np.errstate(all="ignore"):
        host.storage[_SHARE] = name, 0, Share(host.blocks, members, segments, quantity)


def carry_out(host: Host, _: int, order: Order) -> Any:
    name, last_round, share = host.storage.get(_SHARE, (None, 0, None))
    if name != order.share or order.round <= last_round:  # a call that is retried must not move the iterate twice
        raise IterateLost
    host.storage[_SHARE] = name, order.round, share
    with blas_threads(1), np.errstate(all="ignore"):  # the caller sees what is not finite
        return order.function(share, *order.arguments)


def detach(host: Host, _: int, __: None) -> None:
    host.storage.pop(_SHARE, None)


def factorise(share: Share, regularisation: Regularisation, target: Target) -> tuple[Any, dict[int, Floats]]:
    """Also begins the first direction, which spares a round."""
    own, common = share.factorise(regularisation)
    return (own, share.reduce(target)), common


def pack(share: Share) -> list[tuple[np.ndarray, Floats]]:
    share.release_factors()
    packed = {number: batch.pack(k) for batch, chosen in share.batches for k, number in enumerate(chosen)}
    return [packed[number] for number in range(len(packed))]


def unpack(share: Share, z: Floats, packed: Sequence[tuple[np.ndarray, Floats]], mu: float) -> None:
    share.load(z)
    for batch, chosen in share.batches:
        batch.unpack([packed[number] for number in chosen], mu)


def variables(share: Share) -> Floats:
    return share.z.copy()
