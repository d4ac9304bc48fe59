"""This section lists what a study assumes."""

from typing import Any

from capex.results.report.parts import Section, Table, View
from capex.results.report.report_data import ReportData
from capex.results.wording import exact

_ROWS_UNFOLDED = 40


def assumptions(report: ReportData) -> Section:
    views = []
    for name, (header, *rows) in report.details.get("assumptions", {}).items():
        cells = [[_cell(key, value) for key, value in zip(header, row, strict=True)] for row in rows]
        folded = f"All {len(rows)} rows" if len(rows) > _ROWS_UNFOLDED else ""
        views.append(View(tab=name, table=Table(header, cells, len(header), folded)))
    introduction = "What the results rest on. Amounts are in MW, MWh, tonnes and hours, and a default is left blank."
    return Section("assumptions", "Assumptions", introduction, views)


def _cell(key: str, value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}" if key == "year" else exact(value)
