"""Reading a log from a file or a DataFrame."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from surgelab.errors import InputError, located, suggest, warn
from surgelab.logs.clock import ORDERS, as_clock_time, read_timestamps
from surgelab.logs.layout import Cells, columns_of, holds_data, name_and_unit
from surgelab.logs.log import Log, Series, Vector
from surgelab.logs.values import cleaned, read_series
from surgelab.tables import Sheet, read_sheets
from surgelab.units import conversion

_TIME = re.compile(
    r"(?:t|time(?:[ _]?stamp)?|date[ _]?time|epoch|elapsed(?:[ _]?time)?|zeit|tempo|temps|tid|seconds)"
    r"(?:[ _/](m?s|sec|min|h))?",
    re.I,
)
_TIME_UNITS = ("s", "ms", "us", "µs", "min", "h")
_QUALITY = re.compile(r".*(quality|status)", re.I)
_TAG = re.compile(r"tag ?(name)?|name|point|signal|variable|channel", re.I)


def _choose_sheet(sheets: Sequence[Sheet], name: str) -> Sheet:
    if name:
        for each in (each for each in sheets if each.name.casefold() == name.casefold()):
            return each
        raise InputError(f"it has no sheet '{name}'. {suggest(name, (e.name for e in sheets if e.name))}")
    filled = [each for each in sheets if holds_data(each.rows)] if len(sheets) > 1 else sheets
    if len(filled) > 1:
        raise InputError(
            f"several sheets hold data: {', '.join(e.name for e in filled)}. Name one with `sheet`."
        )
    return (filled or sheets)[0]


def _likely_time(columns: Sequence[Cells], stamped: list[Cells]) -> list[Cells]:
    """The likeliest first. A column named T is more often a temperature."""
    timed = [each for each in columns if each.unit in _TIME_UNITS]
    named = [each for each in columns if _TIME.fullmatch(each.name)]
    letters = [each for each in named if len(each.name) == 1 and (each in timed or not each.unit)]
    letters.sort(key=lambda each: each.name != "t")
    if found := [each for each in named if len(each.name) > 1] + stamped + letters + timed:
        return found
    warn(f"no column is named time, so the first, '{columns[0].name}', is taken as the time.")
    return [columns[0]]


def _time_columns(columns: Sequence[Cells], wanted: str) -> list[Cells]:
    """One, or a date and the clock beside it. A unit may follow the name, as in `t [ms]` and `t_ms`."""
    stamped = [each for each in columns if each.holds_timestamps]
    if wanted:
        name, unit = name_and_unit(wanted)
        found = [each for each in columns if each.name.casefold() in (wanted.casefold(), name.casefold())]
        if not found:
            raise InputError(
                f"it has no column '{name}'. Its columns are: {', '.join(e.name for e in columns)}."
            )
        found = [replace(found[0], unit=unit)] if unit and found[0] not in stamped else found
    else:
        found = _likely_time(columns, stamped)
    if found[0] not in stamped:
        suffix = _TIME.fullmatch(found[0].name)
        return [replace(found[0], unit=found[0].unit or ((suffix and suffix[1]) or "").lower())]
    clocks = [each for each in stamped if re.match(r"\d+:\d\d[^-/]*$", each.sample[0])]
    days = [each for each in stamped if all(":" not in c or c.endswith(" 00:00:00") for c in each.sample)]
    if len(stamped) == 2 and clocks and days and clocks[0] is not days[0]:
        return [days[0], clocks[0]]
    if not wanted and any(each.cells != found[0].cells for each in stamped if columns.index(each) > 1):
        raise InputError(
            "it has several columns of timestamps. Name the one that all values share with `time`."
        )
    return found[:1]


def _times(
    sheet: Sheet, clock: Sequence[Cells], lines: list[int], dates: str
) -> tuple[Vector, datetime | None]:
    first = clock[0]
    if len(clock) == 2:
        pairs = zip(first.cells, clock[1].cells, strict=True)
        return read_timestamps(
            [f"{day.removesuffix(' 00:00:00')} {own}".strip() for day, own in pairs], lines, dates
        )
    if first.holds_timestamps:
        return read_timestamps(first.cells, lines, dates)
    numbers = np.array(sheet.numbers(first.name, list(zip(lines, first.cells, strict=True))))
    if stamped := as_clock_time(numbers, first.name):
        return stamped
    with located(f"column '{first.name}'"):
        return numbers * conversion(first.unit if first.unit not in ("", "1") else "s", "s")[0], None


def _in_rising_time(log: Log, lines: Sequence[int]) -> Log:
    steps = np.diff(log.times)
    if (steps < 0).any() and (steps <= 0).all():
        turned = {name: replace(each, values=each.values[::-1]) for name, each in log.columns.items()}
        log = replace(log, times=log.times[::-1], columns=turned)
        return log.between(log.times[0], log.times[-1]) if log.times[-1] == 0 else log
    for row in np.flatnonzero(steps < 0).tolist():
        advice = (
            "If the clock was set back, export the log in UTC."
            if log.started
            else "Sort the rows, or name the time column with `time`."
        )
        raise InputError(
            f"line {lines[row + 1]}: the times must not fall, but this one is {-steps[row]:g} earlier than "
            f"the last. {advice}"
        )
    if log.started and (steps == 0).sum() > max(0.6 * len(steps), 3):
        raise InputError(
            "most rows share their timestamp with the last. Export the log with finer timestamps."
        )
    return log


def _by_tag(log: Log, tags: Cells, value: str, units: Cells | None) -> Log:
    """From a row for each tag and time to a column for each tag."""
    times, places = np.unique(log.times, return_inverse=True)
    names, values, columns = np.array(tags.cells), log.column(value), {}
    for name in dict.fromkeys(tags.cells):
        rows, own = np.flatnonzero(names == name), np.full(len(times), np.nan)
        own[places[rows]] = values.values[rows]
        if np.isfinite(own).any():
            columns[name] = Series(name, units.cells[rows[0]] if units else values.unit, own)
    log = replace(log, times=times, columns=columns, unreadable={})
    return log.between(times[0], times[-1]) if log.started else log


def _warn_of_marks(log: Log) -> None:
    if marked := {name: each.marks for name, each in log.columns.items() if each.marks}:
        counts = [
            f"{sum(marks.values())} in {name} ({', '.join(list(marks)[:3]):.60})"
            for name, marks in marked.items()
        ]
        more = ", ..." * (len(counts) > 6)
        warn(f"{log.source}: values marked as bad are left out: {', '.join(counts[:6])}{more}.")


def read_log(
    path: Path, time: str = "", dates: str = "", bad: Collection[float] = (), sheet: str = ""
) -> Log:
    """Only the columns that are asked for later have to hold numbers."""
    if dates not in ("", *ORDERS):
        raise InputError(f"dates is dmy or mdy, not '{dates}'.")
    sheets = read_sheets(path)
    with located(path):
        cells = _choose_sheet(sheets, sheet)
        lines, columns = columns_of(cells.rows)
        clock = _time_columns(columns, time)
        times, started = _times(cells, clock, lines, dates)
        others = [each for each in columns if each.name and all(each.cells is not c.cells for c in clock)]
        read, unreadable, counts = {}, {}, Counter(each.name for each in others)
        for column, beside in zip(others, [*others[1:], None], strict=False):
            try:
                if counts[column.name] > 1:
                    raise InputError(f"two columns share the name '{column.name}'.")
                quality = beside if beside and _QUALITY.fullmatch(beside.name) else None
                read[column.name] = read_series(cells, column, quality, lines, bad)
            except InputError as error:
                unreadable[column.name] = str(error)
        if not read:
            raise InputError(next(iter(unreadable.values()), "it has no column besides the time."))
        log = Log(path.stem, str(path), times, read, started, unreadable)
        _warn_of_marks(log)
        tags = [each for each in others if _TAG.fullmatch(each.name) and each.name in unreadable]
        if tags and "value" in map(str.casefold, read):
            units = next((each for each in others if re.fullmatch("units?|uom", each.name, re.I)), None)
            return _by_tag(log, tags[0], "value", units)
        return _in_rising_time(log, lines)


def from_frame(frame: Any, name: str, time: str = "", bad: Collection[float] = ()) -> Log:
    """The time is its index, or a column. Units come from headings, or from `attrs["units"]`."""
    import pandas as pd

    source = f"DataFrame {name}"
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError(f"a log is the path of a file or a DataFrame with rows, not {frame!r:.60}.")
    headings = {each: name_and_unit(str(each)) for each in frame}
    with located(source):
        named = [
            key
            for key, (own, _) in headings.items()
            if (own == time if time else own != "T" and _TIME.fullmatch(own))
        ]
        if not named and (time or isinstance(frame.index, pd.RangeIndex)):
            raise InputError(
                f"index it by time, or name one of these with `time`: {', '.join(map(str, frame))}."
            )
        by_column = named and (time or isinstance(frame.index, pd.RangeIndex))
        index, started = pd.Index(frame[named[0]]) if by_column else frame.index, None
        if isinstance(index, pd.DatetimeIndex):
            started = index[0].to_pydatetime(warn=False)
            index = index - index[0]
        index = index.total_seconds() if isinstance(index, pd.TimedeltaIndex) else index
        times = np.asarray(pd.to_numeric(index.to_series(), errors="coerce"), float)
        if not np.isfinite(times).all():
            raise InputError("its times must all be numbers, or all timestamps.")
        times = times * conversion((by_column and headings.pop(named[0])[1]) or "s", "s")[0]
        read, unreadable = {}, {}
        for place, key in enumerate(frame):
            if key in headings:
                own, unit = headings[key]
                values = pd.to_numeric(frame.iloc[:, place], errors="coerce").to_numpy(float, na_value=np.nan)
                try:
                    read[own] = cleaned(
                        own, unit or frame.attrs.get("units", {}).get(key, ""), values, bad, Counter()
                    )
                except InputError as error:
                    unreadable[own] = str(error)
        if not read:
            raise InputError("it has no column of numbers.")
        log = Log(name, source, times, read, started, unreadable)
        _warn_of_marks(log)
        return _in_rising_time(log, range(1, len(times) + 1))
