"""Write LP files, and read and judge their solutions, without capex's own code for that."""

from types import SimpleNamespace

import numpy as np

from capex.problem.highs import Solver


def write_mps(lp, path):
    Solver(lp)._highs.writeModel(str(path))
    return path


def read_solution(path):
    """Return the objective, and the primal and dual values of the columns and rows by name."""
    lines, parts = path.read_text(encoding="utf-8").splitlines(), []
    for number, line in enumerate(lines):
        if line.startswith(("# Columns ", "# Rows ")):
            pairs = (each.split() for each in lines[number + 1 : number + 1 + int(line.split()[2])])
            parts.append({name: float(value) for name, value in pairs})
    named = dict(zip(["values", "activities", "reduced_costs", "duals"], parts, strict=True))
    return SimpleNamespace(status=lines[1], objective=float(lines[5].split()[1]), **named)


def assert_proves(model, solution, tolerance):
    """The values are feasible and cost the objective, and the duals have the right signs and leave a small gap."""
    lp = model.lp
    x, y = np.array(list(solution.values.values())), model.sign * np.array(list(solution.duals.values()))
    activity, terms = lp.matrix @ x, abs(lp.matrix) @ np.abs(x) + 1 + np.abs(x).mean()
    assert np.all((lp.lower <= x) & (x <= lp.upper))
    assert np.all(np.maximum(lp.row_lower - activity, activity - lp.row_upper) <= 1e-6 * terms)
    size = 1 + abs(lp.constant) + np.abs(lp.cost) @ np.abs(x)
    assert abs(lp.constant + lp.cost @ x - model.sign * solution.objective) <= 1e-6 * size
    gap = 0
    for at, prices, lower, upper in (
        (x, lp.cost - y @ lp.matrix, lp.lower, lp.upper),
        (activity, y, lp.row_lower, lp.row_upper),
    ):
        side = np.where(prices > 0, lower, upper)
        assert np.all(np.abs(prices[np.isinf(side)]) <= tolerance * (1 + np.abs(lp.cost).max()))
        gap += np.abs(prices) @ np.minimum(np.abs(at - side), np.abs(at))
    assert gap <= tolerance * size
