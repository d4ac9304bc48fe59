import numpy as np
import pytest
from support.adequacy import HOURS_A_STEP, POWER, eens, lole, peaker_cost, peaker_study
from support.marks import quick_among
from support.solving import assert_agrees, assert_brackets, shared_case, solve_study
from support.systems import random_study, write_study

from capex.errors import InfeasibleError, InputError
from capex.execution.executor import InProcess
from capex.methods.driver import drive
from capex.methods.registry import method_named
from capex.model.formulation import formulate
from capex.run.solving import with_check
from capex.settings.pricing import PRICING_METHODS
from capex.study.assembly import load_study

SLOWER = ("subgradient", "dantzig-wolfe-nac")


class Bench:
    """One study, whose blocks are built once for all the methods."""

    def __init__(self, config, *overrides, periods=2):
        self.formulation, self._executor = formulate(load_study(config, overrides), periods), InProcess()

    def method(self, name, gap, **keys):
        settings = self.formulation.study.config.solve.model_copy(update={"method": name, "gap": gap, **keys})
        return method_named(name)(self.formulation.problem, self._executor, settings)

    def runs(self, gap, gap_of_slower=None):
        runs = [drive(self.method(name, (gap_of_slower or gap) if name in SLOWER else gap)) for name in PRICING_METHODS]
        return [with_check(self.formulation.problem, run, self._executor) for run in runs]

    def assert_all_reach_the_monolithic_optimum(self, gap, gap_of_slower):
        optimum = drive(self.method("monolithic", 0)).objective
        for name, run in zip(PRICING_METHODS, self.runs(gap, gap_of_slower), strict=True):
            assert_brackets(run, optimum)
            assert (run.solved_by, run.solution.facts["iterations_with_limits"]) == (name, 0)


