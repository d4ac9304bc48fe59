"""The interior-point method: its parts against dense algebra and paper, and the whole against monolithic."""

import logging
from itertools import product

import numpy as np
import pytest
from support.marks import quick_among
from support.solving import assert_agrees, assert_brackets, shared_case, solve_study
from support.systems import random_study

from capex.methods.interior_point.banded import BandedEquations
from capex.methods.interior_point.falls import STEP, Falls, step_length
from capex.methods.interior_point.lagrangian import Lagrangian
from capex.planning.defaults import choose
from capex.problem.lp import Sparse
from capex.study.assembly import load_study

METHOD = "solve.method=interior-point"


def optimum(config):
    return solve_study(config, "solve.method=monolithic")[0].objective


@pytest.mark.parametrize(("short", "long"), [(5, 0), (100, 0), (100, 3), (1700, 2), (0, 2)])
def test_banded_equations_equal_dense_ones(short, long):
    random, columns = np.random.default_rng(short), 2 * short + 40
    matrix = np.zeros((short + long, columns))
    for row in range(short):
        matrix[row, 2 * row : 2 * row + 40] = random.normal(size=40)
    matrix[short:] = random.normal(size=(long, columns))
    spread, right = random.uniform(0.1, 10, columns), random.normal(size=len(matrix))
    sides = random.normal(size=(len(matrix), 4))
    sides[:-2, 1] = sides[:, 3] = 0
    normal = matrix * spread @ matrix.T
    equations = BandedEquations(Sparse(matrix), short)
    assert equations.factor(spread, Sparse(sides)) == pytest.approx(sides.T @ np.linalg.solve(normal, sides))
    assert equations.solve(right) == pytest.approx(np.linalg.solve(normal, right))


def test_a_step_is_too_long_for_no_more_pairs_than_may_stop_short():
    steep = np.array([2.0, 4.0, 50.0])
    loose, firm = Falls.of(steep, np.zeros(3, bool)), Falls.of(steep, np.array([False, True, False]))
    assert step_length([loose], 0) == STEP / 50
    assert STEP / 4.3 < step_length([loose], 1) <= STEP / 4
    assert step_length([loose], 3) == 1
    assert step_length([loose, loose], 1) == STEP / 50
    assert step_length([firm], 3) == STEP / 4


def test_a_plane_that_falls_for_ever_proves_only_its_mix_with_a_sound_one():
    lagrangian, ones = Lagrangian(np.zeros(2), np.array([np.inf, 2])), np.ones(2)
    assert lagrangian.bound(100, np.array([-1.0, -4]), ones, ones) == -np.inf
    assert lagrangian.bound(20, np.array([3.0, 0]), ones, ones) == 20
    assert lagrangian.bound(100, np.array([-1.0, -4]), ones, ones) == pytest.approx(0.75 * (100 - 8) + 0.25 * 20)


def test_a_plane_that_falls_towards_a_far_bound_is_mixed_too():
    lagrangian, ones = Lagrangian(np.zeros(1), np.array([1e4])), np.ones(1)
    assert lagrangian.bound(20, np.array([3.0]), ones, ones) == pytest.approx(20)
    assert lagrangian.bound(100, np.array([-1.0]), ones, ones) == pytest.approx(0.75 * 100 + 0.25 * 20, rel=1e-4)


@pytest.mark.parametrize(
    ("seed", "limits"), quick_among(product(range(6), [False, True]), [(0, False), (1, True), (3, False), (4, True)])
)
def test_it_equals_monolithic_without_help_from_benders(tmp_path, caplog, seed, limits):
    caplog.set_level(logging.INFO)
    config = random_study(tmp_path, seed + 100 * limits, limits)
    run, _ = solve_study(config, METHOD, f"solve.periods={1 + seed % 5}", "solve.gap=0.0001")
    assert_brackets(run, optimum(config))
    assert "cannot go on" not in caplog.text


def test_a_gap_of_zero_is_met_to_solver_tolerance(tmp_path):
    config = random_study(tmp_path, 11)
    run, _ = solve_study(config, METHOD, "solve.periods=2", "solve.gap=0")
    assert_brackets(run, optimum(config))
    assert run.gap <= 1e-8


@pytest.mark.parametrize("iterations", [1, 6])
def test_an_early_stop_still_gives_a_proven_plan(tmp_path, iterations):
    config = random_study(tmp_path, 30)
    run, _ = solve_study(config, METHOD, "solve.periods=3", f"solve.max_iterations={iterations}")
    assert run.status == "iteration_limit"
    assert run.solution.lower_bound <= optimum(config) <= run.objective < np.inf


@pytest.mark.parametrize(
    "name",
    ["power3-week", "nordic5-week", "energy3-week", pytest.param("rts73-day", marks=pytest.mark.slow)],
)
def test_real_cases(name):
    assert_agrees(name, solve_study(shared_case(name), METHOD)[0])


@pytest.mark.parametrize(
    ("name", "overrides", "method"),
    [
        ("power5-small", [], "interior-point"),
        ("power5-small", ["solve.periods=3"], "interior-point"),
        ("power5-small", ["solve.regularizer=level"], "benders"),
        ("power5-small", ["solve.coarse_steps=[]"], "benders"),
        ("power5-small", ["cluster.memory=0.02"], "benders"),
        ("power5-small", ["horizon.hours=12"], "monolithic"),
    ],
)
def test_when_it_is_the_default(name, overrides, method):
    assert choose(load_study(shared_case(name), overrides)).method == method


def test_the_bound_rises_while_the_planes_still_fall_along_the_levels():
    study = "solve.periods=12", "solve.max_iterations=5"
    run, _ = solve_study(shared_case("power5-small"), METHOD, *study)
    assert 10 * run.iterations[0].lower_bound < run.solution.lower_bound < 105083650700
