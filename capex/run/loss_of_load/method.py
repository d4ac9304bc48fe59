"""Pick the form of a method that suits a study's candidate lines and limits on loss-of-load hours."""

from dataclasses import replace
from functools import partial

from capex.errors import Fault, InputError
from capex.methods.benders.loss_of_load import LossOfLoadBenders
from capex.methods.method import MethodFactory
from capex.methods.registry import method_at, method_named
from capex.methods.scaled import in_solver_units
from capex.model.formulation import Formulation
from capex.model.grid import candidate_lines
from capex.model.operation.loss_of_load import QUANTITY, limits_hours
from capex.run.loss_of_load.steps import LossOfLoadSteps


def method_for(formulation: Formulation, name: str) -> MethodFactory:
    """Return the method of this name for a formulation's problem. Raise InputError if it cannot keep a limit."""
    study = formulation.study
    if name == "interior-point" and candidate_lines(study) and not limits_hours(study):
        if not formulation.problem.decisions.integer.any():
            return method_at("integer.folding:FoldedInteriorPoint")
        if len(formulation.problem.nodes) == 1:
            return method_at("integer.method:CandidateLines")
    if name == "monolithic" or not limits_hours(study):
        return in_solver_units(method_named(name))
    if name != "benders":
        fault = f"{name} cannot prove a plan under a limit on {QUANTITY}, which needs a binary for each hour"
        raise InputError(Fault("", "solve.method", fault, "Use benders or monolithic, or limit unserved_energy"))
    return partial(LossOfLoadBenders, lambda problem: LossOfLoadSteps(replace(formulation, problem=problem)))
