"""Which step comes before which."""

import numpy as np

from capex.problem.lp import Floats, Ints
from capex.study.study import Study


def cycle_steps(study: Study, cycle_hours: Floats) -> Ints:
    return np.round(np.minimum(cycle_hours / study.step_hours, study.steps)).astype(int)


def neighbour(steps: Ints, cycle: Ints | int, horizon: int, by: int) -> Ints:
    """The step `by` after each one, going round within its run of `cycle` steps."""
    start = steps // cycle * cycle
    return start + (steps - start + by) % (np.minimum(start + cycle, horizon) - start)


def linking_cycles(study: Study) -> Ints:
    """The distinct cycle lengths, in steps, of the sites that tie one step to the next."""
    sites = study.sites
    linking = (sites.stores != "") | sites.ramp_limit.notna()
    return np.unique(cycle_steps(study, sites.cycle_hours[linking].to_numpy(float)))


def foresight_steps(study: Study) -> Ints:
    """The steps at whose end long-term storage is at the same level in all scenarios."""
    hours = study.config.foresight_hours
    if hours is None or len(study.probabilities) == 1:
        return np.zeros(0, int)
    every = round(min(hours, study.hours) / study.step_hours)
    return np.union1d(np.arange(every - 1, study.steps, every), [study.steps - 1])
