"""Parses numbers as people write them. A file has one decimal mark, and an ambiguous number is refused."""

import math
import re
from collections.abc import Iterable

from capex.study.messages import quoted


def _pattern(decimal: str, groups: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?P<group>[{groups} '\u2019])\d{{3}}((?P=group)\d{{3}})*"
    return re.compile(rf"[-+]?((({whole})(\{decimal}\d*)?|\{decimal}\d+)([eE][-+]?\d+)?)")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_INFINITY = re.compile(r"[-+]?(\.?inf(inity)?|\u221e)", re.IGNORECASE)
_MISSING = {"nan", "na", "n/a", "n/e", "n.a.", "nd", "n/d", "n.d.", "null", "none", "-", "--", "\u2013", "?"}


class CellError(ValueError):
    """A cell cannot be read. The caller knows where the cell stands, and makes the fault."""

    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__(problem)
        self.problem, self.remedy = problem, remedy


def unambiguous(number: str) -> str:
    """Pad a number that a workbook stored, so that its decimal point cannot be taken for a thousands mark."""
    return number + "0" if _AMBIGUOUS.fullmatch(number) else number


def looks_numeric(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in (*_PATTERNS.values(), _INFINITY))


def is_missing(cell: str) -> bool:
    return not cell or cell.lower() in _MISSING


class NumberReader:
    """Reads the numbers of one file, with the decimal mark that its cells show."""

    def __init__(self, cells: Iterable[str], comma_separated: bool, decimal: str | None = None) -> None:
        """`decimal` is the decimal mark, if the caller knows it."""
        self._examples: dict[str, str] = {decimal: f"1{decimal}5"} if decimal else {}
        """For each decimal mark, the first number that can be read with that mark only."""
        for cell in dict.fromkeys(cells):
            for mark, other in (".,", ",."):
                if mark not in self._examples and (mark in cell or other in cell):
                    text = cell.replace("\u2212", "-")
                    if _PATTERNS[mark].fullmatch(text) and not _PATTERNS[other].fullmatch(text):
                        self._examples[mark] = cell
        self._comma_separated = comma_separated

    @property
    def decimal(self) -> str | None:
        """The decimal mark, or None if no cell shows it."""
        return next(iter(self._examples), None)

    def is_ambiguous(self, cell: str) -> bool:
        """Whether the cell is like 1,500 in a file that does not show its decimal mark."""
        is_open = not self._examples and ("," in cell or not self._comma_separated)
        return is_open and bool(_AMBIGUOUS.fullmatch(cell.replace("\u2212", "-")))

    def read(self, cell: str) -> float:
        text = cell.replace("\u2212", "-")
        if _INFINITY.fullmatch(text):
            return -math.inf if text.startswith("-") else math.inf
        mark = self.decimal or "."
        if self.is_ambiguous(text):
            whole, fraction = re.sub("[.,]", "", text), text.replace(",", ".") + "0"
            raise CellError(f"{quoted(cell)} could have a decimal or a thousands mark", f"Write {fraction} or {whole}")
        if match := _PATTERNS[mark].fullmatch(text):
            return float((text.replace(match["group"], "") if match["group"] else text).replace(",", "."))
        if looks_numeric(text):
            problem = f"{quoted(cell)} has another decimal mark than {quoted(self._examples.get(mark, '1.5'))}"
            raise CellError(problem, "Use one decimal mark in the whole file")
        raise CellError(f"{quoted(cell)} is not a number", _remedy(text))


def _remedy(text: str) -> str:
    if is_missing(text):
        return "Write a number, or leave the cell empty if the column has a default"
    if text.startswith("#"):
        return "Correct the spreadsheet's formula"
    if text.startswith("="):
        return "Write the formula's value, or open and save the workbook so that it is computed"
    if text.endswith("%"):
        return "Write a share, as 0.95 for 95%"
    if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", text):
        return "Write a negative number with its minus sign in front"
    return "Write only the number, without a unit or a note"