def random_limited_study(folder, seed):
    """One region and two scenarios, under every kind of limit that can be priced."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return round(float(random.uniform(low, high)), 3)

    def shared():
        over = str(random.choice(["expectation", "each_scenario"]))
        return {"over": over, **({"penalty": between(20, 300)} if random.random() < 0.4 else {})}

    technologies = {
        "wind": {"flows": POWER, "profile": "wind", "renewable": True, "fixed_cost": between(2e5, 4e5)},
        "gas": {"flows": POWER, "variable_cost": between(40, 90), "emissions": 0.4, "fixed_cost": between(3e4, 9e4)},
        "coal": {"flows": POWER, "variable_cost": 20, "emissions": 0.9, "fixed_cost": 5e4, "retirable": True},
        "battery": {"stores": "electricity", "duration": 2, "charge_efficiency": 0.8, "fixed_cost": between(2e4, 6e4)},
    }
    columns = {"coal": {"existing": 40, "maximum": 40, "maximum_activity": between(1e5, 3e5)}}
    sites = [{"region": "A", "technology": name, **columns.get(name, {})} for name in technologies]
    series = {
        f"{scenario}/{name}": {"A": random.uniform(*span, 6).round(3)}
        for scenario in ("dry", "wet")
        for name, span in {"demand_electricity": (40, 120), "wind": (0, 1)}.items()
    }
    limits = [
        {"quantity": "unserved_energy", "maximum": between(1e4, 8e4), **shared()},
        {"quantity": "emissions", "maximum": between(1e5, 3e5), **shared()},
        {"quantity": "renewable_share", "minimum": between(0.1, 0.5), **shared()},
    ]
    keys = {"scenarios": {"dry": 0.3, "wet": 0.7}, "value_of_lost_load": between(0, 60), "limits": limits}
    return write_study(folder, technologies, sites, series, **keys, **({"foresight_hours": 3} if seed % 2 else {}))


@pytest.mark.parametrize("seed", quick_among(range(12), [0]))
def test_random_limits_are_met_at_the_monolithic_optimum(tmp_path, seed):
    Bench(random_limited_study(tmp_path, seed), periods=1).assert_all_reach_the_monolithic_optimum(1e-3, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_random_systems_with_every_feature(tmp_path, seed):
    Bench(random_study(tmp_path, seed, limits=True)).assert_all_reach_the_monolithic_optimum(1e-4, 0.01)


def test_the_price_is_the_value_of_lost_load_worked_out_on_paper(tmp_path):
    # 80 MW leaves 20 + 10 short. One MW more costs 219,000 and serves two steps: 50 a MWh, and 10 to run it.
    bench = Bench(peaker_study(tmp_path, [eens(30)]), "solve.pricing.first_price=200")
    unserved = bench.formulation.catalog.families["unserved"].start
    for run in bench.runs(1e-5):
        assert_brackets(run, peaker_cost(80, 270))
        assert run.solution.coupling_prices == pytest.approx([60], rel=0.01)
        assert run.solution.plan.totals[0, 0, unserved] == pytest.approx(30, rel=1e-3)
        operated = sum(part.values[part.columns.family == unserved].sum() for part in run.solution.operations(0, 0))
        assert operated == pytest.approx(run.solution.plan.totals[0, 0, unserved])


def test_a_penalty_caps_the_price(tmp_path):
    # At 50 a MWh, a MW must serve three steps to pay: 60 MW, with 70 short of which 40 are penalised.
    for run in Bench(peaker_study(tmp_path, [eens(30, penalty=50)]), "solve.pricing.first_price=20").runs(1e-4):
        assert_brackets(run, peaker_cost(60, 230) + 50 * 40 * HOURS_A_STEP)
        assert run.solution.coupling_prices == pytest.approx([50], rel=0.01)


@pytest.mark.parametrize("keys", [{"limits": [], "value_of_lost_load": 1000}, {"limits": [eens(0)]}])
def test_no_limit_and_a_limit_of_zero(tmp_path, keys):
    for run in Bench(peaker_study(tmp_path, **keys)).runs(1e-4):
        assert_brackets(run, peaker_cost(100, 300))


def test_a_limit_out_of_reach_is_named(tmp_path):
    bench = Bench(peaker_study(tmp_path, [eens(5, name="standard")], site={"maximum": 80}))
    for name in PRICING_METHODS:
        with pytest.raises(InfeasibleError, match="standard"):
            drive(bench.method(name, 1e-3))


@pytest.mark.parametrize("keys", [{"limits": [eens(30)], "technology": {"unit_size": 30}}, {"limits": [lole(1)]}])
def test_integers_are_refused(tmp_path, keys):
    bench = Bench(peaker_study(tmp_path, **keys))
    for name in PRICING_METHODS:
        with pytest.raises(InputError, match=name):
            bench.method(name, 1e-3)


@pytest.mark.parametrize(
    ("wind", "site"), [({"fixed_cost": 30 * 8760}, {}), ({"variable_cost": 30}, {"existing": np.inf})]
)
def test_prices_at_which_the_relaxation_is_unbounded(tmp_path, wind, site):
    """Over 30 a MWh, a reward for renewable output pays for making any amount and dumping it."""
    technologies = {
        "gas": {"flows": POWER, "variable_cost": 10},
        "dump": {"flows": {"electricity": -1}},
        "wind": {"flows": POWER, "renewable": True, **wind},
    }
    sites = [{"region": "A", "technology": name, "existing": np.inf} for name in ("gas", "dump")]
    sites.append({"region": "A", "technology": "wind", **site})
    limits = [{"quantity": "renewable_share", "minimum": 0.5}]
    config = write_study(tmp_path, technologies, sites, {"demand_electricity": {"A": [100] * 4}}, limits=limits)
    for run in Bench(config).runs(1e-3):
        assert_brackets(run, 50 * 8760 * (10 + 30))


@pytest.mark.slow
def test_a_tree_with_limits_in_each_scenario(tmp_path):
    (tmp_path / "tree.csv").write_text(
        "node,parent,probability,year,duration,demand_scale,emission_limit\n"
        "now,,1,2030,5,1,\nlow,now,0.4,2035,5,0.9,\nhigh,now,0.6,2035,5,1.3,300000\n"
    )
    technologies = {
        "gas": {"flows": POWER, "variable_cost": 40, "emissions": 0.5, "capital_cost": 6e5, "lifetime": 20},
        "nuclear": {"flows": POWER, "variable_cost": 10, "capital_cost": 5e6, "lifetime": 40},
    }
    series = {"mild/demand_electricity": {"A": [100, 90, 60, 50]}, "cold/demand_electricity": {"A": [130, 70, 80, 40]}}
    sites = [{"region": "A", "technology": name} for name in technologies]
    keys = {"tree": "tree.csv", "value_of_lost_load": 0, "limits": [eens(15, over="each_scenario")]}
    config = write_study(tmp_path, technologies, sites, series, **keys)
    Bench(config, periods=1).assert_all_reach_the_monolithic_optimum(0.01, 0.01)


def test_a_stopped_run_has_a_feasible_plan_and_can_go_on(tmp_path):
    bench, optimum, states = Bench(peaker_study(tmp_path, [eens(30)])), peaker_cost(80, 270), []
    for name in PRICING_METHODS:
        keep = [lambda method, _: states.append({key: np.array(value) for key, value in method.state().items()})]
        stopped = drive(bench.method(name, 1e-4, max_iterations=1), keep)
        assert stopped.status == "iteration_limit"
        assert stopped.solution.lower_bound <= optimum <= stopped.objective * (1 + 1e-9) < np.inf

        resumed = bench.method(name, 1e-4)
        resumed.restore(states[-1])
        assert resumed.solution().lower_bound == stopped.iterations[0].lower_bound
        assert_brackets(drive(resumed), optimum)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["benders", *PRICING_METHODS])
def test_eraa3_agrees(method):
    gap = 0.01 if method in SLOWER else 1e-4
    assert_agrees("eraa3-eens", solve_study(shared_case("eraa3-eens"), f"solve.method={method}", f"solve.gap={gap}")[0])


@pytest.mark.slow
def test_benders_finds_the_prices_of_eraa3():
    run, _ = solve_study(shared_case("eraa3-eens"), "solve.method=benders", "solve.gap=1e-7")
    assert run.solution.coupling_prices == pytest.approx([415.46, 500, 500], rel=1e-3)
