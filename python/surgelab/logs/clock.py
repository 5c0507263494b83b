"""Timestamps, in the spellings of historians and spreadsheets."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone

import numpy as np

from surgelab.errors import InputError, warn
from surgelab.logs.log import Vector

ORDERS = ("dmy", "mdy")

_DAY = 86400.0
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\b\.?)?\s*"
    r"(?:(?:z|utc|gmt)?\s*([-+])(\d\d?):?(\d\d)?|(z|utc|gmt))?(?![\d:])",
    re.I,
)
_COMPACT = re.compile(r"((?:19|20)\d{6})[T _]?(\d\d)(\d\d)(\d\d.*)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FILLERS = {"t", "at", "of", "st", "nd", "rd", "th", "mon", "tue", "wed", "thu", "fri", "sat", "sun"}


def _day(text: str, order: str) -> int | None:
    """The date's number. `order` counts only where day and month are both numbers before the year."""
    words = [each[:3] for each in re.findall(r"[^\W\d_]+", text.lower()) if each[:3] not in _FILLERS]
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(words) == 1 and words[0] in _MONTHS and len(numbers) == 2:
        numbers.insert(1, str(_MONTHS.index(words.pop()) + 1))
        order = "dmy"
    if words or len(numbers) != 3:
        return None
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    year = int(parts["y"]) + {2: 2000 if int(parts["y"]) < 70 else 1900, 4: 0}.get(len(parts["y"]), -10000)
    with suppress(ValueError, OverflowError):
        return date(year, int(parts["m"]), int(parts["d"])).toordinal()
    return None


def _split(cell: str) -> tuple[str, float, float | None] | None:
    """The date's text, the seconds into that day, and the zone's offset."""
    if compact := _COMPACT.fullmatch(cell):
        cell = "{} {}:{}:{}".format(*compact.groups())
    if not (clock := _CLOCK.search(cell)):
        return (cell, 0.0, None) if cell else None
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes, utc = clock.groups()
    hour, second = int(hours), float((seconds or "0").replace(",", "."))
    if half:
        hour = hour % 12 + 12 * (half.lower() == "p")
    if int(minutes) > 59 or second >= 61:
        return None
    zone = int(f"{sign}1") * (3600.0 * int(zone_hours) + 60 * int(zone_minutes or 0)) if sign else 0.0
    rest = f"{cell[: clock.start()]} {cell[clock.end() :]}".strip()
    return rest, 3600 * hour + 60 * int(minutes) + second, zone if sign or utc else None


def is_timestamp(cell: str) -> bool:
    parts = _split(cell) if re.search(r"\d[-:/T ]|[-/ ]\d|\d\.\d+\.\d", cell) else None
    return parts is not None and (not parts[0] or any(_day(parts[0], each) for each in ORDERS))


def _days(texts: Sequence[str], lines: Sequence[int], order: str) -> Vector:
    distinct = list(dict.fromkeys(texts))
    readings = [{text: _day(text, each) for text in distinct} for each in ([order] if order else ORDERS)]
    whole = [each for each in readings if all(each.values())]
    if not whole:
        best = max(readings, key=lambda each: sum(map(bool, each.values())))
        text = next(text for text, day in best.items() if not day)
        raise InputError(
            f"line {lines[texts.index(text)]}: '{text}' is not a date{order and ' in the order '}{order}."
        )
    days = [np.array([each[text] for text in texts], float) for each in whole]
    doubtful = next((text for text in distinct if whole[0][text] != whole[-1][text]), "")
    # Dates with points are day first in every country that uses them.
    if doubtful and not re.search(r"\d\.\d+\.\d", doubtful):
        doubt = f"line {lines[texts.index(doubtful)]}: '{doubtful}' may have the day or the month first"
        if np.ptp(days[0] - days[1]):
            raise InputError(f"{doubt}. Say which with `dates`: dmy or mdy.")
        warn(f"{doubt}, and is read as day first. Only the date shown depends on it; `dates` mdy changes it.")
    return days[0]


def read_timestamps(cells: Sequence[str], lines: Sequence[int], order: str) -> tuple[Vector, datetime | None]:
    """The seconds since the first, and the first itself if it has a date."""
    parts = []
    for line, cell in zip(lines, cells, strict=True):
        if (found := _split(cell)) is None:
            raise InputError(
                f"line {line}: {f'{cell!r:.60} is not a time' if cell else 'the time is missing'}."
            )
        parts.append(found)
    texts, clocks, zones = zip(*parts, strict=True)
    if None in zones and any(each is not None for each in zones):
        raise InputError(f"line {lines[zones.index(None)]}: this time has no zone, while others have one.")
    seconds = np.array(clocks) - np.array([each or 0.0 for each in zones])
    if not any(texts):
        # The clock alone passes midnight, in either order of rows.
        return np.round(np.unwrap(seconds, period=_DAY) - seconds[0], 9), None
    days = _days(texts, lines, order)
    zone = None if zones[0] is None else timezone(timedelta(seconds=zones[0] % _DAY - _DAY * (zones[0] < 0)))
    first = datetime.fromordinal(int(days[0])).replace(tzinfo=zone) + timedelta(seconds=clocks[0])
    return np.round((days - days[0]) * _DAY + (seconds - seconds[0]), 9), first


def _as_digits_in_a_row(numbers: Vector) -> tuple[Vector, datetime] | None:
    """Such as 20210415100000: to the minute, the second or the hundredth of one."""
    stamps = numbers * 100 if numbers[0] < 1e12 else numbers
    if not 1.9e13 < stamps.min() <= stamps.max() < 2.1e13:
        return None
    with suppress(InputError):
        seconds, first = read_timestamps([f"{each:.2f}" for each in stamps], range(len(stamps)), "")
        return (seconds, first) if first else None
    return None


def as_clock_time(numbers: Vector, name: str) -> tuple[Vector, datetime] | None:
    """Numbers that stand for dates: digits in a row, Unix time or its fractions, or a spreadsheet's days."""
    if found := _as_digits_in_a_row(numbers):
        return found
    first, epoch = float(numbers[0]), datetime(1970, 1, 1)
    for per_second in (1, 1e3, 1e6, 1e9):
        if 6e8 < first / per_second < 4e9:
            return np.round((numbers - first) / per_second, 6), epoch + timedelta(seconds=first / per_second)
    if 3e4 < first < 7e4 and (re.search("date|stamp", name, re.I) or np.ptp(numbers) < 1e-4 * len(numbers)):
        seconds = np.round((numbers - 25569) * _DAY, 3)
        return np.round(seconds - seconds[0], 3), epoch + timedelta(seconds=float(seconds[0]))
    return None
