"""From a grid file to its cells."""

import pytest
from click.testing import CliRunner

from capex.benchmark.grid import read_cells
from capex.cli import main
from capex.errors import InputError


def cells_of(tmp_path, text, *overrides):
    (tmp_path / "grid.yaml").write_text(text)
    return read_cells(str(tmp_path / "grid.yaml"), overrides)


def test_a_parameter_multiplies_only_the_regularizers_that_have_it(tmp_path):
    text = """
    example: power
    grid:
      solve.regularizer: [in-out, level, {name: dip-indirect, tolerance: 0.1}]
      solve.regularizer.beta: [0.3, 0.6]
    """
    chosen = [cell.config.solve.regularizer.model_dump(exclude_unset=True) for cell in cells_of(tmp_path, text)]
    assert [tuple(settings.values()) for settings in chosen] == [
        ("in-out",),
        ("level", 0.3),
        ("level", 0.6),
        ("dip-indirect", 0.3, 0.1),
        ("dip-indirect", 0.6, 0.1),
    ]


def test_grids_in_a_list_share_their_equal_cells(tmp_path):
    text = """
    - {example: power, grid: {solve.regularizer: [level, in-out]}}
    - {example: power, set: {regions: 5}, grid: {solve.regularizer: [{name: level, beta: 0.5}, proximal]}}
    """
    assert [cell.config.solve.regularizer.name for cell in cells_of(tmp_path, text)] == ["level", "in-out", "proximal"]


def test_a_count_of_regions_sizes_the_example_and_a_list_selects(tmp_path):
    cells = cells_of(tmp_path, "{example: power, grid: {regions: [2, [NO]], years: [1, 3], solve.gap: [0.1, 1e-5]}}")
    assert [(cell.source.regions, cell.config.regions, cell.source.years) for cell in cells[::2]] == [
        (2, None, 1),
        (2, None, 3),
        (5, ("NO",), 1),
        (5, ("NO",), 3),
    ]
    assert [cell.config.solve.gap for cell in cells[:2]] == [0.1, 1e-5]
    assert cells[0].problem == cells[1].problem
    assert len({cell.problem for cell in cells}) == 4


def test_set_fixes_an_axis(tmp_path):
    text = "{example: power, grid: {regions: [2, 3], solve.periods: [1, 2]}}"
    cells = cells_of(tmp_path, text, "regions=4")
    assert [(cell.source.regions, cell.config.solve.periods) for cell in cells] == [(4, 1), (4, 2)]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("", "holds no grid"),
        ("[3]", "Write a mapping"),
        ("{grid: {}}", "either `example` or `config`"),
        ("{example: powr}", "'power'"),
        ("{example: power, gird: {}}", "'grid'"),
        ("{example: power, grid: {solve.gap: 0.1}}", "grid.solve.gap"),
        ("{example: power, grid: {solve.gap: []}}", "at least one"),
        ("{example: power, grid: {solve.gap: [0.1, 7]}}", "solve.gap: 7"),
        ("{example: power, grid: {regions: [99]}}", "99 is out of range"),
        ("{example: power, grid: {solve.regularizer: [level], solve.regularizer.betta: [0.5]}}", "'beta'"),
    ],
)
def test_faults_name_the_grid_file(tmp_path, text, told):
    with pytest.raises(InputError) as refusal:
        cells_of(tmp_path, text)
    assert told in str(refusal.value)
    assert refusal.value.faults[0].file.endswith("grid.yaml")


@pytest.mark.parametrize(
    ("grid", "count"),
    [
        ([], 8),
        (["published", "--set=regions=5", "--set=solve.periods=1"], 2 * 7 * 8),
        (["parameters"], 7 * 8),
        (["gamma"], 9),
    ],
)
def test_bundled_grids(grid, count):
    assert CliRunner().invoke(main, ["benchmark", "--grid", *grid, "--count"]).output == f"{count}\n"


@pytest.mark.parametrize(("grid", "months"), [("power-sector", {12, 6, 2, 1}), ("energy-system", {2, 1})])
def test_the_published_experiments_limit_foresight_to_the_block(grid, months):
    cells = read_cells(grid)
    found = {(c.source.regions, c.source.years, 12 / c.config.solve.periods, c.config.foresight_hours) for c in cells}
    assert found == {(r, 20, m, hours) for r in (5, 15, 33) for m in months for hours in (None, 730 * m)}
    assert len(cells) == 2 * len(found)
