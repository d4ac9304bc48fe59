"""What a page is made of. Every string here is plain text: the template escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

Figure = dict[str, Any]
"""A plotly.js figure: `data` and `layout`."""


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """The first columns hold names, the rest figures."""
    folded_under: str = ""
    """A label to click, for a table that starts out of sight."""


@dataclass(frozen=True)
class View:
    """One of a section's views, which the reader picks by node and tab."""

    node: str = ""
    tab: str = ""
    caption: str = ""
    figure: Figure | None = None
    table: Table | None = None


@dataclass(frozen=True)
class Section:
    """It is left out if it has no views."""

    key: str
    title: str
    introduction: str
    views: Sequence[View]
    backdrop: Sequence[dict[str, Any]] = ()
    """Traces that lie behind those of each of its figures."""


@dataclass(frozen=True)
class Page:
    kind: str
    """What it is a report of."""
    scope: str
    headlines: Sequence[tuple[str, str]]
    verdict: str
    sections: Sequence[Section]
