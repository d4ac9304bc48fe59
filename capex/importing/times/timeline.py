"""Puts the rows of a published table in order of time, and gives each the time at which it starts."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from capex.errors import Fault, InputError
from capex.importing.options import ImportOptions
from capex.importing.table import Table
from capex.importing.times.cells import ANY_LEAP_YEAR
from capex.importing.times.columns import Role, TimeColumns, has_only_dates
from capex.importing.times.daylight_saving import elapsed_hours, find_clock_changes
from capex.importing.times.names import is_market_interval, preference
from capex.importing.times.row_lengths import row_lengths
from capex.importing.times.row_times import RowTimes, read_row_times
from capex.importing.times.uneven import Overlaps, find_uneven_rows
from capex.study.messages import listed
from capex.study.readers.stamps import Times
from capex.study.readers.timeline import is_leap_day, is_spaced, spacing

_MOST_HOURS_BETWEEN_ZONES = 15


@dataclass(frozen=True)
class Timeline:
    rows: np.ndarray
    """The positions of the rows in the table, earliest first."""
    times: Times
    """When each row starts, by the file's clock."""
    elapsed: np.ndarray
    """When each row starts, in hours on a clock without daylight saving time."""
    has_year: bool
    counts_hours: bool
    """For numbered rows, whether the column's name says that it counts hours."""
    overlaps: Overlaps | None
    """If some of the table's rows lie between the regular steps, how they are averaged into `rows`."""
    order: np.ndarray
    """The position of each time before they were sorted."""
    notes: list[str]

    def values(self, column: np.ndarray, is_energy: bool) -> np.ndarray:
        """The value at each time, from a column of the whole table."""
        return self.overlaps.averaged(column, is_energy)[self.order] if self.overlaps else column[self.rows]


def build_timeline(
    table: Table,
    rows: np.ndarray,
    is_blank: np.ndarray,
    options: ImportOptions,
    explain_repeats: Callable[[np.ndarray, np.ndarray], Fault | None],
) -> Timeline:
    """The timeline by the first columns of time that give each row a time of its own.

    `is_blank` marks the table's rows without values. `explain_repeats` gets rows and their times, some of which stand
    twice, and may know a better cause than a repeated row.
    """
    errors = []
    candidates = table.preview.times
    if not candidates or (options.row_hours and _lacks_time_of_day(table)):
        candidates = [TimeColumns()]
    for columns in candidates:
        try:
            timeline = _timeline(table, columns, rows, is_blank, options)
            _refuse_repeats(table, timeline, explain_repeats)
        except InputError as error:
            errors.append(error)
            continue
        if columns.date and not options.time:
            _refuse_rival_stamps(table, columns, rows, is_blank)
        return timeline
    raise errors[0]


def _lacks_time_of_day(table: Table) -> bool:
    """Whether a table has several rows a day, and only dates."""
    preview = table.preview
    if not has_only_dates(preview.times, preview.roles):
        return False
    dates = list(zip(*(preview.sample[column] for column in preview.times[0].date), strict=True))
    return len(set(dates)) < len(dates)


