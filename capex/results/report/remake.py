"""Make the report of a stored result."""

from pathlib import Path

from capex.errors import Fault, InputError
from capex.results.report.page import render
from capex.results.result import damaged, read_result
from capex.results.store.folder import REPORT, add_file
from capex.study.messages import shown


def remake_report(folder: Path) -> Path:
    result = read_result(folder)
    if "evaluates" in result.summary and "study" not in result.summary:
        problem = "the capex that wrote this evaluation kept too little of it for a report"
        raise InputError(Fault(shown(folder), "", problem, "Run `capex evaluate` again, which now writes one"))
    try:
        page = render(result)
    except (AttributeError, LookupError, TypeError, ValueError) as error:  # a column was renamed, or a cell edited
        raise damaged(folder, error) from error
    return add_file(folder, REPORT, page)
