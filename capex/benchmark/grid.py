"""A grid file, and the cells that it stands for."""

import itertools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self, get_args

from pydantic import Field, ValidationError, model_validator

from capex.benchmark.cell import Cell, ExampleSource, options_of
from capex.errors import Fault, InputError
from capex.examples.catalogue import EXAMPLES, bundled
from capex.examples.writing import example_faults
from capex.settings.base import Section
from capex.settings.regularizers import AnyRegularizer
from capex.study.loading import load_config
from capex.study.messages import digest, listed, quoted, shown, suggestion
from capex.study.overrides import OPTION, assignments_of
from capex.study.readers.text import decode, read_bytes
from capex.study.readers.yaml_reader import MAX_YAML_BYTES, parse
from capex.study.schema.config import Config
from capex.study.schema.validation import explain, keys_of

_MOST_CELLS = 20_000
_REGULARIZER = "solve.regularizer."
_PARAMETERS = {model().name: set(model.model_fields) for model in get_args(AnyRegularizer)}
_example_faults = cache(example_faults)


class Grid(Section):
    """A grid is the cross product of its axes, laid over an example or a config."""

    example: str | None = None
    """A bundled example."""
    config: Path | None = None
    """The path of a config, relative to the grid file's folder."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Values by dotted key, for all cells."""
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    """The values of each axis by its dotted key. The last axis changes fastest."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.example is None) == (self.config is None):
            raise ValueError("a grid has either `example` or `config`. Give exactly one of them")
        if self.example is not None and self.example not in EXAMPLES:
            raise ValueError(f"there is no example {quoted(self.example)}. {suggestion(self.example, EXAMPLES)}")
        return self


def read_cells(name: str, overrides: Sequence[str] = ()) -> list[Cell]:
    """The distinct cells of a file or a bundled grid, all with valid configs. `overrides` win over the axes."""
    path, faults = _find(name), list[Fault]()
    file, last = shown(path), _flat(overrides)
    cells: dict[str, Cell] = {}
    load = cache(load_config)  # most combinations differ only in parameters that do not apply
    for grid in _read_grids(path):
        for values in _combinations(grid, file):
            try:
                cell = _cell(grid, path.parent, values | last, load)
                cells.setdefault(cell.identity, cell)
            except InputError as error:
                faults += [_located(fault, file, last) for fault in error.faults]
    if faults:
        raise InputError(digest(faults))
    return list(cells.values())


def _find(name: str) -> Path:
    grids = {path.stem: path for path in sorted((bundled("configs") / "grids").glob("*.yaml"))}
    if os.path.isfile(name):  # noqa: PTH113 (pathlib's raises on a long name)
        return Path(name)
    if name not in grids:
        raise InputError(Fault(name, "", "there is no such grid", f"Give a file, or one of {listed(grids)}"))
    return grids[name]


def _read_grids(path: Path) -> list[Grid]:
    file, faults, grids = shown(path), list[Fault](), []
    document = parse(decode(read_bytes(path, MAX_YAML_BYTES), file), file, faults)
    if not document:
        faults.append(Fault(file, "", "it holds no grid", "Write `example:` or `config:`, and `grid:`"))
    several = isinstance(document, list)
    for number, entry in enumerate(document if several else filter(None, [document])):
        try:
            grids.append(Grid.model_validate(entry))
        except ValidationError as failure:
            for error in failure.errors():
                place = ".".join([str(number)] * several + list(keys_of(error, entry)))
                faults.append(explain(error, Grid, file, place))
    if faults:
        raise InputError(digest(faults))
    return grids


def _combinations(grid: Grid, file: str) -> Iterator[dict[str, Any]]:
    if math.prod(map(len, grid.grid.values())) > _MOST_CELLS:
        raise InputError(Fault(file, "grid", f"it has more than {_MOST_CELLS:,} cells", "List fewer values"))
    try:
        fixed = _flat(options_of(grid.set))
        axes = [[_flat(options_of({key: value})) for value in values] for key, values in grid.grid.items()]
    except InputError as error:
        raise InputError(_located(fault, file, {}) for fault in error.faults) from None
    for choices in itertools.product(*axes):
        yield fixed | {key: value for choice in choices for key, value in choice.items()}


def _flat(options: Sequence[str]) -> dict[str, Any]:
    """Return the values by full dotted key, so that a mapping and its keys spelt out are the same thing."""
    faults: list[Fault] = []
    values = {".".join(keys): value for keys, value in assignments_of(options, faults)}
    if faults:
        raise InputError(faults)
    return values


def _cell(grid: Grid, folder: Path, values: dict[str, Any], load: Callable[..., Config]) -> Cell:
    source: ExampleSource | Path
    if grid.config is not None:
        source = config = (folder / grid.config).absolute()
        stand_in = {}
    else:
        assert grid.example is not None
        source, config = _example(grid.example, values), bundled("configs") / f"{grid.example}.yaml"
        stand_in = {"system": str(bundled("data"))}  # the example's own is not written yet
    values = _applicable(values, config, stand_in)
    return Cell(source, values, load(config, tuple(options_of(stand_in | values))))


def _example(name: str, values: dict[str, Any]) -> ExampleSource:
    """Take the example's own choices out of `values`. A list of regions is the config's key, and stays."""
    sizes = {key: values.pop(key) for key in ("regions", "years", "seed") if type(values.get(key)) is int}
    source = ExampleSource(name, **{"regions": EXAMPLES[name].regions, "years": EXAMPLES[name].years, **sizes})
    if faults := _example_faults(name, source.regions, source.years, source.seed):
        raise InputError(faults)
    return source


def _applicable(values: dict[str, Any], config: Path, stand_in: dict[str, str]) -> dict[str, Any]:
    """Drop the parameters that belong only to other regularizers. A misspelt one stays, to be refused."""
    if not any(key.startswith(_REGULARIZER) for key in values):
        return values
    name = values.get(f"{_REGULARIZER}name")
    if name is None and (in_file := load_config(config, options_of(stand_in)).solve.regularizer):
        name = in_file.name
    others = set().union(*_PARAMETERS.values()) - _PARAMETERS.get(str(name), {"name"})
    inapplicable = {_REGULARIZER + parameter for parameter in others} if name else set()
    return {key: value for key, value in values.items() if key not in inapplicable}


def _located(fault: Fault, file: str, from_options: dict[str, Any]) -> Fault:
    """The grid's values reach the config as `--set` does, but their faults are the grid file's."""
    by_option = any(f"{key}.".startswith(f"{fault.place}.") for key in from_options)
    if fault.file in ("", OPTION):
        return Fault(OPTION if by_option else file, fault.place, fault.problem, fault.remedy)
    return fault
