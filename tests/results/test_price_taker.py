"""The dynamic programme against the same problems written as LPs."""

import numpy as np
import pytest
from scipy.optimize import linprog

from capex.results.economics.price_taker import Commitment, Process, Storage


def before(steps, cycle):
    """The matrix that takes each step to the one before it in its run."""
    runs = [np.roll(np.arange(first, min(first + cycle, steps)), 1) for first in range(0, steps, cycle)]
    return np.eye(steps)[np.concatenate(runs)]


def optimum(cost, **constraints):
    answer = linprog(cost, **constraints)
    return -answer.fun if answer.status == 0 else -np.inf


@pytest.mark.parametrize("seed", range(40))
def test_a_storage_earns_what_its_lp_does(seed):
    random = np.random.default_rng(seed)
    steps, hours, energy = 30, random.choice([1, 3]), random.choice([0.3, 4, 25, 200])
    prices, cycle = random.normal(40, 30, steps).round(-(seed % 2)), int(random.choice([7, 30]))
    ratio, loss, start = random.choice([0.4, 1]), random.choice([0, 0.01, 1]), random.choice([np.nan, np.nan, 0.2])
    least, spills = random.uniform(0, random.choice([0, 0.1]), steps), seed % 3 == 0
    storage = Storage(prices - 1, prices + 2, least, hours, cycle, ratio, 0.9, 0.8, loss, spills, start, 0.1)

    same, kept, given, lower = (
        np.eye(steps),
        (1 - loss) ** hours * before(steps, cycle),
        np.zeros(steps),
        least * energy,
    )
    if np.isfinite(start):
        kept[::cycle], given[::cycle] = 0, (1 - loss) ** hours * start * energy
        lower[cycle - 1 :: cycle] = lower[-1] = 0.1 * energy
    bounds = [(0, 1)] * steps + [(0, ratio)] * steps + [(low, energy) for low in lower]
    expected = optimum(
        np.r_[hours * (1 - prices), hours * (prices + 2), np.zeros(2 * steps)],
        A_eq=np.hstack([hours / 0.8 * same, -hours * 0.9 * same, same - kept, same]),
        b_eq=given,
        bounds=bounds + [(0, None if spills else 0)] * steps,
    )
    assert storage.profit(1, energy) == pytest.approx(expected, rel=2e-4, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_ramping_plant_earns_what_its_lp_does(seed):
    random = np.random.default_rng(seed)
    steps, ramp, cycle = 30, random.choice([0, 0.01, 0.3]), int(random.choice([7, 30]))
    margin, lower, upper = random.normal(0, 30, steps), random.uniform(0, 0.2, steps), random.uniform(0.6, 1, steps)
    change = np.eye(steps) - before(steps, cycle)
    rows = {"A_ub": np.vstack([change, -change]), "b_ub": np.full(2 * steps, ramp)}
    expected = optimum(-margin, bounds=np.c_[lower, upper], **rows)
    assert Process(margin, lower, upper, ramp, cycle).profit() == pytest.approx(expected, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize(
    ("start_cost", "up", "down", "profit"), [(0, 0, 0, 100), (30, 0, 0, 70), (0, 3, 0, 80), (0, 0, 5, 60)]
)
def test_a_committed_plant_on_paper(start_cost, up, down, profit):
    """One good step of five. An idle step online loses 10. With a rest of five steps, staying on is best."""
    margin, commitment = np.array([100.0, -20, -20, -20, -20]), Commitment(0.5, start_cost, up, down)
    assert Process(margin, np.zeros(5), np.ones(5), np.inf, 5, commitment).profit() == pytest.approx(profit)
