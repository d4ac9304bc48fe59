"""Pieces of the messages about bad input."""

import difflib
import os
from collections.abc import Collection, Iterable
from pathlib import Path

from capex.errors import Fault

FAULTS_SHOWN_A_FILE = 20


def shown(path: Path) -> str:
    """A path from the working folder, where that is the shorter way to write it."""
    try:
        return min(os.path.relpath(path), str(path), key=len)
    except (ValueError, OSError):  # another drive, or a working folder that is gone
        return str(path)


def quoted(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def listed(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def nearest(name: str, valid: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_folded = {other.casefold(): other for other in valid}
    matches = difflib.get_close_matches(name.casefold()[:100], by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggestion(name: str, valid: Collection[str], otherwise: str = "") -> str:
    """A remedy for an unknown name: the nearest valid one, or else all of them."""
    if match := nearest(name, valid):
        advice = f"Write '{match}' if you meant that"
    elif valid:
        advice = f"Use one of {listed(sorted(valid), most=24)}"
    else:
        return otherwise[:1].upper() + otherwise[1:] or "Remove it"
    return f"{advice}, or {otherwise}" if otherwise else advice


def digest(faults: Iterable[Fault]) -> list[Fault]:
    """Group the faults by file, drop repeats, and replace the tail of a long list by a count."""
    by_file: dict[str, list[Fault]] = {}
    for fault in dict.fromkeys(faults):
        by_file.setdefault(fault.file, []).append(fault)
    kept = []
    for file, found in by_file.items():
        kept += found[:FAULTS_SHOWN_A_FILE]
        if (more := len(found) - FAULTS_SHOWN_A_FILE) > 0:
            kept.append(Fault(file, "", f"{more} more faults are not shown", "Correct those above and run again"))
    return kept
