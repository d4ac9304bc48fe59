"""Read a two-stage programme in SMPS format, whose right-hand sides are random, as a linopy model."""

import itertools
import math
from collections import defaultdict

import linopy
import numpy as np
import pandas as pd
import xarray as xr

SENSES = {"L": "<=", "G": ">=", "E": "="}


def records(path):
    """Each line of data, with the section that it is in."""
    section = None
    for line in path.read_text(encoding="latin-1").splitlines():
        if line.strip() and not line.startswith("*"):
            if line[0].isspace():
                yield section, line.split()
            else:
                section = line.split()[0]


def pairs(fields):
    return zip(fields[1::2], map(float, fields[2::2]), strict=True)


class Core:
    def __init__(self, path):
        self.senses, self.rhs = {}, defaultdict(float)
        self.columns, self.bounds = defaultdict(dict), defaultdict(lambda: [0.0, math.inf])
        for section, fields in records(path):
            if section == "ROWS":
                self.senses[fields[1]] = fields[0]
            elif section == "COLUMNS":
                self.columns[fields[0]].update(pairs(fields))
            elif section == "RHS":
                self.rhs.update(pairs(fields))
            else:
                assert section == "BOUNDS"
                self.bounds[fields[2]][["LO", "UP"].index(fields[0])] = float(fields[3])
        self.objective = next(row for row, sense in self.senses.items() if sense == "N")


def scenarios(path, core):
    """Each scenario's probability and right-hand sides: one for each combination of the independent outcomes."""
    outcomes = defaultdict(list)
    for section, fields in records(path):
        assert fields[0] not in core.columns, "only right-hand sides may be random"
        if section == "INDEP":
            outcomes[fields[1]].append((float(fields[-1]), {fields[1]: float(fields[2])}))
        elif fields[0] == "BL":
            # A block's later outcomes list only what differs from its first.
            values = dict(outcomes[fields[1]][0][1]) if outcomes[fields[1]] else {}
            outcomes[fields[1]].append((float(fields[-1]), values))
        else:
            values.update(pairs(fields))
    for combination in itertools.product(*outcomes.values()):
        changes = {row: value for _, values in combination for row, value in values.items()}
        yield math.prod(probability for probability, _ in combination), core.rhs | changes


def read_smps(core_path, time_path, stoch_path):
    core = Core(core_path)
    probabilities, sides = zip(*scenarios(stoch_path, core), strict=True)
    scenario = pd.RangeIndex(len(sides), name="scenario")
    second_column, second_row, _ = [fields for _, fields in records(time_path)][1]
    columns, rows = list(core.columns), [row for row, sense in core.senses.items() if sense != "N"]
    first_columns, first_rows = columns.index(second_column), rows.index(second_row)

    model, objective, labels = linopy.Model(), [], []
    for name, own, coords, weight in (
        ("x", columns[:first_columns], [], 1),
        ("y", columns[first_columns:], [scenario], xr.DataArray(list(probabilities), [scenario])),
    ):
        index = pd.Index(own, name=f"{name}_column")
        lower, upper = (xr.DataArray(side, [index]) for side in np.array([core.bounds[column] for column in own]).T)
        variable = model.add_variables(lower, upper, [*coords, index], name=name)
        cost = xr.DataArray([core.columns[column].get(core.objective, 0.0) for column in own], [index])
        objective.append((variable * (cost * weight)).sum())
        labels.append(np.broadcast_to(variable.labels.values, (len(scenario), len(own))))
    model.add_objective(objective[0] + objective[1])

    terms = defaultdict(list)
    for position, column in enumerate(columns):
        for row, coefficient in core.columns[column].items():
            terms[row].append((position, coefficient))
    for stage, own in (("first", rows[:first_rows]), ("second", rows[first_rows:])):
        for sense, sign in SENSES.items():
            if chosen := [row for row in own if core.senses[row] == sense]:
                coords = {"scenario": scenario, f"{stage}_{sense}": chosen}
                left = _left_side(model, [terms[row] for row in chosen], np.hstack(labels), coords)
                right = xr.DataArray([[side[row] for row in chosen] for side in sides], coords)
                if stage == "first":
                    left, right = left.isel(scenario=0, drop=True), right.isel(scenario=0, drop=True)
                model.add_constraints(left, sign, right, name=f"{stage}_{sense}")
    return model


def _left_side(model, rows, labels, coords):
    shape = (len(labels), len(rows), max(map(len, rows)))
    variables, coefficients = np.full(shape, -1), np.zeros(shape)
    for number, terms in enumerate(rows):
        variables[:, number, : len(terms)] = labels[:, [position for position, _ in terms]]
        coefficients[:, number, : len(terms)] = [coefficient for _, coefficient in terms]
    dims = (*coords, "_term")
    return linopy.LinearExpression(
        xr.Dataset({"vars": (dims, variables), "coeffs": (dims, coefficients)}, coords), model
    )