def _timeline(
    table: Table, columns: TimeColumns, rows: np.ndarray, is_blank: np.ndarray, options: ImportOptions
) -> Timeline:
    read = read_row_times(table, columns, rows, is_blank, options.dates)
    names = [table.preview.header[column] or "the first column" for column in columns.all]
    notes = [f"Took the time from {listed(names)}." if names else "Took the rows in their order."]
    notes += filter(None, [read.guess])
    if np.sign(np.diff(read.times.hours)).sum() < 0:
        read = replace(read, rows=read.rows[::-1], times=Times(read.times.hours[::-1], read.times.kind))
    rows, hours, kind, has_year = read.rows, read.times.hours, read.times.kind, read.has_year
    elapsed, overlaps = hours, None
    if kind != "number":
        uneven = find_uneven_rows(_with_late_midnights(hours))
        hours = _with_late_midnights(_in_whole_minutes(hours, table.preview.file))
        regular = hours[~uneven.is_between] if uneven else hours
        step = spacing(Times(regular, kind)) or 1
        ends = _ends_interval(read, regular, step, names[0], options)
        if uneven:
            first = table.lines[rows[uneven.is_between].min()]
            notes.append(
                f"Weighted the rows by time, since some lie between the steps of {uneven.step // 60} minutes: "
                f"{uneven.is_between.sum()}, from line {first} on."
            )
            rows, hours, overlaps = uneven.merged(rows, ends)
        if ends:
            notes.append(
                "The stamps end their interval, so each row starts a step earlier. If not, pass --stamps start."
            )
            hours = _interval_starts(hours, step)
        if has_year and (typical := _typical_year(hours)) is not None:
            notes.append("The months come from different years, so the file is taken as one typical year.")
            hours, has_year = typical, False
        elapsed = hours
        if kind == "local" and step <= 1 and has_year:
            changes = find_clock_changes(hours, is_blank[rows], tolerance=step if ends else 0.5)
            elapsed = elapsed_hours(hours, changes)
            notes += _clock_notes(len(changes), np.isnan(elapsed), is_blank[rows])
    order = np.argsort(elapsed, kind="stable")[: np.count_nonzero(~np.isnan(elapsed))]
    counts_hours = any(table.preview.roles[column] is Role.HOUR for column in columns.within)
    return Timeline(
        rows[order], Times(hours[order], kind), elapsed[order], has_year, counts_hours, overlaps, order, notes
    )


def _clock_notes(changes: int, is_skipped: np.ndarray, is_blank: np.ndarray) -> list[str]:
    notes = ["Read the times as local time with daylight saving, so that each row is one real step."]
    if filled := np.count_nonzero(is_skipped & ~is_blank):
        notes.append(f"Left out {filled} of its rows, which lie in an hour that the clocks skipped.")
    return notes if changes else []


def _in_whole_minutes(hours: np.ndarray, file: str) -> np.ndarray:
    """Round times to whole minutes, since spreadsheets store them inexactly."""
    minutes = np.round(hours * 60)
    if len(np.unique(minutes)) < 0.75 * len(np.unique(hours)):
        raise InputError(Fault(file, "", "its rows are less than a minute apart", "Average them to minutes first"))
    return minutes / 60


def _with_late_midnights(hours: np.ndarray) -> np.ndarray:
    """Move to the next day each midnight that is written as 00:00 of the day that it ends, after its 23:45."""
    since_previous, until_next = np.diff(hours, prepend=hours[0]), np.diff(hours, append=np.inf)
    is_next_day = ((until_next > 24) & (until_next <= 25)) | np.isinf(until_next)
    return hours + 24 * ((hours % 24 == 0) & (since_previous <= -23) & (since_previous > -24) & is_next_day)


def _ends_interval(read: RowTimes, hours: np.ndarray, step: float, name: str, options: ImportOptions) -> bool:
    """Whether stamps end their interval: by --stamps, by their name, or because whole days end at midnight."""
    if read.is_interval or (options.stamps is None and step >= 24):
        return False
    if options.stamps or read.says_end is not None:
        return options.stamps == "end" if options.stamps else bool(read.says_end)
    distinct = np.unique(hours)
    if len(distinct) < 2:
        return False
    first, last = distinct[0] % 24, distinct[-1] % 24
    first_step = distinct[1] - distinct[0]
    if is_market_interval(name):
        return not (first == 0 and is_spaced(last, 24 - step))
    if first_step < 1:  # the day may be that of another time zone, or a trading day
        is_whole_days = round((last - first + first_step) * 60) % (24 * 60) == 0
        return is_spaced(first % 1, first_step) and last % 1 == 0 and is_whole_days
    return is_spaced(first, first_step) and last == 0 and len(distinct) > 2


