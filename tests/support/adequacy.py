"""A system small enough to plan on paper."""

from support.systems import write_study

POWER = {"electricity": 1}
HOURS_A_STEP = 8760 / 4


def peaker_study(folder, limits, site=(), technology=(), series=None, **config):
    """Demand of 100, 90, 60 and 50 MW, and one plant that costs 219,000 a MW and year and 10 a MWh."""
    return write_study(
        folder,
        {"gas": {"flows": POWER, "fixed_cost": 219_000, "variable_cost": 10, **dict(technology)}},
        [{"region": "A", "technology": "gas", **dict(site)}],
        series or {"demand_electricity": {"A": [100, 90, 60, 50]}},
        **{"value_of_lost_load": 0, "limits": limits, **config},
    )


def peaker_cost(megawatts, served):
    """`served` is in MW, summed over the four steps."""
    return 219_000 * megawatts + 10 * served * HOURS_A_STEP


def eens(megawatts, **keys):
    return {"quantity": "unserved_energy", "maximum": megawatts * HOURS_A_STEP, **keys}


def lole(steps, **keys):
    return {"quantity": "loss_of_load_hours", "maximum": steps * HOURS_A_STEP, **keys}
