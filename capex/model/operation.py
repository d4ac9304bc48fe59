"""Write the operation of some periods of one scenario in linopy, and cut it into blocks."""

from collections.abc import Iterator, Sequence

import linopy
import numpy as np
import xarray as xr

from capex.model.balance import add_balance
from capex.model.catalog import Catalog
from capex.model.cycles import cycle_steps, foresight_steps, linking_cycles, neighbour
from capex.model.power_flow import add_power_flow
from capex.model.processes import add_processes
from capex.model.storage import add_storage
from capex.model.sums import add_sums
from capex.model.transport import add_transport
from capex.model.window import Window
from capex.problem.block import Block, Places
from capex.problem.from_linopy import column_places, row_places, to_lp
from capex.problem.lp import Flags, Ints, Lp
from capex.problem.split import OUTSIDE, Layout, split
from capex.study.study import Study


def build_blocks(
    study: Study, catalog: Catalog, series: xr.Dataset, scenario: int, period_of_step: Ints, periods: Sequence[int]
) -> Iterator[Block]:
    """Row families number the catalog's balances first, so a block's first duals are prices."""
    steps = _with_neighbours(study, np.flatnonzero(np.isin(period_of_step, periods)))
    with linopy.options as options:
        options(semantics="v1")
        window = Window(study, catalog, series, steps)
        add_processes(window)
        add_storage(window)
        add_transport(window)
        add_power_flow(window)
        add_balance(window)
        sum_numbers = add_sums(window)
        window.model.add_objective(linopy.merge(window.costs))
        lp, layout = _lay_out(window, scenario, period_of_step, sum_numbers)
    del window
    return split(lp, layout, periods)


def _with_neighbours(study: Study, steps: Ints) -> Ints:
    """The splitter must see every row that joins these steps to others."""
    around = [neighbour(steps, cycle, study.steps, by) for cycle in linking_cycles(study) for by in (-1, 1)]
    return np.unique(np.concatenate([steps, *around]))


def _lay_out(window: Window, scenario: int, period_of_step: Ints, sum_numbers: dict[int, int]) -> tuple[Lp, Layout]:
    study, model = window.study, window.model
    in_study = np.r_[window.steps, -1].astype(np.int32)
    block_of_step = np.r_[period_of_step, OUTSIDE].astype(np.int32)
    columns = column_places(model.variables, ["time"])
    rows = row_places(model.constraints, ["time"], first="balance")
    columns, rows = Places(columns.family, in_study[columns.step]), Places(rows.family, in_study[rows.step])
    shared = _shared_levels(study, window.catalog, columns)
    # A shared level has one identity for all scenarios, so the master holds it once.
    moment = np.where(shared, 0, scenario + 1).astype(np.int64) * study.steps + columns.step + 1
    labels = model.constraints.label_index.clabels
    sum_rows = np.flatnonzero(np.isin(labels, list(sum_numbers)))
    layout = Layout(
        columns=columns,
        rows=rows,
        column_block=block_of_step[columns.step],
        row_block=block_of_step[rows.step],
        identities=np.where(columns.step < 0, 0, moment) * window.catalog.family_count + columns.family,
        pinned=shared,
        sum_rows=sum_rows,
        sum_numbers=np.array([sum_numbers[label] for label in labels[sum_rows]], int),
    )
    return to_lp(model), layout


def _shared_levels(study: Study, catalog: Catalog, columns: Places) -> Flags:
    cycles = cycle_steps(study, study.sites.cycle_hours.to_numpy(float)[catalog.items("level")])
    long_term = np.zeros(catalog.family_count, bool)
    long_term[catalog.families["level"]] = cycles == study.steps
    return long_term[columns.family] & np.isin(columns.step, foresight_steps(study))
