"""Which worker each block lives on."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

from capex.cluster.host import Call

Seat = tuple[int, int]
"""A block, and which copy of it."""

_SEATS_A_WORKER = 4
_TEAM = 4
_GOLDEN = (math.sqrt(5) - 1) / 2
_MEMORY = 0.97
_TOLERATED_IMBALANCE = 0.1
_LEAST_SECONDS = 1e-6


class Placement:
    def __init__(self, groups: Sequence[int]) -> None:
        self.homes: dict[Seat, str] = {}
        self._groups = groups
        self._workers: list[str] = []
        self._newcomers = False
        self._spent: dict[Seat, float] = defaultdict(float)
        """Seconds, with earlier rounds fading. It stands in for the work that is still to come."""
        self._slowest: dict[Seat, float] = defaultdict(float)
        """The longest call, which stands in for a cold solve."""
        self._build_seconds = math.inf
        """The quickest build seen, for the fixed cost of one."""

    def set_workers(self, workers: Collection[str]) -> None:
        present = set(workers)
        if present != set(self._workers):
            self._newcomers |= bool(present - set(self._workers))
            self._workers = sorted(present)
            self.homes = {seat: home for seat, home in self.homes.items() if home in present}

    def seats(self, calls: Sequence[Call]) -> list[Seat]:
        """Each call's seat, which has a home from now on. Lanes get copies of a block only where blocks are few."""
        workers = len(self._workers)
        copies = min(workers, math.ceil(_SEATS_A_WORKER * workers / len(self._groups)))
        lanes: dict[int, dict[int, int]] = defaultdict(dict)
        seats = [
            (call.block, lanes[call.block].setdefault(call.lane, len(lanes[call.block])) % copies) for call in calls
        ]
        if not self.homes:
            self._deal()
        self._settle(sorted(set(seats) - self.homes.keys()))
        return seats

    def blocks(self) -> dict[str, set[int]]:
        held = defaultdict(set)
        for (block, _), home in self.homes.items():
            held[home].add(block)
        return held

    def record(self, seats: Sequence[Seat], seconds: Sequence[float], build_seconds: float) -> None:
        for seat in set(seats):
            self._spent[seat] *= _MEMORY
        for seat, taken in zip(seats, seconds, strict=True):
            self._spent[seat] += taken
            self._slowest[seat] = max(self._slowest[seat], taken)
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
        for seat, worker in moves.items():
            costs[worker] += self._slowest[seat]
        saved = longest - max(self._loads(self.homes | moves).values())
        if not newcomers and saved <= max([_TOLERATED_IMBALANCE * longest, *costs.values()]):
            return 0
        self.homes |= moves
        return len(moves)

    def _deal(self) -> None:
        """A few workers share a run of groups, so each needs the data of few. Their blocks come from all seasons."""
        blocks, workers = range(len(self._groups)), self._workers
        if len(workers) > _TEAM:
            blocks_in_order = sorted(blocks, key=lambda block: (self._groups[block], block * _GOLDEN % 1))
        else:
            blocks_in_order = list(blocks)
        for first in range(0, len(workers), _TEAM):
            team = workers[first : first + _TEAM]
            start, stop = (len(blocks) * edge // len(workers) for edge in (first, first + len(team)))
            for turn, block in enumerate(sorted(blocks_in_order[start:stop])):
                self.homes[block, 0] = team[turn % len(team)]

    def _settle(self, homeless: Sequence[Seat]) -> None:
        if not homeless:
            return
        counts, held = Counter(self.homes.values()), self.blocks()
        for block, copy in homeless:
            home = min(self._workers, key=lambda worker: (block in held[worker], counts[worker]))
            self.homes[block, copy] = home
            counts[home] += 1
            held[home].add(block)

    def _weight(self, seat: Seat) -> float:
        return max(self._spent[seat], _LEAST_SECONDS)

    def _loads(self, homes: Mapping[Seat, str]) -> dict[str, float]:
        loads = dict.fromkeys(self._workers, 0.0)
        for seat, home in homes.items():
            loads[home] += self._weight(seat)
        return loads

    def _levelling_moves(self, loads: dict[str, float]) -> dict[Seat, str]:
        """Again and again, the seat of the busiest worker that best evens it out with the idlest."""
        loads, moves, held = dict(loads), {}, self.blocks()
        movable = defaultdict(list)
        for seat, home in self.homes.items():
            movable[home].append(seat)
        while movable:
            busiest, idlest = max(movable, key=loads.__getitem__), min(loads, key=loads.__getitem__)
            lead = loads[busiest] - loads[idlest]
            fitting = [s for s in movable[busiest] if self._weight(s) < 0.9 * lead and s[0] not in held[idlest]]
            if not fitting:
                del movable[busiest]
                continue
            seat = min(fitting, key=lambda seat: abs(self._weight(seat) - lead / 2))
            movable[busiest].remove(seat)
            moves[seat] = idlest
            held[idlest].add(seat[0])
            loads[busiest] -= self._weight(seat)
            loads[idlest] += self._weight(seat)
        return moves
