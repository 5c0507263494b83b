"""Units and numbers as instruments and spreadsheets spell them."""

import re

# Letter case is free in these, as no other unit with the same letters occurs in a compressor's log.
_UNITS = (
    "s ms min h K Pa kPa hPa MPa bar mbar psi bara barg mbarg psia psig kPag MPag rpm Hz rad/s "
    "kg/s kg/min kg/h g/s t/h lb/s lb/min lb/h m3/s m3/min m3/h l/s l/min kW N.m degC degF °C °F"
)
_SPELLINGS = {each.lower(): each for each in _UNITS.split()} | {
    "sec": "s",
    "secs": "s",
    "seconds": "s",
    "msec": "ms",
    "hr": "h",
    "c": "degC",
    "f": "degF",
    "ºc": "degC",
    "nm": "N.m",
    "pct": "%",
    "r/min": "rpm",
    "kpaa": "kPa",
}
_GROUPED = {
    (group, mark): re.compile(rf"[-+]?\d{{1,3}}(?:[{group}]\d{{3}})*(?:[{mark}]\d+)?")
    for group, mark in ((",", "."), (".", ","), (" \xa0\u202f'\u2019", ".,"))
}


def usual_spelling(unit: str) -> str:
    return _SPELLINGS.get(re.sub(r"[ ()]", "", unit.lower()), unit)


def without_grouping(cells: list[str]) -> list[str]:
    """A column's numbers without thousands separators, where at least one leaves no doubt about them."""
    for (group, mark), number in _GROUPED.items():
        sure = re.compile(rf"\d[{group}]\d{{3}}" + (rf"[{group}{mark}]\d" if len(group) == 1 else ""))
        if sure.search("\n".join(cells)) and all(map(number.fullmatch, cells)):
            table = str.maketrans(",", ".", group) if group != "," else str.maketrans("", "", group)
            return [each.translate(table) for each in cells]
    return cells
