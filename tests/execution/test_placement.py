from collections import Counter

from capex.execution.dask.placement import ContiguousPlacement, Placement
from capex.execution.host import Call


def placed(scenarios, workers):
    placement = Placement(scenarios)
    placement.set_workers([f"w{number:04}" for number in range(workers)])
    replicas = placement.replicas([Call(block) for block in range(len(scenarios))])
    assert placement.rebalance() == 0
    return placement, replicas


def test_on_many_workers_each_needs_few_years_and_gets_all_seasons():
    placement, _ = placed([year for year in range(40) for _ in range(73)], 128)
    for blocks in placement.blocks().values():
        assert len(blocks) in (22, 23)
        assert len({block // 73 for block in blocks}) <= 3
        assert len({block % 73 * 4 // 73 for block in blocks}) == 4


def test_blocks_move_only_once_the_imbalance_has_cost_more_than_moving():
    placement, replicas = placed([0] * 8, 2)
    seconds = [3.0, 1.0] * 4
    placement.record(replicas, seconds, build_seconds=20)
    moved = []
    for _ in range(40):
        moved.append(placement.rebalance())
        placement.record(replicas, seconds, 0)
    first = next(number for number, count in enumerate(moved) if count)
    assert first >= 6  # moving one slow block saves 3 s a round, and costs 23 s
    loads = Counter()
    for replica, taken in zip(replicas, seconds, strict=True):
        loads[placement.homes[replica]] += taken
    assert max(loads.values()) <= 9
    assert sum(moved) <= 3


def test_a_late_worker_gets_its_share_and_nothing_else_moves():
    placement, replicas = placed([0] * 12, 2)
    placement.record(replicas, [1.0] * 12, build_seconds=100)
    before = dict(placement.homes)
    placement.set_workers(["w0000", "w0001", "late"])
    assert placement.rebalance() == 4
    assert {home for replica, home in placement.homes.items() if home != before[replica]} == {"late"}


def test_a_lost_workers_blocks_are_shared_out():
    placement, _ = placed([0] * 12, 3)
    before = placement.blocks()
    placement.set_workers(["w0000", "w0002"])
    placement.replicas([Call(block) for block in range(12)])
    assert all(len(blocks) == 6 and blocks > before[home] for home, blocks in placement.blocks().items())


def test_lanes_share_a_block_where_blocks_are_many():
    placement, _ = placed([0] * 8, 2)
    assert placement.replicas([Call(3, lane=lane) for lane in range(3)]) == [(3, 0)] * 3


def test_while_pinned_a_lane_stays_on_its_copy_whichever_others_are_called():
    placement, _ = placed([0], 3)
    first = placement.replicas([Call(0, lane=lane) for lane in range(3)])
    assert placement.replicas([Call(0, lane=2)], pinned=True) == [first[2]] != [first[0]]


def homes(placement, blocks, lanes, pinned):
    calls = [Call(block, lane=lane) for lane in range(lanes) for block in range(blocks)]
    return "".join(placement.homes[replica] for replica in placement.replicas(calls, pinned))


def test_contiguous_runs_follow_scenarios_and_then_lanes():
    placement = ContiguousPlacement([0, 0, 0, 1, 1, 1])
    placement.set_workers("ab")
    assert homes(placement, 6, 1, False) == "aaabbb"
    assert homes(placement, 6, 2, True) == "aaaaaabbbbbb"
    assert placement.blocks() == {"a": set(range(6)), "b": set(range(6))}


def test_pinned_runs_stay_put_through_a_loss_and_are_evened_out_afterwards():
    placement = ContiguousPlacement([0] * 9)
    placement.set_workers("abc")
    assert homes(placement, 9, 1, True) == "aaabbbccc"
    placement.set_workers("acd")
    assert homes(placement, 9, 1, True) == "aaacccccc"
    assert placement.rebalance() == 3
    assert homes(placement, 9, 1, False) == "aaacccddd"
