"""A study whose results can be worked out on paper."""

from support.systems import write_study

POWER = {"electricity": 1}


def town(folder, region="A", gas="gas", wet="wet", **config):
    """Gas at 50 a MWh and 100,000 a MW and year, beside 10 MW of wind that blows only in the wet year.

    Each of the four steps stands for 2,190 hours a year. The optimum builds 100 MW of gas.
    """
    technologies = {
        gas: {"flows": POWER, "variable_cost": 50, "emissions": 0.5, "capital_cost": 1e6, "lifetime": 10},
        "wind": {"flows": POWER, "profile": "wind", "renewable": True, "fixed_cost": 1000},
    }
    sites = [
        {"region": region, "technology": gas},
        {"region": region, "technology": "wind", "existing": 10, "maximum": 10},
    ]
    series = {
        "demand_electricity": {region: [60, 100, 60, 60]},
        f"{wet}/wind": {region: [1] * 4},
        "dry/wind": {region: [0] * 4},
    }
    defaults = {"scenarios": {wet: 0.25, "dry": 0.75}, "discount_rate": 0, "cluster": {"workers": 0}}
    return write_study(folder / "town", technologies, sites, series, **defaults | config)


GAS_MWH = (70 - 0.25 * 10) * 8760
OPTIMUM = 100 * 100_000 + 10 * 1000 + 50 * GAS_MWH
