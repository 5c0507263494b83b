"""What a row of headings says of the columns below it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from surgelab.errors import InputError
from surgelab.maps.measures import is_known, read_unit, role_by_unit, split_multiple
from surgelab.maps.vocabulary import (
    LABELS,
    LOOK_ALIKE,
    LOSSES,
    RISES,
    SURGE,
    Label,
    label_of,
    mark,
    role_of,
    speed_in,
    words,
)
from surgelab.tables import is_number

UNNAMED, SURGE_FLOW = "y", "surge flow"
"""The roles of values that the headings do not name, and of the surge flow at a speed."""

_BRACKETS = re.compile(r"\[([^\]]*)\]|\{([^}]*)\}|\(((?:[^()]|\([^()]*\))*)\)")
_QUALIFIER = re.compile(
    r"poly|isen|adiab|actual|inlet|suction|corrected|shaft|total|mass|vol|gas|gauge|abs", re.I
)
_VALUES = (*RISES, *LOSSES, UNNAMED)


@dataclass(frozen=True)
class Column:
    index: int
    role: str
    name: str = ""
    unit: str = ""
    label: Label | None = None


@dataclass(frozen=True)
class Series:
    """Where one quantity and its flow stand. Without a speed, the label above each block gives it."""

    flow: Column
    value: Column
    speed: Column | Label | None = None


@dataclass(frozen=True)
class Heading:
    columns: Sequence[Column]
    series: Sequence[Series]

    @property
    def has_names(self) -> bool:
        return any(each.name for each in self.columns)

    @property
    def has_speeds(self) -> bool:
        """In a column."""
        return isinstance(self.series[0].speed, Column)

    @property
    def unused(self) -> list[Column]:
        used = {c.index for s in self.series for c in (s.flow, s.value, s.speed) if isinstance(c, Column)}
        return [each for each in self.columns if each.name and each.index not in used]


def unit_role(role: str) -> str:
    """The role whose units, and whose option for them, this one has."""
    return {"dp": "pressure", SURGE_FLOW: "flow"}.get(role, role)


def split_unit(cell: str) -> tuple[str, str]:
    """The name and what stands for its unit in brackets."""
    for found in reversed(list(_BRACKETS.finditer(cell))):
        inside = (found[1] or found[2] or found[3] or "").strip()
        if role_by_unit(inside) or is_known("pressure", inside) or not _QUALIFIER.search(inside):
            return cell.replace(found[0], " ").strip(), inside.strip("-")
    return cell, ""


def _unit_in_name(role: str, name: str) -> str:
    """A well-known unit that ends a heading without brackets, as in `flow_m3_h` or `Head, ft`."""
    starts = [0, *(each.end() for each in re.finditer(r"[\s_,/]+", name))]
    ends = (name[start:] for start in starts if start or len(name) > 2)
    return next((end for end in ends if is_known(role, end) and not is_number(end)), "")


def _column(index: int, cell: str, below: str, role: str | None) -> Column:
    label, name = speed_in(cell) or (None, cell)
    if share := re.search(r"(?<![\d.,])(\d{2,3}(?:\.\d+)?) ?%(?: speed)?", name, re.I):
        label, name = label or Label(share[1], "%"), name.replace(share[0], "")
    name, unit = split_unit(re.sub(r"\(\s*\)|@|\bat\b", " ", name).strip("# "))
    name, multiple = split_multiple(name)
    unit = unit or re.sub(r"^[\[(](.*)[\])]$", r"\1", below.strip("# ")).strip("- ")
    if role is None and re.search("surge", name, re.I):
        label, name = mark(SURGE), re.sub(r"surge([ _]?(line|limit))?", "", name, flags=re.I).strip(" _")
        name = "margin" if re.search("control|anti", name, re.I) or not name else name
    elif not label and (bare := re.search(r"[\s_]+(\d{3,})$", name)):
        label, name = Label(bare[1]), name[: bare.start()]
    role = role_of(name) if role is None else role
    unit = unit or _unit_in_name(unit_role(role), name)
    if unit and role == "flow" and re.search(r"\b(std|standard|norm)", words(name)) and "3" in unit:
        unit = f"standard {unit}" if _is_volume(unit) else unit
    if unit and role == "pressure" and re.search(r"gauge|boost", name, re.I) and is_known(role, f"{unit} g"):
        unit = f"{unit} g"
    return Column(index, role, cell.strip("# "), unit + multiple if unit else multiple.strip(), label)


def _is_volume(unit: str) -> bool:
    return is_known("flow", unit) and read_unit("flow", unit).target == "m3/s"


def _rank(column: Column) -> tuple[int, ...]:
    """Lower is better, among columns that measure one thing."""
    name = words(column.name)
    if column.role == "speed":
        return ("%" in column.unit or bool(re.search(r"ratio|\brel|percent", name)), "corr" not in name)
    if column.role == "flow":
        amount = "standard" in column.unit or (
            is_known("flow", column.unit) and read_unit("flow", column.unit).target == "mol/s"
        )
        is_volume = _is_volume(column.unit) or (not column.unit and "vol" in name)
        return (amount, bool(re.search("disch|outlet", name)), "corr" not in name, not is_volume)
    return (_VALUES.index(column.role), "poly" not in name, bool(re.search(r"shaft|brake|bhp|driver", name)))


def _best(columns: Sequence[Column], roles: Sequence[str]) -> list[Column]:
    ranked = [(_rank(each), each) for each in columns if each.role in roles]
    return [each for rank, each in ranked if rank == min(rank for rank, _ in ranked)]


def _only(columns: Sequence[Column]) -> Column:
    """The same name twice over is one quantity in two units."""
    names = {words(split_unit(each.name)[0]) for each in columns}
    if len(names) > 1 or len({each.unit for each in columns}) < len(columns):
        raise InputError(
            f"several columns give the {LABELS.get(columns[0].role, 'values')}: "
            f"{', '.join(each.name for each in columns[:6])}. If they are speed lines, put each one's speed "
            "above it. Else choose with --columns, which lists the quantities in order and takes - for a "
            "column to skip."
        )
    return columns[0]


def _paired(group: Sequence[Column], shared: Sequence[Column], label: Label | None) -> list[Series]:
    """The head and the losses of columns that have their speed in common."""
    values = [_only(best) for roles in ((*RISES, UNNAMED), LOSSES) if (best := _best(group, roles))]
    flows = _best(group, ["flow"]) or _best(shared, ["flow"])
    speeds = [] if label else _best(group, ["speed"])
    speed = label or (_only(speeds) if speeds else None)
    if not flows:
        return []
    values.sort(key=lambda each: each.index)
    order = [each.role == "flow" for each in sorted([*flows, *values], key=lambda each: each.index)]
    if order == [True, False] * 2:
        return [Series(flow, value, speed) for flow, value in zip(flows, values, strict=True)]
    return [Series(_only(flows), value, speed) for value in values]


def _repeats(columns: Sequence[Column]) -> list[Sequence[Column]]:
    """Split wherever the first name comes again."""
    starts = [
        k for k, each in enumerate(columns) if each.name and each.name.lower() == columns[0].name.lower()
    ]
    return [columns[start:end] for start, end in pairwise([0, *starts[1:], len(columns)])]


def _series(columns: Sequence[Column]) -> list[Series]:
    known = [each for each in columns if each.role not in ("", LOOK_ALIKE)]
    groups: dict[Label | None, list[Column]] = {}
    label = None
    for each in known:
        # A flow's label also holds for the columns that follow it.
        label = each.label if each.role == "flow" and each.label != mark(SURGE) else label
        groups.setdefault(each.label or label, []).append(each)
    plain, surge = groups.pop(None, []), groups.pop(mark(SURGE), [])
    repeats = _repeats(plain)
    has_own_speeds = all(any(each.role == "speed" for each in group) for group in repeats)
    found = [
        series for group in (repeats if has_own_speeds else [plain]) for series in _paired(group, (), None)
    ]
    found += [series for label, group in groups.items() for series in _paired(group, plain, label)]
    flows, speeds = _best(surge, ["flow"]), _best([*plain, *surge], ["speed"])
    if not (on_surge_line := _paired(surge, (), mark(SURGE))) and flows and speeds:
        on_surge_line = [Series(flows[0], replace(flows[0], role=SURGE_FLOW), speeds[0])]
    return found + on_surge_line


def _curves(cells: Sequence[str], role: str) -> Heading | None:
    """Engauge's `x,9000`, or a table with the flow on the left and a column for each speed."""
    first, *others = [(index, cell) for index, cell in enumerate(cells) if cell]
    flow = _column(*first, "", "flow")
    if first[1].lower() != "x" and role_of(re.sub("speed|rpm", "", first[1], flags=re.I)) != "flow":
        return None
    labels = [label_of(cell) for _, cell in others]
    if None in labels and len(others) > 1:
        return None
    columns = [Column(index, role) for index, _ in others]
    return Heading([flow, *columns], [Series(flow, *each) for each in zip(columns, labels, strict=True)])


