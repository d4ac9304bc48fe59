"""Write a stored result as an Excel workbook, and in the IAMC format."""

import datetime
import logging
import tempfile
from os import PathLike
from pathlib import Path

from capex.errors import CapexError, Fault, InputError
from capex.results.analysis import EVALUATION, Analysis, kind_of
from capex.results.export.iamc import iamc_table, year_of
from capex.results.export.workbook import workbook
from capex.results.result import Result, damaged, read_result
from capex.results.store.csv_tables import write_table
from capex.results.store.folder import add_file, check_output
from capex.results.wording import title_of
from capex.study.messages import shown

logger = logging.getLogger(__name__)

WORKBOOK, IAMC = "results.xlsx", "iamc.csv"


def export(
    result: Result | str | PathLike[str],
    *,
    output: str | PathLike[str] | None = None,
    year: int | None = None,
) -> list[Path]:
    """Write results.xlsx and iamc.csv, into the result's own folder or into `output`, and return their paths.

    `year` is the one that a study without a tree stands for. Several plans, as of variants, are scenarios of one file.
    """
    plans = dict(result.results) if isinstance(result, Analysis) else {}
    result = result if isinstance(result, Result) else read_result(Path(result))
    folder = result.folder if output is None else Path(output)
    if folder is None:
        raise InputError(Fault("", "output", "this result has no folder of its own", "Give `output`"))
    tables = {name: table for name, table in result.tables.items() if f"{name}.csv" != IAMC}
    result = Result(result.summary, tables, result.details, result.folder)
    try:
        files = {WORKBOOK: workbook(result)}
        if plans := plans or _plans(result):
            files[IAMC] = _iamc(plans, year)
    except (AttributeError, LookupError, TypeError, ValueError) as error:  # a column was renamed, or a cell edited
        raise damaged(result.folder or folder, error) from error
    if result.folder is not None and folder.resolve() == result.folder.resolve():
        check_output(folder, files)
        return [add_file(folder, name, contents) for name, contents in files.items()]
    if in_the_way := [name for name in files if (folder / name).exists()]:
        remedy = "Remove it, or choose another folder"
        raise InputError(Fault(shown(folder / in_the_way[0]), "", "the export would replace this file", remedy))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, contents in files.items():
            (folder / name).write_bytes(contents)
    except OSError as error:
        raise CapexError(f"The export could not be written to {shown(folder)}: {error.strerror}.") from error
    return [folder / name for name in files]


def _plans(result: Result) -> dict[str, Result]:
    """Return the plans that a result stands for, by the names of their IAMC scenarios."""
    if kind_of(result.summary) in (None, EVALUATION):
        name = title_of(result.summary) or "plan"
        return {name: result} if len(result.capacities) else {}
    places = {name: place for name, place in result.summary["plans"].items() if place}
    return {name: read_result((result.folder or Path()) / place) for name, place in places.items()}


def _iamc(plans: dict[str, Result], year: int | None) -> bytes:
    if year is None and any(plan.nodes.empty and year_of(plan) is None for plan in plans.values()):
        year = datetime.date.today().year
        logger.warning("The study names no year, so %s has its figures under %d. Give --year for another", IAMC, year)
    with tempfile.TemporaryDirectory() as folder:
        write_table(iamc_table(plans, year), path := Path(folder, IAMC))
        return path.read_bytes()
