"""The words with which maps name their quantities and their lines."""

import re
from functools import lru_cache
from typing import NamedTuple

from surgelab.tables import is_number

RISES = ("head", "ratio", "pressure", "dp")
LOSSES = ("efficiency", "power")
"""Of several measures of one thing, the first of its group is closest to the machine."""
ROLES = ("speed", "flow", *RISES, *LOSSES)
LABELS = {role: role for role in ROLES} | {
    "ratio": "pressure ratio",
    "pressure": "discharge pressure",
    "dp": "pressure rise",
}
LOOK_ALIKE = "other"
SURGE, UNSTATED, OTHER_LINE = -1.0, -2.0, -3.0
"""Stand in for a speed: on the surge line, where none is given, and on a line such as the choke line."""

# The first that matches a name's lower-case words decides.
_NAMES = {
    LOOK_ALIKE: r"surge|margin|choke|stonewall|temp|\bloss|coeff|\btip\b|enthalp|sound|sonic|heat|densit"
    r"|volume ratio|compressibility|\b(suction|inlet|ambient|barometric|atmospheric) ?pres",
    "efficiency": r"eff|efici|\beta(\b|[_ ]?(c|p|s|is|ad|pol|poly|tt|ts)\b)|η|wirkungsgrad|rend[ei]ment",
    "power": r"power|\b[bsg]hp\b|\bkw$|leistung|puissance|pot[eê]ncia",
    "ratio": r"(?<!speed )ratio\b|\b(p ?r|prc|pi|pi ?c|r ?[cp]|π ?c?|p ?2 p ?1|pd ps)\b|verhältnis|taux",
    "dp": r"press\w* (rise|diff|increase)|(diff\w*|delta|static) ?press|^(d|δ|delta) ?p\b",
    "pressure": r"press(ure|ion|ão)|\b(press?|boost)\b|\bp ?(d|2|dis|disch|discharge|out)\b|enddruck",
    "head": r"head|^h( ?(p|pol|poly|s|is|ad))?\b|höhe|hauteur|altura",
    "flow": r"flow|capacity|volume|^rate\b|\b(q|qv|qs|qm|wc|[mv] ?dot|[ai]?cfm)\b|^[wmṁ]$|strom|d[ée]bit"
    r"|vaz[aã]o|caudal",
    "speed": r"speed|rpm|^(n|nc|n ?corr|omega)\b|drehzahl|vitesse|rota[cç][aã]o|velocidad",
}
_SURGE_LINE = re.compile(r"surge([ _-]?(limit|line|curve|points?))*|sll|pumpgrenze", re.I)
_OTHER_LINE = re.compile(
    r"(choke|stone ?wall|((anti[ _-]?)?surge[ _-]?)?control|overload|recycle|scl)([ _-]?(limit|line|curve))*",
    re.I,
)
_IN_RPM = re.compile(
    r"(?<![\d.,])(?:(?P<grouped>(?<![a-z-])[1-9]\d{0,2}[ ,.']\d{3})|(?P<plain>\d+(?:[.,]\d+)?))"
    r"[\s_-]*[\[(]?(?:rpm|(?:rev|r|u|tr|1)/min)(?![a-z])",
    re.I,
)
_FILLER = r"(?:(?:speed|line|curve|of|design|rated|nominal|corrected|nc?)[\s_]*)*"
_SPEED = re.compile(
    rf"{_FILLER}(?:[\[(]?(?P<before>k?rpm|%|rad/s|hz|1/min)[\])]?)?[\s=:_]*(?P<value>\d+(?:[.,]\d+)?)[\s_]*"
    rf"(?P<after>krpm|%|rad/s|hz)?[\s_]*{_FILLER}",
    re.I,
)


class Label(NamedTuple):
    """What names a line. The number stays text, since a decimal comma shows only in company."""

    speed: str
    unit: str = ""


def mark(stand_in: float) -> Label:
    return Label(f"{stand_in:g}")


LIMITS = (mark(SURGE), mark(OTHER_LINE))


def words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.lower()).strip()


@lru_cache(maxsize=1024)
def role_of(name: str) -> str:
    """The quantity that a column of this name holds, or nothing."""
    return next((role for role, pattern in _NAMES.items() if re.search(pattern, words(name))), "")


def role_in_title(title: str) -> str:
    """The one quantity besides flow and speed that a title or a file's name mentions, or nothing."""
    found = [role for role in (*RISES, *LOSSES) if re.search(_NAMES[role], words(title))]
    if len(found) > 1:  # As in `pressure ratio` and `high-pressure stage head`.
        found = [role for role in found if role != "pressure"]
    return found[0] if len(found) == 1 else ""


def speed_in(text: str) -> tuple[Label, str] | None:
    """The one speed in rpm that a longer text mentions, and the rest of the text."""
    found = list(_IN_RPM.finditer(text))
    if len(found) != 1 or re.search(r"\d{3}\s*(-|–|to|\.\.+)\s*$", before := text[: found[0].start()]):  # noqa: RUF001
        return None
    # No compressor turns at 10.5 rpm, so `10,500 rpm` and `10.500 rpm` are grouped.
    speed = re.sub(r"\D", "", found[0]["grouped"] or "") or found[0]["plain"].replace(",", ".")
    return Label(speed, "rpm"), before + text[found[0].end() :]


@lru_cache(maxsize=1024)
def label_of(text: str) -> Label | None:
    """For a text such as `9000`, `N = 105 %`, `Curve 3 (9000 rpm)` or `Surge line`."""
    text = text.strip("#: ")
    if is_number(text):
        return None if text[0] == "-" else Label(text)
    if len(text) > 200:
        return None
    if _SURGE_LINE.fullmatch(text):
        return mark(SURGE)
    if _OTHER_LINE.fullmatch(text):
        return mark(OTHER_LINE)
    if found := speed_in(text):
        return found[0]
    if (label := _SPEED.fullmatch(text)) and not re.fullmatch(r"(curve|line)[\s_]*\d{1,2}", text, re.I):
        return Label(label["value"], (label["after"] or label["before"] or "").lower())
    return None


def label_in_name(name: str) -> Label | None:
    """For a file or worksheet such as `head-9000rpm`, `105%` or `K101 surge line`."""
    if re.search(
        r"(^| )(surge ?(line|limit|curve|points)( |$)|surge( head| ratio| pressure)?$)", words(name)
    ):
        return mark(SURGE)
    found = speed_in(name.replace("-", "_"))
    return found[0] if found else label_of(name)
