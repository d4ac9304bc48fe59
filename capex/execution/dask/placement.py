"""Decide which worker each block lives on.

dask's scheduler cannot choose this: it does not see the warm solver that a move would lose, nor a block's neighbours.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

from capex.execution.host import Call

Replica = tuple[int, int]
"""A replica is a block's number and the number of a copy of it."""

_REPLICAS_PER_WORKER = 4
_WORKERS_PER_GROUP = 4
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
_DECAY = 0.97
_TOLERATED_IMBALANCE = 0.1
_LEAST_SECONDS = 1e-6


class Placement:
    """This placement evens out the measured solve times, for subproblems that take very different times."""

    def __init__(self, scenarios: Sequence[int]) -> None:
        self.homes: dict[Replica, str] = {}
        self._scenarios = scenarios
        self._workers: list[str] = []
        self._newcomers = False
        self._copies: dict[tuple[int, int], int] = {}
        """This maps a block and a lane to the copy that they were last given."""
        self._spent: dict[Replica, float] = defaultdict(float)
        """A replica's solve time, with earlier rounds decaying, predicts the work that is still to come."""
        self._slowest: dict[Replica, float] = defaultdict(float)
        """A replica's longest call predicts the time of a cold solve."""
        self._build_seconds = math.inf
        """The quickest build so far predicts the fixed cost of one."""

    def set_workers(self, workers: Collection[str]) -> None:
        present = set(workers)
        if present != set(self._workers):
            self._newcomers |= bool(present - set(self._workers))
            self._workers = sorted(present)
            self.homes = {replica: home for replica, home in self.homes.items() if home in present}

    def replicas(self, calls: Sequence[Call], pinned: bool = False) -> list[Replica]:
        """Return each call's replica, and give it a worker. Lanes get copies of a block only if blocks are few."""
        workers = len(self._workers)
        copies = min(workers, math.ceil(_REPLICAS_PER_WORKER * workers / len(self._scenarios)))
        lanes: dict[int, dict[int, int]] = defaultdict(dict)
        for call in calls:
            turn = lanes[call.block].setdefault(call.lane, len(lanes[call.block]))
            if not pinned or (call.block, call.lane) not in self._copies:
                self._copies[call.block, call.lane] = turn % copies
        replicas = [(call.block, self._copies[call.block, call.lane]) for call in calls]
        if not self.homes:
            self._distribute()
        self._place(sorted(set(replicas) - self.homes.keys()))
        return replicas

    def blocks(self) -> dict[str, set[int]]:
        return _blocks_by_worker(self.homes)

    def record(self, replicas: Sequence[Replica], seconds: Sequence[float], build_seconds: float) -> None:
        for replica in set(replicas):
            self._spent[replica] *= _DECAY
        for replica, taken in zip(replicas, seconds, strict=True):
            self._spent[replica] += taken
            self._slowest[replica] = max(self._slowest[replica], taken)
        if build_seconds:
            self._build_seconds = min(self._build_seconds, build_seconds)

    def rebalance(self) -> int:
        """Move blocks to new workers, or where that saves more than their rebuild and cold solve. Returns how many."""
        newcomers, self._newcomers = self._newcomers, False
        loads = self._loads(self.homes)
        longest = max(loads.values())
        if not newcomers and longest <= (1 + _TOLERATED_IMBALANCE) * sum(loads.values()) / len(loads):
            return 0
        moves = self._levelling_moves(loads)
        costs: dict[str, float] = defaultdict(lambda: self._build_seconds)
        for replica, worker in moves.items():
            costs[worker] += self._slowest[replica]
        saved = longest - max(self._loads(self.homes | moves).values())
        if not newcomers and saved <= max([_TOLERATED_IMBALANCE * longest, *costs.values()]):
            return 0
        self.homes |= moves
        return len(moves)

    def _distribute(self) -> None:
        """A few workers share a run of scenarios, so each needs the data of few. Their blocks come from all seasons."""
        blocks, workers = range(len(self._scenarios)), self._workers
        if len(workers) > _WORKERS_PER_GROUP:
            blocks_in_order = sorted(blocks, key=lambda block: (self._scenarios[block], block * _GOLDEN_RATIO % 1))
        else:
            blocks_in_order = list(blocks)
        for first in range(0, len(workers), _WORKERS_PER_GROUP):
            group = workers[first : first + _WORKERS_PER_GROUP]
            start, stop = (len(blocks) * edge // len(workers) for edge in (first, first + len(group)))
            for turn, block in enumerate(sorted(blocks_in_order[start:stop])):
                self.homes[block, 0] = group[turn % len(group)]

    def _place(self, unplaced: Sequence[Replica]) -> None:
        if not unplaced:
            return
        counts, held = Counter(self.homes.values()), self.blocks()
        for block, copy in unplaced:
            home = min(self._workers, key=lambda worker: (block in held[worker], counts[worker]))
            self.homes[block, copy] = home
            counts[home] += 1
            held[home].add(block)

    def _weight(self, replica: Replica) -> float:
        return max(self._spent[replica], _LEAST_SECONDS)

    def _loads(self, homes: Mapping[Replica, str]) -> dict[str, float]:
        loads = dict.fromkeys(self._workers, 0.0)
        for replica, home in homes.items():
            loads[home] += self._weight(replica)
        return loads

    def _levelling_moves(self, loads: dict[str, float]) -> dict[Replica, str]:
        """Repeatedly move the replica of the busiest worker that best evens it out with the idlest."""
        loads, moves, held = dict(loads), {}, self.blocks()
        movable = defaultdict(list)
        for replica, home in self.homes.items():
            movable[home].append(replica)
        while movable:
            busiest, idlest = max(movable, key=loads.__getitem__), min(loads, key=loads.__getitem__)
            lead = loads[busiest] - loads[idlest]
            fitting = [s for s in movable[busiest] if self._weight(s) < 0.9 * lead and s[0] not in held[idlest]]
            if not fitting:
                del movable[busiest]
                continue
            replica = min(fitting, key=lambda replica: abs(self._weight(replica) - lead / 2))
            movable[busiest].remove(replica)
            moves[replica] = idlest
            held[idlest].add(replica[0])
            loads[busiest] -= self._weight(replica)
            loads[idlest] += self._weight(replica)
        return moves


class ContiguousPlacement:
    """This placement gives each worker an equal run of subproblems, in the order of lane, scenario and block.

    Neighbours share linking variables, so a worker that holds a run can eliminate those inside it.
    """

    def __init__(self, scenarios: Sequence[int]) -> None:
        self.homes: dict[Replica, str] = {}
        self._scenarios = scenarios
        self._workers: list[str] = []
        self._known: set[Replica] = {(block, 0) for block in range(len(scenarios))}
        self._held: dict[str, set[int]] = {}
        self._uneven = False

    def set_workers(self, workers: Collection[str]) -> None:
        if (present := sorted(workers)) != self._workers:
            self._workers, self._uneven = present, bool(self.homes)
            self._move({replica: home for replica, home in self.homes.items() if home in workers})

    def replicas(self, calls: Sequence[Call], pinned: bool = False) -> list[Replica]:
        replicas = [(call.block, call.lane) for call in calls]
        if unplaced := [replica for replica in replicas if replica not in self.homes]:
            new_lanes = not self._known.issuperset(unplaced)
            self._known.update(unplaced)
            if not self.homes or not pinned or (new_lanes and len(set(replicas)) == len(self._known)):
                self._distribute()
            else:
                runs, self._uneven = self._runs(), True
                self._move(self.homes | {replica: runs[replica] for replica in unplaced})
        return replicas

    def blocks(self) -> dict[str, set[int]]:
        return self._held

    def record(self, replicas: Sequence[Replica], seconds: Sequence[float], build_seconds: float) -> None:
        pass

    def rebalance(self) -> int:
        """Even out the runs after workers have come or gone, and return how many subproblems move."""
        before = self.homes
        if self._uneven:
            self._distribute()
            return sum(home != self.homes[replica] for replica, home in before.items())
        return 0

    def _distribute(self) -> None:
        self._move(self._runs())
        self._uneven = False

    def _runs(self) -> dict[Replica, str]:
        order = sorted(self._known, key=lambda replica: (replica[1], self._scenarios[replica[0]], replica[0]))
        return {replica: self._workers[turn * len(self._workers) // len(order)] for turn, replica in enumerate(order)}

    def _move(self, homes: dict[Replica, str]) -> None:
        self.homes, self._held = homes, _blocks_by_worker(homes)


def _blocks_by_worker(homes: Mapping[Replica, str]) -> dict[str, set[int]]:
    held = defaultdict(set)
    for (block, _), home in homes.items():
        held[home].add(block)
    return held
