import numpy as np
import pytest
from support.adequacy import HOURS_A_STEP, POWER, lole, peaker_cost, peaker_study
from support.solving import assert_agrees, assert_brackets, shared_case, solve_study
from support.systems import write_study

from capex.errors import InfeasibleError, InputError
from capex.execution.executor import InProcess
from capex.methods.driver import drive
from capex.run.defaults.study import choose
from capex.run.loss_of_load.method import method_for

DECOMPOSED = ("solve.method=benders", "solve.periods=2", "solve.gap=1e-4")


def short_hours(run, formulation, region, node=0):
    """Expected hours a year with lost load, counted in the plan's own operation."""
    study, catalog = formulation.study, formulation.catalog
    served = catalog.balances.region[catalog.items("unserved")].tolist()
    family = catalog.families["unserved"].start + served.index(region)
    steps = [
        sum(np.sum(part.values[part.columns.family == family] > 1e-4) for part in run.solution.operations(node, number))
        for number in range(len(study.probabilities))
    ]
    return study.probabilities.to_numpy() @ steps * study.step_hours * study.horizons_a_year


def test_the_peak_is_shed_whole_and_no_fraction_of_a_step(tmp_path):
    config, optimum = peaker_study(tmp_path, [lole(1.9)]), peaker_cost(90, 200)
    assert_brackets(solve_study(config, "solve.gap=0")[0], optimum)

    run, formulation = solve_study(config, *DECOMPOSED)
    assert run.status == "stalled"
    assert optimum * (1 - 1e-9) <= run.objective <= optimum * 1.001
    assert min(row.upper_bound for row in run.iterations) == run.objective
    assert 0 < run.solution.lower_bound < 0.9 * optimum
    assert short_hours(run, formulation, "A") == HOURS_A_STEP


def test_a_limit_with_room_closes_the_gap(tmp_path):
    run, _ = solve_study(peaker_study(tmp_path, [lole(1)], value_of_lost_load=1000), *DECOMPOSED)
    assert_brackets(run, peaker_cost(100, 300))


def test_a_penalty_is_paid_for_whole_hours(tmp_path):
    # 80 MW leaves two steps short. Shedding a third saves 60 MW * 10 an hour, less than its penalty.
    config = peaker_study(tmp_path, [lole(1, penalty=2000)], site={"existing": 80, "maximum": 80})
    optimum = peaker_cost(80, 110) + 2000 * HOURS_A_STEP
    assert_brackets(solve_study(config, "solve.gap=0")[0], optimum)
    run, formulation = solve_study(config, *DECOMPOSED)
    assert run.solution.lower_bound <= optimum <= run.objective * (1 + 1e-9)
    served = run.solution.plan.totals[0, 0, formulation.catalog.families["activity"].start]
    missed = short_hours(run, formulation, "A") - HOURS_A_STEP
    assert run.objective == pytest.approx(peaker_cost(80, served) + 2000 * missed)


def test_the_big_m_covers_a_node_with_more_demand(tmp_path):
    (tmp_path / "tree.csv").write_text(
        "node,parent,probability,year,duration,demand_scale\nnow,,1,2030,1,1\nlater,now,1,2031,1,3\n"
    )
    config = peaker_study(tmp_path, [lole(1)], tree="tree.csv", discount_rate=0)
    optimum = peaker_cost(90, 200) + peaker_cost(270, 600)
    assert_brackets(solve_study(config, "solve.gap=0")[0], optimum)
    run, formulation = solve_study(config, *DECOMPOSED)
    assert run.solution.lower_bound <= optimum <= run.objective * (1 + 1e-9) <= 1.001 * optimum
    assert [short_hours(run, formulation, "A", node) for node in (0, 1)] == [HOURS_A_STEP] * 2


def test_steps_without_demand_have_no_free_binary(tmp_path):
    config = peaker_study(tmp_path, [lole(1)], series={"demand_electricity": {"A": [100, 0, 60, 0]}})
    run, formulation = solve_study(config, "solve.gap=0")
    assert_brackets(run, peaker_cost(60, 60))
    [(_, block)] = formulation.problem.source.build([0])
    assert block.columns.step[block.lp.integer & (block.lp.upper > 0)].tolist() == [0, 2]


def test_hours_that_must_be_short_come_before_those_where_it_pays(tmp_path):
    """Shedding saves most in the first step, but the second has too little wind and nothing else."""
    technologies = {
        "wind": {"flows": POWER, "profile": "wind"},
        "oil": {"flows": POWER, "profile": "oil", "variable_cost": 100},
    }
    sites = [{"region": "A", "technology": name, "existing": 100, "maximum": 100} for name in technologies]
    series = {"demand_electricity": {"A": [100] * 4}, "wind": {"A": [0, 0.9, 1, 1]}, "oil": {"A": [1, 0, 0, 0]}}
    config = write_study(tmp_path, technologies, sites, series, limits=[lole(1)], value_of_lost_load=1)
    run, _ = solve_study(config, *DECOMPOSED)
    assert run.objective == pytest.approx((100 * 100 + 10) * HOURS_A_STEP, rel=1e-3)


def test_a_limit_out_of_reach_gives_no_plan(tmp_path):
    config = peaker_study(tmp_path, [lole(1, name="standard")], site={"maximum": 80})
    with pytest.raises(InfeasibleError, match="standard"):
        solve_study(config)
    # Its relaxation is feasible, so decomposition can prove nothing either way.
    run, _ = solve_study(config, *DECOMPOSED)
    assert (run.status, run.objective) == ("stalled", np.inf)


@pytest.mark.parametrize("method", ["adaptive", "two-phase", "level-dual"])
def test_other_methods_refuse(tmp_path, method):
    with pytest.raises(InputError, match="loss_of_load_hours"):
        solve_study(peaker_study(tmp_path, [lole(1)]), f"solve.method={method}")


def test_an_early_stop_has_a_true_plan_and_can_go_on(tmp_path):
    stopped, formulation = solve_study(peaker_study(tmp_path, [lole(1)]), *DECOMPOSED, "solve.max_iterations=1")
    assert peaker_cost(90, 200) * (1 - 1e-9) <= stopped.objective < np.inf
    assert short_hours(stopped, formulation, "A") <= HOURS_A_STEP

    problem, states = formulation.problem, []
    settings = choose(formulation.study).model_copy(update={"max_iterations": None})
    first, second = (method_for(formulation, "benders")(problem, InProcess(), settings) for _ in range(2))
    whole = drive(first, [lambda method, _: states.append({k: np.array(v) for k, v in method.state().items()})])
    second.restore(states[-3])
    resumed = drive(second)
    assert resumed.objective == pytest.approx(whole.objective, rel=1e-3)
    assert resumed.solution.lower_bound == whole.solution.lower_bound
    assert len(resumed.iterations) < len(whole.iterations)


@pytest.mark.slow
def test_eraa2_is_exact_when_solved_whole():
    assert_agrees("eraa2-lole", solve_study(shared_case("eraa2-lole"), "solve.method=monolithic", "solve.gap=1e-4")[0])


@pytest.mark.slow
def test_eraa2_decomposed_meets_its_limits_near_the_optimum():
    run, formulation = solve_study(shared_case("eraa2-lole"), "solve.method=benders")
    assert run.solution.lower_bound <= 83_613_054_325
    assert 83_612_218_000 <= run.objective <= 1.01 * 83_612_218_000
    assert all(short_hours(run, formulation, region) <= 60 for region in ("benelux", "germany"))
