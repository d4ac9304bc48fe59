"""Build a problem's blocks where they live, and link them to a master."""

from capex.cluster import jobs
from capex.cluster.executor import Executor
from capex.cluster.host import Call
from capex.problem.linking import LinkedProblem, link
from capex.problem.problem import Problem


def link_on(executor: Executor, problem: Problem) -> LinkedProblem:
    return link(problem, executor.run(jobs.describe, [Call(block) for block in range(problem.blocks)]))
