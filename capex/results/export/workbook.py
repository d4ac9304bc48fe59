"""The Excel workbook has a sheet for each of a result's tables, and the unit in each header."""

import io
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from capex.results.analysis import EVALUATION, kind_of
from capex.results.plan_rows import has_branches
from capex.results.report.by_year import year_label, yearly_tables
from capex.results.result import Result
from capex.results.units import column_unit, limit_units
from capex.results.wording import (
    SYNTHETIC,
    broken_limits,
    currency_of,
    is_synthetic,
    price_caveat,
    title_of,
    verdict,
    years_counted,
)
from capex.study.variants import description_of

_ROWS_A_SHEET, _CHARACTERS_A_CELL = 1_048_575, 32_767
_FIRST = ("comparison", "ranges", "capacities", "lines", "costs", "economics", "energy", "emissions", "prices")
_FIGURES = ("objective", "cost", "budget", "lower_bound", "gap", "slack", "emissions", "eens", "lole", "draws", "seed")


def workbook(result: Result) -> bytes:
    book, currency = Workbook(write_only=True), currency_of(result.summary)
    book.properties.creator, book.properties.title = "capex", _text(title_of(result.summary))
    has_tree = not result.nodes.empty or bool(result.summary.get("has_tree"))
    has_tree &= not (kind_of(result.summary) == EVALUATION and result.summary.get("year") is not None)
    for title, table in _by_year(result):
        widths = [_width(table[column]) if table[column].dtype != float else 17 for column in table]
        _sheet(book, f"{title} by year", list(table), table.itertuples(index=False), widths)
    _sheet(book, "summary", ["item", "value", "unit"], list(_summary_rows(result, has_tree)), [28, 90, 22])
    for name in sorted(result.tables, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST)):
        table = _with_years(result, result.tables[name])
        if name == "limits" and "price" in table:
            table = limit_units(table).rename(columns={"priced_per": "price_unit"})
            table["price_unit"] = [f"{currency or 'currency'} per {unit}" for unit in table.price_unit]
        header = [
            f"{column} ({unit})" if (unit := column_unit(name, column, currency, has_tree)) else column
            for column in table
        ]
        for part, first in enumerate(range(0, len(table), _ROWS_A_SHEET), 1):
            rows = table.iloc[first : first + _ROWS_A_SHEET]
            title = name[:27] + (f" {part}" if part > 1 else "")
            _sheet(book, title, header, rows.itertuples(index=False), [_width(rows[column]) for column in rows])
    for name, rows in result.details.get("assumptions", {}).items():
        _sheet(book, f"assumed {name}"[:31], rows[0], rows[1:], [24] * len(rows[0]))
    if config := result.summary.get("config"):
        _sheet(book, "config", ["key", "value"], list(_config_rows(config)), [44, 60])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _by_year(result: Result) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the opening tables, which have a row for each technology and a column for each year."""
    styles = pd.DataFrame.from_dict(result.details.get("technologies", {}), "index").filter(["label", "group"])
    carriers = result.details.get("carrier_of_technology", {})
    for title, yearly in yearly_tables(result).items():
        values = yearly.values.rename(index=year_label).T
        names = styles.reindex(values.index).assign(carrier=values.index.map(carriers), unit=yearly.unit).fillna("")
        yield title, pd.concat([names, values], axis=1).rename_axis("technology").reset_index()
    if "year" in (plans := result.tables.get("capacity_differences", ())):
        finite = plans[plans.total < math.inf]
        values = finite.pivot_table("total", ["variant", "technology"], "year", "sum", sort=False)
        values = values.sort_index(axis=1).rename(columns=year_label)
        yield "capacity", values.assign(unit="MW").set_index("unit", append=True).reset_index()


def _with_years(result: Result, table: pd.DataFrame) -> pd.DataFrame:
    """Results of version 0.1.0 name only the node."""
    if "node" in table and "year" not in table:
        table = table.copy()
        table.insert(1, "year", table.node.map(result.nodes.set_index("node").year))
    return table


def _summary_rows(result: Result, has_tree: bool) -> Iterator[tuple[str, Any, str]]:
    summary = result.summary
    yield "study", title_of(summary), ""
    yield from [("description", description_of(summary), "")] * bool(description_of(summary))
    yield "status", summary["status"], ""
    for key in _FIGURES:
        if summary.get(key) is not None:
            like = {"cost": "objective", "budget": "objective", "slack": "gap"}.get(key, key)
            yield key, summary[key], column_unit("", like, currency_of(summary), has_tree)
    notes = ["" if kind_of(summary) else verdict(summary), price_caveat(summary), SYNTHETIC * is_synthetic(summary)]
    if kind_of(summary) == EVALUATION:
        notes.insert(0, broken_limits(result.tables))
    if years := summary.get("years_counted") or (has_tree and len(result.nodes) and years_counted(result.nodes)):
        notes.append(f"Totals count the years {years}.")
    if has_branches(result):
        notes.append("The tables by year are means over the futures of each year.")
    yield from (("note", note, "") for note in notes if note)
    yield from (("warning", warning, "") for warning in summary.get("warnings", ()))
    yield "note", "An empty cell is a figure that is not known or does not apply. inf is unlimited.", ""
    yield "capex version", summary.get("capex_version", ""), ""


def _config_rows(value: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and value and isinstance(value[0], Mapping):
        value = dict(enumerate(value))
    if isinstance(value, Mapping):
        for key, item in value.items():
            if keys or key != "cluster":  # addresses and accounts are not for a client
                yield from _config_rows(item, (*keys, str(key)))
    elif value not in (None, []) or keys[0] == "technologies":
        yield ".".join(keys), json.dumps(value, ensure_ascii=False) if isinstance(value, list | None) else value


def _sheet(book: Workbook, title: str, header: list[str], rows: Iterable[Iterable[Any]], widths: list[int]) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for number, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(number)].width = width
    heads = [_cell(sheet, name) for name in header]
    for head in heads:
        head.font, head.fill = Font(bold=True), PatternFill("solid", fgColor="E3E8EC")
        head.alignment = Alignment(wrap_text=True, vertical="top")
    sheet.append(heads)
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    value = None if value is pd.NA else value
    if isinstance(value, float) and not math.isfinite(value):
        value = None if math.isnan(value) else str(value)
    if isinstance(value, str) and value:
        cell = WriteOnlyCell(sheet, _text(value))
        # openpyxl would take "=..." for a formula and "#N/A" for an error. The format keeps it text after an edit.
        cell.data_type, cell.number_format = "s", "@" if len(value) < 256 else "General"
        return cell
    if isinstance(value, float) and value and not (value.is_integer() and abs(value) < 3000):
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = "#,##0" if abs(value) >= 1000 else "0.00" if abs(value) >= 1 else "0.0000"
        return cell
    return None if value == "" else value


def _text(text: str) -> str:
    """XML cannot hold most control characters."""
    return ILLEGAL_CHARACTERS_RE.sub("\ufffd", text)[:_CHARACTERS_A_CELL]


def _width(column: pd.Series) -> int:
    if pd.api.types.is_numeric_dtype(column):
        return 8 if column.name == "year" else 17
    return min(max(int(column.fillna("").astype(str).str.len().max()), len(str(column.name))) + 2, 60)
