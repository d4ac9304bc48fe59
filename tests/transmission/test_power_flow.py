import itertools
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.grids import POWER, candidate, fixed
from support.marks import quick_among
from support.solving import assert_brackets, shared_case, solve_study
from support.systems import write_study

from capex.errors import InputError
from capex.execution.executor import InProcess
from capex.methods.driver import drive
from capex.methods.monolithic import Monolithic
from capex.model.formulation import formulate
from capex.model.grid import open_angles
from capex.problem.block_solver import BlockSolver, Request
from capex.settings.solve import SolveSettings
from capex.study.assembly import load_study

YEAR = 8760
WHOLE = ("solve.method=monolithic", "solve.gap=0")
PLANTS = {"cheap": {"flows": POWER, "variable_cost": 10}, "dear": {"flows": POWER, "variable_cost": 50}}


def cheap_at_a(folder, lines, demand, **config):
    sites = [("A", "cheap"), *((bus, "dear") for bus in demand)]
    sites = [{"region": bus, "technology": name, "existing": np.inf} for bus, name in sites]
    series = {"demand_electricity": {bus: [load] for bus, load in demand.items()}}
    return write_study(folder, PLANTS, sites, series, lines, **config)


def cost(cheap, dear):
    return YEAR * (10 * cheap + 50 * dear)


def triangle(unit=1.0):
    return [fixed("A", "B", 100, unit), fixed("B", "C", 100, unit), fixed("A", "C", 40, unit)]


@pytest.mark.parametrize("unit", [1e-7, 0.1, 1e6])
def test_the_short_side_of_a_triangle_takes_two_thirds(tmp_path, unit):
    run, formulation = solve_study(cheap_at_a(tmp_path, triangle(unit), {"C": 100}), *WHOLE)
    assert_brackets(run, cost(60, 40))
    flows = run.solution.plan.totals[0, 0, formulation.catalog.families["flow"]]
    assert dict(zip(formulation.study.lines.line.str[:2], flows, strict=True)) == pytest.approx(
        {"AB": 20, "BC": 20, "AC": 40}
    )


def test_islands_meet_over_a_transport_line(tmp_path):
    link = {"line": "link", "carrier": "electricity", "from": "A", "to": "D", "existing": 30, "maximum": 30}
    config = cheap_at_a(tmp_path, [*triangle(), link, fixed("D", "E", 100, 5)], {"C": 100, "E": 50})
    assert_brackets(solve_study(config, *WHOLE)[0], cost(60 + 30, 40 + 20))


def test_each_carrier_has_its_own_angles(tmp_path):
    technologies = PLANTS | {"boiler": {"flows": {"heat": 1}}}
    sites = [{"region": bus, "technology": name, "existing": np.inf} for bus, name in (("A", "cheap"), ("B", "boiler"))]
    series = {"demand_electricity": {"B": [30]}, "demand_heat": {"A": [20]}}
    lines = [fixed("A", "B", 50, 1), fixed("A", "B", 50, 1, "heat")]
    assert_brackets(solve_study(write_study(tmp_path, technologies, sites, series, lines), *WHOLE)[0], cost(30, 0))


@pytest.mark.parametrize(("price", "optimum"), [(1e6, cost(100, 0) + 1e6), (1e8, cost(60, 40))])
def test_a_candidate_is_built_whole_or_ties_no_angle(tmp_path, price, optimum):
    config = cheap_at_a(tmp_path, [*triangle(), candidate("A", "C", 300, 1, price)], {"C": 100})
    assert_brackets(solve_study(config, *WHOLE)[0], optimum)


def test_a_line_that_would_choke_the_grid_is_left_unbuilt_though_free(tmp_path):
    config = cheap_at_a(tmp_path, [*triangle(), candidate("A", "C", 1, 0.01, 0)], {"C": 100})
    assert_brackets(solve_study(config, *WHOLE)[0], cost(60, 40))


def test_a_candidate_leaves_service_at_the_end_of_its_life(tmp_path):
    lines = [*triangle(), candidate("A", "C", 300, 1, 1e6, lifetime=5)]
    (tmp_path / "tree.csv").write_text(
        "node,parent,probability,year,duration,demand_scale\nnow,,1,2030,1,1\nlater,now,1,2040,1,0.5\n"
    )
    run = solve_study(cheap_at_a(tmp_path, lines, {"C": 100}, tree="tree.csv", discount_rate=0), *WHOLE)[0]
    assert_brackets(run, cost(100, 0) + 1e6 + cost(50, 0))


def test_a_line_without_a_limit_is_bounded_by_what_can_be_drawn(tmp_path):
    lines = [fixed("A", "B", np.inf, 1), fixed("B", "C", np.inf, 1), candidate("A", "C", 10, 1, 1e9)]
    assert_brackets(solve_study(cheap_at_a(tmp_path / "ok", lines, {"C": 100}), *WHOLE)[0], cost(100, 0))
    with pytest.raises(InputError, match="ACnew10: nothing limits the angle"):
        solve_study(cheap_at_a(tmp_path / "refused", [*lines, fixed("A", "B", 5, -3)], {"C": 100}))


def test_big_m_on_paper():
    ends = np.array([[0, 1], [1, 0], [1, 2], [0, 2], [3, 4], [0, 2], [0, 3], [2, 4], [4, 5]])
    spans, is_candidate = np.array([5.0, 2, 3, 9, 1, 7, 10, 20, 30]), np.arange(9) >= 5
    # The shortest path; twice the way round by the other candidate; nothing for the only way to an island.
    assert open_angles(ends, spans, is_candidate).tolist() == [5, 5 + 20 + 1, 5 + 10 + 1, 0]


