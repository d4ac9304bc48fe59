import numpy as np
import pytest
from support.marks import quick_among
from support.solving import assert_agrees, assert_brackets, shared_case, solve_study
from support.trees import GAS, node, random_tree_study, tree_study

from capex.errors import InfeasibleError, InputError
from capex.execution.executor import InProcess
from capex.methods.adaptive.adaptive import Adaptive
from capex.methods.driver import drive
from capex.model.formulation import formulate
from capex.run.defaults.study import choose
from capex.study.assembly import load_study

ADAPTIVE = "solve.method=adaptive"


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """A random tree, and its run by the monolithic method."""
    config = random_tree_study(tmp_path_factory.mktemp("tree") / "study", 2)
    return config, solve_study(config, "solve.method=monolithic")[0]


def cost_of_totals(formulation, plan):
    """The plan's cost from its totals, in a study without penalties."""
    problem = formulation.problem
    [(_, block)] = problem.source.build([0])
    prices = np.zeros(problem.source.families)
    prices[block.columns.family] = block.lp.cost
    weights = formulation.study.horizons_a_year * formulation.study.probabilities.to_numpy()
    operating = sum(
        tree_node.weight
        * weights
        @ totals
        @ (prices if tree_node.cost_offsets is None else prices + tree_node.cost_offsets)
        for tree_node, totals in zip(problem.nodes, plan.totals, strict=True)
    )
    return problem.decisions.constant + problem.decisions.cost @ plan.decisions + operating


@pytest.mark.parametrize("seed", quick_among([0, 1, 3, *range(5, 24)], [0, 1]))
def test_random_trees_agree_with_the_whole_lp(tmp_path, seed):
    config = random_tree_study(tmp_path, seed, limits=seed % 2)
    try:
        optimum = solve_study(config, "solve.method=monolithic")[0].objective
    except InfeasibleError:
        with pytest.raises(InfeasibleError):
            solve_study(config, ADAPTIVE)
    else:
        assert_brackets(solve_study(config, ADAPTIVE, f"solve.periods={1 + seed % 3}", "solve.gap=0.01")[0], optimum)


@pytest.mark.parametrize(
    "setting",
    ["adaptive={gamma: 0}", "adaptive={gamma: 0.5, omega: 0.5}", "adaptive.nodes_at_once=3", "coarse_steps=[4, 2]"],
)
def test_settings_leave_the_optimum_alone(solved, setting):
    config, whole = solved
    run, formulation = solve_study(config, ADAPTIVE, f"solve.{setting}", "solve.gap=0.01")
    assert_brackets(run, whole.objective)
    assert cost_of_totals(formulation, run.solution.plan) == pytest.approx(run.objective, rel=1e-9)
    assert (run.solution.facts["coarse_node_solves"] > 0) == ("coarse" in setting)


def test_the_baseline_solves_one_node_an_iteration(solved):
    config, whole = solved
    run, _ = solve_study(config, ADAPTIVE, "solve.adaptive.stabilised=false", "solve.gap=0.02")
    assert_brackets(run, whole.objective)
    assert run.solution.facts["exact_node_solves"] <= len(run.iterations) + 1


def test_nodes_solved_at_once_are_distinct_and_spread_over_lanes(solved):
    batches = []

    class FourWorkers(InProcess):
        workers = 4

        def run(self, job, calls):
            if job.__name__ == "solve_priced":
                batches.append([call for call in calls if call.block == 0])
            return super().run(job, calls)

    solve_study(solved[0], ADAPTIVE, "solve.max_iterations=3", executor=FourWorkers())
    fullest = max(batches, key=len)
    assert (
        len({np.r_[c.argument.linking_variables, c.argument.over, c.argument.cost_offsets].tobytes() for c in fullest})
        == 4
    )
    assert len({call.lane for call in fullest}) > 1


def test_a_run_stopped_among_aggregated_steps_still_has_a_proven_plan(solved):
    config, whole = solved
    run, formulation = solve_study(config, ADAPTIVE, "solve.coarse_steps=[4]", "solve.max_iterations=2")
    assert run.status == "iteration_limit"
    assert run.solution.lower_bound <= whole.objective <= run.objective < np.inf
    assert cost_of_totals(formulation, run.solution.plan) == pytest.approx(run.objective, rel=1e-9)


def test_a_restored_run_keeps_its_bounds_and_goes_on(solved):
    config, whole = solved
    study = load_study(config, [ADAPTIVE, "solve.gap=0.03"])
    settings, executor = choose(study), InProcess()
    problem = formulate(study, settings.periods).problem
    first = Adaptive(problem, executor, settings)
    before = drive(first)
    second = Adaptive(problem, executor, settings.model_copy(update={"gap": 0.003}))
    second.restore({name: np.array(array) for name, array in first.state().items()})
    assert second.solution().lower_bound == before.solution.lower_bound
    assert second.solution().plan.cost == pytest.approx(before.objective, rel=1e-12)
    assert second.solution().coupling_prices == pytest.approx(before.solution.coupling_prices)
    assert_brackets(drive(second), whole.objective)


