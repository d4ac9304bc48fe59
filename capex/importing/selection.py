"""Chooses the columns and rows of a published table that belong to each region."""

import itertools
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from capex.errors import Fault, InputError
from capex.importing.columns import VALUE_COLUMNS, YEAR_NAME, Columns, matches, matching
from capex.importing.options import ImportOptions
from capex.importing.table import Table
from capex.study.messages import listed, quoted, suggestion
from capex.study.readers.numbers import looks_numeric
from capex.study.readers.sheets import fold
from capex.study.tables import twice_fault


@dataclass(frozen=True)
class Selection:
    """The column and the rows that hold one series of one region."""

    region: str
    column: int
    rows: np.ndarray
    scenario: str | None
    label: str
    """The series' name in messages."""


class Selector:
    """Applies --region, --column, --columns and --where to a wide or a long table."""

    def __init__(self, table: Table, columns: Columns, options: ImportOptions, notes: list[str]) -> None:
        self.table, self.columns, self.options, self.notes = table, columns, options, notes
        self.file, self.header = table.preview.file, table.preview.header
        self._everything = np.arange(len(table.lines), dtype=np.int32)
        self._groups: dict[int, dict[str, np.ndarray]] = {}

    def select(self) -> list[Selection]:
        selections = list(self._of_one_region(self.options.region) if self.options.region else self._by_patterns())
        for selection in selections:
            if self.header.count(name := self.header[selection.column]) > 1:
                raise InputError(twice_fault(self.file, name))
        return [part for selection in selections for part in self._by_scenario(selection)]

    def explain_repeats(self, rows: np.ndarray, hours: np.ndarray) -> Fault | None:
        """If times repeat because the rows hold several series, return a fault that names the column to choose by."""
        times, positions = np.unique(hours.round(3), return_inverse=True)
        best, most = None, 1.25 * len(times)
        for column in self.columns.labels:
            labels, _, codes = self.table.columns[column].distinct(rows)
            distinct = len(np.unique(codes.astype(int) * len(times) + positions))
            if distinct > most and 2 * len(labels) <= len(rows):
                best, most = column, distinct
        return None if best is None else self._several_series(best, rows)

    def _several_series(self, column: int, rows: np.ndarray) -> Fault:
        name, sizes = self.header[column], {cell: len(own) for cell, own in self._within(column, rows).items()}
        values = sorted(sizes, key=lambda cell: -sizes[cell])
        problem = f"it holds a series for each {name}: {listed(values)}"
        remedy = f"Choose one, as with --where {shlex.quote(f'{name}={values[0]}')}"
        remedy += ", or add them up with * for the value" if len(set(sizes.values())) == 1 else ""
        return Fault(self.file, "", problem, remedy)

    def _within(self, column: int, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Group the `rows` by their value in a column."""
        if len(rows) < len(self._everything):
            return self.table.columns[column].groups(rows)
        if column not in self._groups:
            self._groups[column] = self.table.columns[column].groups(rows)
        return self._groups[column]

    def _filtered(self) -> list[tuple[list[str], np.ndarray]]:
        """The rows of each series that --where asks for, with the values that it has."""
        parts: list[tuple[list[str], np.ndarray]] = [([], self._everything)]
        for column, patterns in self.columns.filters.items():
            groups = [([*path, cell], own) for path, rows in parts for cell, own in self._within(column, rows).items()]
            for pattern in patterns:
                if not any(matches(pattern, path[-1]) for path, _ in groups):
                    problem = f"no row has {quoted(pattern)} for {self.header[column]}"
                    values = {path[-1] for path, _ in groups} - {""}
                    remedy = suggestion(pattern, values) if values else "That column is empty: choose by another"
                    raise InputError(Fault(self.file, "", problem, remedy))
            parts = [(path, own) for path, own in groups if any(matches(pattern, path[-1]) for pattern in patterns)]
        return parts

    def _rows_named(self, pattern: str, labels: Sequence[int]) -> list[tuple[list[str], np.ndarray]]:
        """Find the series of a long table that `pattern` names, in the first of the `labels` columns that has any."""
        for column in (column for column in labels if column not in self.columns.filters):
            if column not in self.columns.zones and set(map(fold, self.columns.preview.sample[column])) <= {
                "yes",
                "no",
            }:
                continue  # a flag, and not Norway
            if parts := [
                ([*path, cell], own)
                for path, rows in self._filtered()
                for cell, own in self._within(column, rows).items()
                if matches(pattern, cell)
            ]:
                return parts
        return []

    def _rows_of(self, region: str) -> list[tuple[list[str], np.ndarray]]:
        """Find the rows that name the region. If none does, take all rows, provided that they are of one zone."""
        if parts := self._rows_named(region, self.columns.labels):
            return parts
        parts = self._filtered()
        for column, (_, rows) in itertools.product(self.columns.zones, parts):
            if len(zones := self._within(column, rows)) > 1:
                raise InputError(self._several_series(column, rows))
            if column == self.columns.zones[0] and not self.columns.filters:
                self.notes.append(f"Took the rows of {next(iter(zones))} for {region}.")
        return parts

    def _selections(
        self, region: str, columns: Sequence[int], parts: list[tuple[list[str], np.ndarray]]
    ) -> Iterator[Selection]:
        for column, (path, rows) in itertools.product(columns, parts):
            label = self.header[column] + (f" of {', '.join(path)}" if path else "")
            yield Selection(region, column, rows, None, label)

    def _of_one_region(self, region: str) -> Iterator[Selection]:
        yield from self._unnamed_values(region, self._rows_of(region))

    def _unnamed_values(self, region: str, parts: list[tuple[list[str], np.ndarray]]) -> Iterator[Selection]:
        """Select the values when no option names their column: one column for each weather year, or the only column."""
        names = {column: self.header[column] for column in self.columns.numeric} or self.columns.values
        if names and all(map(YEAR_NAME.fullmatch, names.values())):
            for part in self._selections(region, list(names), parts):
                yield Selection(region, part.column, part.rows, names[part.column], part.label)
            return
        numeric = [column for column in names if self._has_numbers(column)]
        chosen = [column for column, name in names.items() if fold(name) in VALUE_COLUMNS] or numeric or list(names)
        if not chosen:
            raise InputError(Fault(self.file, "header", "no column holds numbers", "Check the download"))
        if len(chosen) > 1:
            self._refuse_a_row_a_day()
            problem = f"it is not clear which column to take, of {listed(names[column] for column in chosen)}"
            remedy = f"Name it, as with --column {shlex.quote(f'{region}={names[chosen[0]]}')}"
            raise InputError(Fault(self.file, "header", problem, remedy + self._where_advice(region)))
        if len(numeric) > 1:
            self.notes.append(f"Took the column {names[chosen[0]]}, of {listed(names[column] for column in numeric)}.")
        yield from self._selections(region, chosen, parts)

    def _has_numbers(self, column: int) -> bool:
        if any(map(looks_numeric, self.table.preview.sample[column])):
            return True
        whole = self.table.columns.get(column)
        return whole is not None and whole.has_numbers

    def _where_advice(self, region: str) -> str:
        """Suggest --where if a --column named the rows of a long table, and so cannot name the column of values too."""
        for pattern in (pattern for own, pattern in self.options.columns if own == region):
            for column in self.columns.labels:
                if self._rows_named(pattern, [column]):
                    where = shlex.quote(f"{self.header[column]}={pattern}")
                    return f" --where {where} in place of --column {shlex.quote(f'{region}={pattern}')}"
        return ""

    def _by_patterns(self) -> Iterator[Selection]:
        faults, is_empty = [], True
        zones = [column for column in self.columns.zones if len(self._within(column, self._everything)) > 1]
        for (region, pattern), columns in self.columns.matched.items():
            is_exact = any(fold(self.header[column]) == fold(pattern) for column in columns)
            if not is_exact and (parts := self._rows_named(pattern, zones if columns else self.columns.labels)):
                yield from self._unnamed_values(region, parts)
            elif columns:
                if len(columns) > 1 and "*" not in pattern and len({self.header[column] for column in columns}) > 1:
                    faults.append(self._several_columns(pattern, columns))
                elif not is_exact and "*" not in pattern:
                    self.notes.append(f"Took the column {self.header[columns[0]]} for {region}.")
                yield from self._selections(region, columns, self._rows_of(region))
            else:
                if (region, pattern) in self.options.columns:
                    faults.append(self._no_such_column(pattern))
                elif self.options.pattern:
                    self._note_subzones(region, self.options.pattern)
                continue
            is_empty = False
        if is_empty and not faults:
            self._refuse_a_row_a_day()
        if faults or is_empty:
            raise InputError(faults or [self._no_region()])

    def _refuse_a_row_a_day(self) -> None:
        if self.columns.has_a_row_a_day():
            problem = "it seems to have a row for each day and a column for each period"
            remedy = "Rearrange it to one row a period, or say --column REGION=NAME if its columns are daily series"
            raise InputError(Fault(self.file, "header", problem, remedy))

    def _several_columns(self, pattern: str, columns: list[int]) -> Fault:
        problem = f"{quoted(pattern)} could be {' or '.join(quoted(self.header[column]) for column in columns)}"
        return Fault(self.file, "header", problem, "Give --column the whole name")

    def _note_subzones(self, region: str, template: str) -> None:
        if columns := matching(template.replace("{region}", f"{region}_*"), self.columns.values):
            names = [self.header[column] for column in columns]
            example = shlex.quote(f"{region}={names[0]}")
            self.notes.append(
                f"No column is {region}'s, but see {listed(names, most=4)}: --column {example} takes one."
            )

    def _no_such_column(self, pattern: str) -> Fault:
        zones = [zone for column in self.columns.zones[:1] for zone in self._within(column, self._everything)]
        names = [self.header[column] for column in self.columns.numeric] + (zones if len(zones) > 1 else [])
        if starting := [name for name in names if fold(name).startswith(fold(pattern.rstrip("*")))]:
            names = starting
        is_time = any(matches(pattern, self.header[column]) for column in self.columns.preview.roles)
        problem = f"{quoted(pattern)} is a column of time" if is_time else f"it has no column {quoted(pattern)}"
        return Fault(self.file, "header", problem, suggestion(pattern, names, "" if names else "check the download"))

    def _no_region(self) -> Fault:
        names = [self.header[column] for column in self.columns.with_numbers() or self.columns.numeric]
        if not names:
            return Fault(self.file, "header", "no column holds numbers", "Check the download")
        region, pattern = self.columns.patterns[0]
        remedy = f"Say whose they are, as with --column {shlex.quote(f'{region}={names[0]}')}"
        for column in self.columns.zones:
            if len(zones := list(self._within(column, self._everything))) > 1 and not self.columns.filters:
                problem = f"no {self.header[column]} is a region of regions.csv: it has {listed(zones)}"
                return Fault(
                    self.file, "", problem, f"{remedy} --where {shlex.quote(f'{self.header[column]}={zones[0]}')}"
                )
        cause = (
            f"matches --columns, as {quoted(pattern)} would"
            if self.options.pattern
            else "belongs to a region of regions.csv"
        )
        return Fault(self.file, "header", f"no column {cause}: it has {listed(names)}", remedy)

    def _by_scenario(self, selection: Selection) -> Iterator[Selection]:
        column = self.columns.scenario
        if column is None or selection.scenario:
            yield selection
            return
        groups = self._within(column, selection.rows)
        if "" in groups:
            place = f"line {self.table.lines[groups[''][0]]}"
            raise InputError(Fault(self.file, place, f"the {self.header[column]} is empty", "Fill it in"))
        # A year beside numbered rows names a scenario only if there are several.
        if column in self.columns.preview.roles and len(groups) == 1:
            yield selection
            return
        for scenario, rows in groups.items():
            yield Selection(selection.region, selection.column, rows, scenario, selection.label)
