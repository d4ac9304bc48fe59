"""Make the report of a stored result."""

from pathlib import Path

from capex.errors import CapexError
from capex.results.folder import REPORT
from capex.results.report.page import render
from capex.results.result import damaged, read_result


def remake_report(folder: Path) -> Path:
    result = read_result(folder)
    try:
        page = render(result)
    except (AttributeError, LookupError, TypeError, ValueError) as error:  # a column was renamed, or a cell edited
        raise damaged(folder, error) from error
    path, draft = folder / REPORT, folder / f".{REPORT}.part"
    try:
        draft.write_bytes(page)
        return draft.replace(path)
    except OSError as error:
        raise CapexError(f"{path} could not be written: {error.strerror}.") from error