def test_the_operation_shown_keeps_the_limits_and_costs_no_more(tmp_path):
    config = random_tree_study(tmp_path, 0, foresight_hours=4)
    run, formulation = solve_study(config, ADAPTIVE, "solve.gap=0.02", "solve.periods=2")
    plan, study = run.solution.plan, formulation.study
    assert len(study.probabilities) == 2
    totals = np.zeros(plan.totals.shape)
    for tree_node, scenario in np.ndindex(totals.shape[:2]):
        for operation in run.solution.operations(tree_node, scenario):
            totals[tree_node, scenario] += np.bincount(operation.columns.family, operation.values, totals.shape[2])
    shown = cost_of_totals(formulation, type(plan)(plan.decisions, plan.cost, totals))
    assert run.solution.lower_bound <= shown <= run.objective * (1 + 1e-7)
    activity = study.probabilities.to_numpy() @ totals[:, :, formulation.catalog.families["activity"]]
    emitted = study.horizons_a_year * activity @ study.sites.emissions[formulation.catalog.items("activity")]
    assert np.all(emitted <= formulation.operated.emission_limit * (1 + 1e-6))


def test_a_limit_whose_price_is_above_the_first_penalty_is_kept(tmp_path):
    """Once the dirty plant is off, a tonne less takes 100 MWh of lost load, and costs 99,000."""
    technologies = {
        "dirty": GAS | {"emissions": 1},
        "also_dirty": GAS | {"emissions": 1},
        "clean": GAS | {"emissions": 0.01},
    }
    nodes = [node("root", duration=0), node("child", "root", 2025, 1, emission_limit=4380)]
    run, _ = solve_study(tree_study(tmp_path, nodes, technologies), ADAPTIVE)
    assert_brackets(run, 50 * 1e6 / 20 + 50 * 8760 * (10 + 1000))


def test_a_limit_out_of_reach_is_named(tmp_path):
    nodes = [node("now"), node("later", "now", 2025, emission_limit=1000)]
    limits = [{"quantity": "unserved_energy", "maximum": 0}]
    with pytest.raises(InfeasibleError, match="at node later"):
        solve_study(tree_study(tmp_path, nodes, {"gas": GAS | {"emissions": 1}}, limits=limits), ADAPTIVE)


CANDIDATE = {"line": "AB", "carrier": "electricity", "from": "A", "to": "B", "reactance": 0.1}
FAN = [node("now", duration=0), *(node(f"n{n}", "now", 2025, probability=0.125) for n in range(8))]
OBSTACLES = {
    "line 'AB' has a reactance": (FAN, {"lines": [CANDIDATE | {"maximum": 50, "unit_size": 50}]}),
    "loss_of_load_hours": (FAN, {"limits": [{"quantity": "loss_of_load_hours", "maximum": 3}]}),
    "node 'never'": ([*FAN, node("never", "now", 2025, probability=0, emission_limit=5)], {}),
}


@pytest.mark.parametrize("name", OBSTACLES)
def test_what_breaks_the_oracles_is_refused_by_name_and_avoided_by_default(tmp_path, name):
    nodes, config = OBSTACLES[name]
    path = tree_study(tmp_path, nodes, {"gas": GAS}, **config)
    with pytest.raises(InputError, match=name):
        choose(load_study(path, [ADAPTIVE]))
    assert choose(load_study(path, ["solve.periods=2"])).method != "adaptive"


def test_the_method_itself_notices_a_capacity_that_can_raise_the_cost(tmp_path):
    lines = [CANDIDATE | {"maximum": 50, "unit_size": 50}, CANDIDATE | {"line": "old", "existing": 9, "maximum": 9}]
    study = load_study(tree_study(tmp_path, FAN, {"gas": GAS}, lines=lines), [])
    with pytest.raises(InputError, match="can raise the operating cost"):
        Adaptive(formulate(study, 1).problem, InProcess(), study.config.solve)


@pytest.mark.parametrize(("leaves", "method"), [(8, "interior-point"), (256, "adaptive")])
def test_many_nodes_default_to_the_oracles_in_periods_that_end_with_the_cycles(tmp_path, leaves, method):
    nodes = [node("now", duration=0), *(node(f"n{n}", "now", 2025, probability=1 / leaves) for n in range(leaves))]
    technologies = {"gas": GAS, "tank": {"stores": "electricity", "cycle_hours": 2190}}
    config = tree_study(tmp_path, nodes, technologies, series={"demand_electricity": {"A": np.ones(8760)}})
    assert choose(load_study(config, [])).method == method
    assert choose(load_study(config, [ADAPTIVE])).periods == 4


SLOW = ["uk1-tree3", "uk1-tree13", "uk1-tree91", "uk5-tree91-day"]


@pytest.mark.parametrize("name", ["uk5-tree13-week", *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)])
def test_shared_cases(name):
    assert_agrees(name, solve_study(shared_case(name), ADAPTIVE)[0])