def _interval_starts(ends: np.ndarray, step: float) -> np.ndarray:
    distinct, positions = np.unique(ends, return_inverse=True)
    lengths = row_lengths(-distinct[::-1], step)[::-1]
    starts = np.round((distinct - lengths) * 60) / 60
    # In a file without 29 February, the stamp that starts March ends 28 February.
    if np.count_nonzero(is_leap := is_leap_day(starts)) == 1 and distinct[is_leap][0] % 24 == 0:
        starts[is_leap] -= 24
    return starts[positions]


def _typical_year(hours: np.ndarray) -> np.ndarray | None:
    """Move the times into one year if they are a typical meteorological year, whose months come from several."""
    moments = Times(hours, "local").moments
    starts = moments.astype("datetime64[M]")
    years, months = np.divmod(starts.astype(int), 12)
    sources = []
    for month in np.unique(months):
        own, counts = np.unique(years[months == month], return_counts=True)
        if counts.sum() - counts.max() > 1 or counts.max() < 28:  # a month's last stamp may be written in the next
            return None
        sources.append(own[counts.argmax()])
    jumps = np.diff(sources)[np.diff(sources) != 0].tolist()
    if jumps in ([], [-1]) or (len(jumps) == 1 and len(sources) < 12):
        return None
    january = np.datetime64(f"{ANY_LEAP_YEAR + (not is_leap_day(hours).any())}-01")
    return ((january + months).astype("datetime64[m]") + (moments - starts)).astype("int64") / 60


def _refuse_repeats(
    table: Table, timeline: Timeline, explain: Callable[[np.ndarray, np.ndarray], Fault | None]
) -> None:
    if not len(timeline.rows):
        raise InputError(Fault(table.preview.file, "", "it has no rows of data", "Check the download"))
    if not len(twice := np.flatnonzero(np.diff(timeline.elapsed) < 1e-6)):
        return
    first, second = (table.lines[row] for row in sorted(timeline.rows[twice[0] : twice[0] + 2]))
    problem = f"the time {timeline.times.label(twice[0])} is there twice, first on line {first}"
    problem += f", and so are {len(twice) - 1} more" if len(twice) > 1 else ""
    remedy = "Keep one row for each time"
    if _lacks_time_of_day(table) and 4 * len(twice) > len(timeline.rows):
        problem += ": no column tells the time of day"
        hours = 24 / np.median(np.unique(timeline.elapsed, return_counts=True)[1])
        remedy = f"Name that column with --time, or pass --row-hours {hours:.6g} to take the rows in their order"
    elif 4 * len(twice) > len(timeline.rows):
        remedy = "Name each column of the date and the time with --time, or choose one series with --where COLUMN=VALUE"
    raise InputError(
        explain(timeline.rows, timeline.elapsed) or Fault(table.preview.file, f"line {second}", problem, remedy)
    )


def _refuse_rival_stamps(table: Table, taken: TimeColumns, rows: np.ndarray, is_blank: np.ndarray) -> None:
    """Refuse two columns of stamps that differ by more than a time zone, if their names do not say which to take."""
    preview = table.preview
    stamps = [columns for columns in preview.times if preview.roles[columns.all[0]] is Role.STAMP]
    if taken not in stamps:
        return
    name = preview.header[taken.date[0]]
    for other in stamps[stamps.index(taken) + 1 :]:
        if preference(rival := preview.header[other.date[0]]) == preference(name):
            try:
                own, others = (
                    read_row_times(table, columns, rows, is_blank, None).times.hours for columns in (taken, other)
                )
            except InputError:
                continue
            if np.abs(own - others).max() > _MOST_HOURS_BETWEEN_ZONES and 2 * len(np.unique(others)) > len(others):
                problem = f"{name} and {rival} give different times"
                remedy = f"Choose one, as with --time {shlex.quote(name)}"
                raise InputError(Fault(preview.file, "header", problem, remedy))
