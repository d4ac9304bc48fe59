"""From an interior iterate to a plan: a feasible point without the interior's noise.

Slacks that the predictor takes to 0 are snapped to their bounds, which also removes capacities that are only noise.
The point is then projected onto the rows, in the metric of the iterate and with its duals held, until the residuals
vanish. Each projection is one Newton system. The iterate itself is put back afterwards.
"""

from itertools import repeat

import numpy as np

from capex.linalg.complementarity import PROJECTION, Clipping
from capex.linalg.predictor_corrector import PREDICTOR, Step, Target
from capex.methods.interior_point import postsolve
from capex.methods.interior_point.path import CentralPath, P
from capex.methods.interior_point.share import Move, Share

FEASIBILITY_TOLERANCE = 1e-8
"""For each row, relative to its size."""

_SNAP_REACH, _SNAP_KEPT = P("SR", 0.1), P("SK", 1e-7)
_CLIPPING = Clipping(slack=P("RC", 0.005), multiplier=1.0, near_zero=0.0)
_MOST_PROJECTIONS, _PATIENCE = 40, 5
_NOISE = 1e-9


def recover(path: CentralPath, snap: bool) -> postsolve.Primal | None:
    """None if the projections do not converge. It leaves the path unsettled."""
    stage = path.first_stage
    interior = stage.x, stage.slacks
    try:
        if snap:
            path.direction(Target(PREDICTOR, 0.0, 0.0, 0.0))
        reach = _SNAP_REACH if snap else 0.0
        path.unsettled = True
        stage.snap(reach, _SNAP_KEPT)
        path.ask(Share.leave_interior, repeat(reach), repeat(_SNAP_KEPT))
        residuals = [path.measure(None, primal_only=True).residual]
        while residuals[-1] > FEASIBILITY_TOLERANCE:
            stalled = len(residuals) > _PATIENCE and min(residuals[-_PATIENCE:]) > 0.5 * min(residuals[:-_PATIENCE])
            if stalled or len(residuals) > _MOST_PROJECTIONS:
                if P("V", 0): print("   failed", " ".join(f"{r:.0e}" for r in residuals))
                return None
            path.direction(Target(PROJECTION, 0.0, 0.0, 0.0))
            residuals.append(path.measure(Move(Step(PROJECTION, 1.0, 0.0), _CLIPPING), primal_only=True).residual)
        if P("V", 0): print("   recovered", " ".join(f"{r:.0e}" for r in residuals))
        path.projections = getattr(path, "projections", 0) + len(residuals)
        stage.put_on_bounds(_NOISE)
        return _read(path)
    finally:
        stage.x, stage.slacks = interior


def _read(path: CentralPath) -> postsolve.Primal:
    presolved, reads, point = path.presolved, path.distribution.reads, path.point()
    least = np.r_[postsolve.lowered_inputs(presolved, point), np.full(len(point), np.nan)]
    lowered = path.by_share([None if np.isnan(least[read]).all() else least[read] for read in reads])
    families = presolved.linked.problem.source.families
    blocks = path.ask(_block_primals, path.first_stage.borders(), repeat(families), lowered)
    return postsolve.joined_primal(presolved, reads, point, path.by_subproblem(blocks))


def _block_primals(share: Share, border: np.ndarray, families: int, lowered: list) -> list[postsolve.BlockPrimal]:
    share.set_linking(border)
    return postsolve.block_primals(share, _NOISE, families, lowered)
