"""A page is made of sections, views and tables. Every string here is plain text: the template escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

Figure = dict[str, Any]
"""A plotly.js figure has the keys `data` and `layout`."""


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """The first columns hold names, the rest figures."""
    folded_under: str = ""
    """A table with this label starts folded, and opens when the label is clicked."""


@dataclass(frozen=True)
class View:
    """A section shows one view at a time, which the reader picks by node and tab."""

    node: str = ""
    tab: str = ""
    caption: str = ""
    figure: Figure | None = None
    table: Table | None = None


@dataclass(frozen=True)
class Section:
    """A section without views is left out of the page."""

    key: str
    title: str
    introduction: str
    views: Sequence[View]
    backdrop: Sequence[dict[str, Any]] = ()
    """These traces are drawn behind each of the section's figures."""


@dataclass(frozen=True)
class Page:
    kind: str
    """The kind names what is reported, such as a plan or an evaluation."""
    scope: str
    headlines: Sequence[tuple[str, str]]
    verdict: str
    sections: Sequence[Section]