@pytest.mark.parametrize("seed", quick_among(range(3), [1]))
def test_every_choice_of_candidates_costs_what_it_does_as_fixed_lines(tmp_path, seed):
    random, demand = np.random.default_rng(seed), {"B": 30, "C": 80, "D": 50, "E": 60}
    pairs = random.permutation(list(itertools.combinations("ABCDE", 2))).tolist()
    shapes = [(*pair, int(random.integers(10, 90)), random.uniform(0.1, 2)) for pair in pairs[: 5 + 2 * seed]]
    old, new = [fixed(*shape) for shape in shapes[4:]], shapes[:4]
    study = load_study(cheap_at_a(tmp_path, [*old, *(candidate(*shape, 0) for shape in new)], demand), ())
    block = operated_block(study)
    for built in itertools.product([False, True], repeat=4):
        lines = study.lines.drop(study.lines.index[study.lines.existing == 0][~np.array(built)]).reset_index(drop=True)
        as_fixed = operated_block(replace(study, lines=lines.assign(existing=lines.maximum)))
        assert block(np.array(built, float)) == pytest.approx(as_fixed(np.zeros(0)))


def operated_block(study):
    problem = formulate(study, 1).problem
    (_, block), case = next(problem.source.build([0])), problem.nodes[0]
    solver, no_ties = BlockSolver(block, problem.source.families), np.zeros(0, bool)
    return lambda decisions: (
        solver.solve(Request.strict((case.inputs @ decisions + case.offset)[block.linking_variables], no_ties)).cost
    )


def test_memory_at_a_hub_grows_with_the_lines(tmp_path):
    def peak(spokes):
        lines = [fixed("A", f"S{k}", 10, 1) for k in range(spokes)]
        sites, series = [{"region": "A", "technology": "cheap"}], {"demand_electricity": {"S0": [1] * 48}}
        source = formulate(load_study(write_study(tmp_path / str(spokes), PLANTS, sites, series, lines), ()), 1).blocks
        tracemalloc.start()
        list(source.build([0]))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)  # the first build imports linopy
    assert peak(400) < 5 * peak(100)


@pytest.mark.slow
def test_flows_on_73_buses_match_pypsa():
    pypsa = pytest.importorskip("pypsa")
    study = load_study(shared_case("rts73-day"), ())
    study = replace(study, lines=study.lines[study.lines.existing > 0].reset_index(drop=True))
    formulation, lines = formulate(study, 1), study.lines
    method = Monolithic(formulation.problem, InProcess(), SolveSettings())
    solution = drive(method).solution
    assert solution.plan.cost == pytest.approx(2223647267, rel=1e-6)
    (operation,) = solution.operations(0, 0)
    values = np.zeros((study.steps, formulation.catalog.family_count))
    values[operation.columns.step, operation.columns.family] = operation.values

    def of(name, buses):
        return pd.DataFrame(values[:, formulation.catalog.families[name]].T).groupby(np.asarray(buses)).sum()

    # Dispatch at equal cost is not unique, so PyPSA is given this dispatch and works out the flows.
    link, circuits = lines[lines.reactance.isna()], lines[lines.reactance.notna()]
    served = formulation.catalog.balances.region[formulation.catalog.items("unserved")]
    demand = study.series.demand_electricity[0].to_pandas().T
    parts = [of("activity", study.sites.region), of("unserved", served), -demand]
    parts += [
        of("forward", link["to"]),
        -of("forward", link["from"]),
        of("backward", link["from"]),
        -of("backward", link["to"]),
    ]
    injected = pd.concat(parts).groupby(level=0).sum().T
    network = pypsa.Network()
    network.set_snapshots(injected.index)
    network.add("Bus", study.regions.index)
    network.add(
        "Line",
        circuits.line.values,
        bus0=circuits["from"].values,
        bus1=circuits["to"].values,
        x=circuits.reactance.values,
    )
    network.add("Generator", injected.columns, bus=injected.columns, p_set=injected)
    network.lpf()
    flows = values[:, formulation.catalog.families["flow"]]
    assert np.abs(flows).max() > 400
    assert flows == pytest.approx(network.lines_t.p0[circuits.line].values, abs=1e-4)


def test_the_relaxation_lets_a_candidate_carry_only_what_the_angles_can_drive(tmp_path):
    # Beside 10 MW of the same reactance, the 100 MW candidate can carry 10. So the 5 MW missing take half of it.
    lines = [fixed("A", "C", 10, 1), candidate("A", "C", 100, 1, 1e5)]
    problem = formulate(load_study(cheap_at_a(tmp_path, lines, {"C": 15}), ()), 1).problem
    relaxed = Monolithic(replace(problem, decisions=problem.decisions.relaxed()), InProcess(), SolveSettings())
    assert drive(relaxed).objective == pytest.approx(cost(15, 0) + 1e5 / 2)


def test_an_outage_widens_the_angle_across_a_candidate(tmp_path):
    lines = [fixed("A", "C", 10, 1), fixed("A", "B", 100, 1), fixed("B", "C", 100, 1), candidate("A", "C", 100, 1, 0)]
    study = load_study(cheap_at_a(tmp_path, lines, {"C": 120}), ())
    copies = pd.Series([study.probabilities.index[0]], ["outage"])
    block = operated_block(
        study.with_outages(copies, None, np.tile(study.lines.maximum != 10, (1, study.steps, 1)) * 1.0)
    )
    yearly = 8760 / study.steps
    assert block(np.zeros(1)) * yearly == pytest.approx(cost(100, 20))
    assert block(np.ones(1)) * yearly == pytest.approx(cost(120, 0))