def _labels_above(above: Sequence[str], width: int) -> list[Label | None]:
    """Each holds up to the next, as a merged cell does. A lone label is left to the block below it."""
    labels: list[Label | None] = []
    for index in range(width):
        cell = above[index] if index < len(above) else ""
        labels.append(label_of(cell) or (None if cell or not labels else labels[-1]))
    return labels if len(set(labels) - {None}) > 1 else [None] * width


def _completed(columns: Sequence[Column], above: Sequence[Label | None]) -> list[Column]:
    """A unit may tell what a name does not, and the row above tells repeated columns apart."""
    roles, completed = [each.role for each in columns], []
    for each in columns:
        by_unit = "flow" if each.name.lower() == "x" else role_by_unit(each.unit)
        completed.append(replace(each, role=each.role or ("" if by_unit in roles else by_unit)))
    if "speed" in roles or not any(roles.count(role) > 1 for role in _VALUES):
        return completed
    labels = dict(enumerate(above))
    groups, distinct = (
        _repeats([each for each in completed if each.role]),
        [*dict.fromkeys(filter(None, above))],
    )
    if len(groups) == len(distinct):  # Wherever it stands above its group.
        labels = {each.index: label for group, label in zip(groups, distinct, strict=True) for each in group}
    return [replace(each, label=each.label or labels.get(each.index)) for each in completed]


