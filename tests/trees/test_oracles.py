from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from support.marks import quick_among
from support.trees import random_tree_study

from capex.execution import jobs
from capex.execution.executor import InProcess
from capex.execution.host import Call
from capex.methods.adaptive.bundles import with_independent_blocks
from capex.methods.adaptive.gamma import next_gamma
from capex.methods.adaptive.lower_oracle import LowerOracle
from capex.methods.adaptive.nodes import Nodes
from capex.methods.adaptive.samples import Query, Sampler, Samples
from capex.methods.adaptive.simplex import minimise
from capex.methods.adaptive.upper_oracle import UpperOracle
from capex.methods.linking import link_on
from capex.model.formulation import formulate
from capex.problem.linking import link
from capex.problem.lp import Lp, Sparse
from capex.problem.monolith import join, solve_scaled
from capex.study.assembly import load_study


def exact_costs(problem, executor):
    """A node's operating cost at any inputs, from one LP with its limits enforced."""
    metadata = link_on(executor, problem).metadata
    blocks = dict(enumerate(executor.run(jobs.fetch, [Call(block, 1) for block in range(problem.blocks)])))

    def cost(node, inputs):
        tree_node = problem.nodes[node]
        alone = replace(
            problem,
            decisions=Lp.of_columns(np.zeros(1), np.zeros(1), np.zeros(1)),
            nodes=[replace(tree_node, weight=1.0, inputs=Sparse((len(inputs), 1)), offset=inputs)],
            couplings=[
                replace(c, node=0, penalty=c.penalty / tree_node.weight) for c in problem.couplings if c.node == node
            ],
        )
        return solve_scaled(join(link(alone, metadata), blocks).lp).objective

    return cost


@pytest.mark.parametrize("seed", quick_among(range(4), [0, 1]))
def test_the_exact_cost_lies_between_the_oracles(tmp_path, seed):
    random, executor = np.random.default_rng(seed), InProcess()
    problem = formulate(load_study(random_tree_study(tmp_path, seed, limits=seed % 2), []), 2).problem
    executor.load(problem.source, problem.blocks)
    exact = exact_costs(problem, executor)
    independent, properties = with_independent_blocks(problem, executor)
    nodes = Nodes(independent, properties)
    lower_oracle, limits = LowerOracle(nodes), nodes.limits.shape[1]

    def inputs(low, high):
        return nodes.inputs(random.uniform(low, high, problem.decisions.columns).clip(None, problem.decisions.upper))

    sampler, nothing_for_sale = (
        Sampler(independent, executor, nodes, properties),
        np.full((1, len(nodes.capacities)), np.inf),
    )

    def upper(at):
        return UpperOracle(nodes, at, nothing_for_sale.repeat(len(at), axis=0), 1e3).ask(samples)

    [samples] = sampler.solve([Query(nodes.offsets.min(axis=0), lower_oracle.least_cost_offsets, np.zeros(limits))])
    for _ in range(6):
        # At the upper oracle's own prices, so that some combinations come to meet the hard limits.
        at, prices = inputs(30, 100), np.minimum(upper(inputs(100, 160)).prices, 5000)
        queries = map(Query, at[nodes.group], nodes.cost_offsets, prices)
        samples = Samples.joined([samples, *sampler.solve(list(queries))])

    proven = 0
    for _ in range(2):
        at, elsewhere = inputs(80, 160), inputs(0, 160)
        lower = lower_oracle.ask(samples, at)
        combinations = upper(at).combinations
        for node, group in enumerate(nodes.group):
            cost, slack = exact(node, at[group]), 1e-7 * abs(lower.values[node])
            assert lower.values[node] <= cost + slack
            cut = lower.values[node] + lower.gradients[node] @ (elsewhere[group] - at[group])
            assert cut <= exact(node, elsewhere[group]) + slack
            if combinations.slack_costs[node] == 0:
                enough = at[group].copy()
                enough[nodes.capacities] = np.maximum(enough[nodes.capacities], combinations.required[node])
                assert (cost if np.all(enough == at[group]) else exact(node, enough)) <= combinations.costs[
                    node
                ] + slack
                proven += 1
    assert proven >= nodes.count


@pytest.mark.parametrize("seed", range(5))
def test_the_batched_simplex_agrees_with_highs(seed):
    random = np.random.default_rng(seed)
    rows, columns, count = 12, 40, 6
    matrix = np.c_[np.eye(rows), random.uniform(0, 1, (rows, columns)) * (random.random((rows, columns)) < 0.4)]
    matrix[0, rows:] = 1
    costs = np.c_[np.zeros((count, rows)), random.normal(size=(count, columns))]
    right_sides = random.integers(0, 4, (count, rows)) / 3
    start = np.tile(np.arange(rows), (count, 1))
    before = minimise(matrix[:, :-10], costs[:, :-10], right_sides, start, None)
    found = minimise(matrix, costs, right_sides, before.basis, before).spread(rows + columns)
    expected = [linprog(cost, A_eq=matrix, b_eq=side).fun for cost, side in zip(costs, right_sides, strict=True)]
    assert np.vecdot(found, costs) == pytest.approx(expected, abs=1e-9)
    assert found @ matrix.T == pytest.approx(right_sides, abs=1e-9)


@pytest.mark.parametrize(("after", "gamma"), [(50, 0.1), (75, 0.2), (98, 0.6), (110, 0.2)])
def test_gamma_follows_the_share_of_the_promised_fall(after, gamma):
    assert next_gamma(0.2, 0.5, before=100, level=50, after=after) == pytest.approx(gamma)
