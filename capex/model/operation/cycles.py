"""How time wraps round within each site's cycle, and where the horizon is cut into periods."""

import numpy as np

from capex.problem.lp import Flags, Floats, Ints
from capex.study.study import Study


def cycle_steps(study: Study, cycle_hours: Floats) -> Ints:
    return np.round(np.minimum(cycle_hours / study.step_hours, study.steps)).astype(int)


def neighbour(steps: Ints, cycle: Ints | int, horizon: int, by: int) -> Ints:
    """The step `by` after each one, going round within its run of `cycle` steps."""
    start = steps // cycle * cycle
    return start + (steps - start + by) % (np.minimum(start + cycle, horizon) - start)


def whole_steps(study: Study, key: str) -> Ints:
    """A duration of each site in steps, rounded up. 0 where the site has none."""
    return np.ceil(np.nan_to_num(study.sites[key].to_numpy()) / study.step_hours - 1e-9).astype(int)


def is_switching(study: Study) -> Flags:
    """The committed sites whose starts and stops matter. A minimum time of one step holds by itself."""
    return (_longest_minimum_time(study) > 1) | (study.sites.start_cost.to_numpy() > 0)


def lookback_steps(study: Study) -> Ints:
    """For each site, the most steps back that any of its constraints reads."""
    sites = study.sites
    linking = (sites.stores.to_numpy() != "") | ~np.isnan(sites.ramp_limit.to_numpy()) | is_switching(study)
    longest = np.maximum(_longest_minimum_time(study), whole_steps(study, "shift_hours"))
    if study.has_outages:  # the earliest trip within an up time is told from the step before it
        longest = np.maximum(longest, whole_steps(study, "minimum_up_hours") + is_switching(study))
    return np.maximum(linking | (sites.shifts.to_numpy() != ""), longest - 1)


def _longest_minimum_time(study: Study) -> Ints:
    return np.maximum(whole_steps(study, "minimum_up_hours"), whole_steps(study, "minimum_down_hours"))


def linking_cycles(study: Study) -> Ints:
    """The distinct cycle lengths, in steps, of the sites that link one step to the next."""
    return np.unique(_cycles_that_link(study))


def lookback_by_cycle(study: Study) -> dict[int, int]:
    """For each cycle length in use, the most steps back that a constraint reads."""
    cycles, back = cycle_steps(study, study.sites.cycle_hours.to_numpy(float)), lookback_steps(study)
    return {int(cycle): int(min(back[cycles == cycle].max(), cycle)) for cycle in np.unique(cycles[back > 0])}


def commonest_cycle(study: Study) -> int:
    """The cycle, in steps, of the most sites that link steps; the horizon only if no other is in use."""
    cycles = _cycles_that_link(study)
    lengths, counts = np.unique(cycles[cycles < study.steps], return_counts=True)
    return int(lengths[counts.argmax()]) if len(lengths) else study.steps


def period_starts(study: Study, periods: int) -> Ints:
    """Cut the horizon into periods of about equal length. A cut at the end of a cycle needs no state variables."""
    cycle = commonest_cycle(study)
    runs = np.arange(0, study.steps, cycle)
    if periods <= len(runs):
        return runs[np.arange(periods) * len(runs) // periods]
    lengths, counts = np.diff(runs, append=study.steps), np.ones(len(runs), int)
    for _ in range(periods - len(runs)):
        counts[np.argmax(lengths / counts)] += 1
    return np.concatenate(
        [run + np.arange(n) * length // n for run, length, n in zip(runs, lengths, counts, strict=True)]
    )


def _cycles_that_link(study: Study) -> Ints:
    return cycle_steps(study, study.sites.cycle_hours.to_numpy(float)[lookback_steps(study) > 0])


def foresight_steps(study: Study) -> Ints:
    """The steps at whose end long-term storage is at the same level in all scenarios."""
    hours = study.config.foresight_hours
    if hours is None or len(study.probabilities) == 1:
        return np.zeros(0, int)
    every = round(min(hours, study.hours) / study.step_hours)
    return np.union1d(np.arange(every - 1, study.steps, every), [study.steps - 1])