def without_names(roles: Sequence[str]) -> Heading:
    columns = [Column(index, role) for index, role in enumerate(roles)]
    return Heading(columns, _series(columns))


def read_heading(
    cells: Sequence[str], above: Sequence[str], units: Sequence[str], roles: Sequence[str] | None
) -> Heading | None:
    """None if the row is no heading. `units` is the row below it, and `roles` are those of --columns."""
    filled = [cell.lower() for cell in cells if cell]
    if len(filled) < 2 or {"vs", "vs.", "versus", "against"} & {*filled} or max(map(len, filled)) > 200:
        return None
    unnamed = next((role for role in roles or () if role in _VALUES), UNNAMED)
    labels = _labels_above(above, len(cells))
    if filled == ["x", "y"] * (len(filled) // 2):
        if len(filled) > 2 and None in [labels[k] for k, cell in enumerate(cells) if cell]:
            name = next((each for each in above if each and not label_of(each)), "")
            raise InputError(f"name the data set '{name}' after its speed, as in 9000 rpm.")
        pairs = {"x": "flow", "y": unnamed}
        columns = [Column(k, pairs.get(cell.lower(), ""), label=labels[k]) for k, cell in enumerate(cells)]
        return Heading(columns, _series(columns))
    is_named = any(role_of(cell) in _VALUES for cell in cells)
    if not is_named and (curves := _curves(cells, unnamed)):
        return curves
    if any(map(is_number, filled)):
        return None
    given: list[str | None] = [*roles, *[""] * len(cells)] if roles else [None] * len(cells)
    columns = [
        _column(index, cell, units[index] if index < len(units) else "", given[index])
        for index, cell in enumerate([*cells, *[""] * (len(roles or ()) - len(cells))])
    ]
    columns = [replace(each, label=None) for each in columns] if roles else _completed(columns, labels)
    if series := _series(columns):
        return Heading(columns, series)
    if filled[0] == "x" and not roles:
        name = next(cell for cell in [*filter(None, cells)][1:] if not label_of(cell) or role_of(cell))
        raise InputError(f"name the curve '{name}' after its speed, as in 9000 rpm.")
    return None
