"""The master's structured factorisation, against a dense solve of the same equations."""

import numpy as np
import pytest
import scipy.sparse as sp
from support.trees import random_tree_study

from capex.execution.executor import InProcess
from capex.methods.benders.benders import Benders
from capex.methods.benders.master import ordering
from capex.methods.benders.master.cut_pool import CutPool, subproblem_columns
from capex.methods.benders.master.normal_equations import NormalEquations
from capex.model.formulation import formulate
from capex.settings.solve import SolveSettings
from capex.study.assembly import load_study


@pytest.fixture(scope="module")
def linked(tmp_path_factory):
    study = load_study(random_tree_study(tmp_path_factory.mktemp("tree") / "study", 1, limits=True))
    return Benders(formulate(study, 3).problem, InProcess(), SolveSettings()).linked


@pytest.mark.parametrize("arrange", [ordering._chain, ordering._tree])
@pytest.mark.parametrize(("smallest_chunk", "border"), [(1, 0), (1, 3), (8, 3)])
def test_each_ordering_solves_the_equations(linked, monkeypatch, arrange, smallest_chunk, border):
    monkeypatch.setattr(ordering, "_SMALLEST_CHUNK", smallest_chunk)
    random, lp, subproblems = np.random.default_rng(0), linked.master, np.arange(len(linked.subproblems))
    in_border = np.arange(lp.columns) < border
    ordered = ordering._with_border(
        subproblem_columns(linked), lp.matrix, lp.row_lower == lp.row_upper, in_border, arrange
    )
    cuts, origin = CutPool(linked, ordered.border), np.zeros(lp.columns)
    for _ in range(3):
        gradients = [
            random.normal(size=len(linking_variables)) for linking_variables in linked.linking_variables(origin)
        ]
        gradients = [gradient / weight for gradient, weight in zip(gradients, linked.weights, strict=True)]
        cuts.add(
            subproblems, np.zeros(len(subproblems)), gradients, np.ones(len(subproblems), bool), origin, anyway=True
        )
    rows = lp.matrix[~ordered.long_rows]
    diagonal, on_rows = random.uniform(1, 2, lp.columns), random.uniform(1, 2, rows.shape[0])
    on_cuts = random.uniform(1, 2, cuts.alive.shape) * cuts.alive

    equations = NormalEquations(ordered, cuts, rows)
    equations.factor(diagonal, on_rows, on_cuts)
    right_sides = random.normal(size=(lp.columns + len(subproblems), 2))

    width = len(right_sides)
    matrix = sp.vstack([sp.eye_array(lp.columns, width), rows @ sp.eye_array(lp.columns, width), cuts.as_rows()[0]])
    dense = (matrix.T @ sp.diags_array(np.r_[diagonal, on_rows, on_cuts[cuts.alive]]) @ matrix).toarray()
    assert equations.solve(right_sides) == pytest.approx(np.linalg.solve(dense, right_sides), abs=1e-7)
