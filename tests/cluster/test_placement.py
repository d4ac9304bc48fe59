from collections import Counter

from capex.cluster.host import Call
from capex.cluster.placement import Placement


def placed(groups, workers):
    placement = Placement(groups)
    placement.set_workers([f"w{number:04}" for number in range(workers)])
    seats = placement.seats([Call(block) for block in range(len(groups))])
    assert placement.rebalance() == 0
    return placement, seats


def test_on_many_workers_each_needs_few_years_and_gets_all_seasons():
    placement, _ = placed([year for year in range(40) for _ in range(73)], 128)
    for blocks in placement.blocks().values():
        assert len(blocks) in (22, 23)
        assert len({block // 73 for block in blocks}) <= 3
        assert len({block % 73 * 4 // 73 for block in blocks}) == 4


def test_blocks_move_only_once_the_imbalance_has_cost_more_than_moving():
    placement, seats = placed([0] * 8, 2)
    seconds = [3.0, 1.0] * 4
    placement.record(seats, seconds, build_seconds=20)
    moved = []
    for _ in range(40):
        moved.append(placement.rebalance())
        placement.record(seats, seconds, 0)
    first = next(number for number, count in enumerate(moved) if count)
    assert first >= 6  # moving one slow block saves 3 s a round, and costs 23 s
    loads = Counter()
    for seat, taken in zip(seats, seconds, strict=True):
        loads[placement.homes[seat]] += taken
    assert max(loads.values()) <= 9
    assert sum(moved) <= 3


def test_a_late_worker_gets_its_share_and_nothing_else_moves():
    placement, seats = placed([0] * 12, 2)
    placement.record(seats, [1.0] * 12, build_seconds=100)
    before = dict(placement.homes)
    placement.set_workers(["w0000", "w0001", "late"])
    assert placement.rebalance() == 4
    assert {home for seat, home in placement.homes.items() if home != before[seat]} == {"late"}


def test_a_lost_workers_blocks_are_shared_out():
    placement, _ = placed([0] * 12, 3)
    before = placement.blocks()
    placement.set_workers(["w0000", "w0002"])
    placement.seats([Call(block) for block in range(12)])
    assert all(len(blocks) == 6 and blocks > before[home] for home, blocks in placement.blocks().items())


def test_lanes_share_a_block_where_blocks_are_many():
    placement, _ = placed([0] * 8, 2)
    assert placement.seats([Call(3, lane=lane) for lane in range(3)]) == [(3, 0)] * 3
