"""`sweep.csv`, `messages.csv`, and the counts that sum them up."""

import csv
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from surgelab.files import replacing
from surgelab.scenario.study import Study
from surgelab.sweeping.plan import Plan
from surgelab.sweeping.row import Row

if TYPE_CHECKING:
    import pandas

_KINDS_KEPT = 12


def as_text(text: str) -> str:
    """Spreadsheets take a cell that starts with one of these for a formula, and ' as the mark of a text."""
    return f"'{text}" if re.match(r"\s*[-+=@\uff0b\uff0d\uff1d\uff20]|[\t\r\n]", text) else text


def cell(value: object) -> object:
    if isinstance(value, str):
        return as_text(value)
    return json.dumps(value, default=str) if isinstance(value, bool | list | dict) else value


class CheckColumns(NamedTuple):
    name: str
    unit: str
    requirement: str
    value: str
    verdict: str
    limits: Sequence[float]
    measure: str


class Remark(NamedTuple):
    """The first of the messages that differ only in their numbers."""

    run: int
    status: str
    text: str


@dataclass
class Tally:
    runs: int = 0
    failed: int = 0
    passed: int = 0
    """Runs that completed and met every check."""
    regimes: Counter[str] = field(default_factory=Counter)
    checks: Counter[int] = field(default_factory=Counter)
    """How many runs passed each check, by its place."""
    remarks: Counter[Remark] = field(default_factory=Counter)
    _kinds: dict[tuple[str, str], Remark] = field(default_factory=dict)

    def add(self, row: Row) -> None:
        self.runs += 1
        self.failed += row.status != "completed"
        self.passed += row.status == "completed" and all(row.passed)
        self.regimes.update([row.regime] if row.regime else [])
        self.checks.update(place for place, passed in enumerate(row.passed) if passed)
        for text in row.messages[:1] if row.status != "completed" else dict.fromkeys(row.messages):
            kind = row.status, re.sub(r"-?\b\d[\d.e+-]*", "", text)
            if kind in self._kinds or sum(each == row.status for each, _ in self._kinds) < _KINDS_KEPT:
                self.remarks[self._kinds.setdefault(kind, Remark(row.run, row.status, text))] += 1


@contextmanager
def _writing(path: Path, heading: Sequence[str]) -> Iterator[Any]:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(heading)
        yield writer


class Layout:
    def __init__(self, plan: Plan, study: Study) -> None:
        self.plan = plan
        self.heading = [*(as_text(each.name) for each in plan.axes), "status", "regime"]
        self.checks: list[CheckColumns] = []
        for check in study.checks:
            taken = {each.casefold() for each in self.heading}
            name, number = as_text(" ".join(check.check.label.splitlines())), 1
            value = name
            while {value.casefold(), f"{value} verdict".casefold()} & taken:
                number += 1
                value = f"{name} ({number})"
            names = value, f"{value} verdict"
            measure = f"{check.check.measure} of {check.check.signal}"
            self.checks.append(
                CheckColumns(check.check.label, check.unit, check.requirement, *names, check.limits, measure)
            )
            self.heading += names

    def _varied(self, row: Row) -> list[object]:
        return [cell(each) for each in self.plan.values(row.run).values()]

    def write(self, path: Path, rows: Iterable[Row]) -> Tally:
        tally = Tally()
        with _writing(path, self.heading) as writer:
            for row in rows:
                tally.add(row)
                found = (
                    zip(row.values, row.passed, strict=True)
                    if row.values
                    else [(None, False)] * len(self.checks)
                )
                checks = [each for value, passed in found for each in (value, "pass" if passed else "fail")]
                writer.writerow([*self._varied(row), row.status, row.regime, *checks])
        return tally

    def write_messages(self, path: Path, rows: Iterable[Row]) -> None:
        with _writing(path, ["run", *self.heading[: len(self.plan.axes)], "status", "message"]) as writer:
            for row in rows:
                for text in row.messages:
                    writer.writerow(
                        [row.run + 1, *self._varied(row), row.status, as_text(" ".join(text.splitlines()))]
                    )


def read_table(path: Path) -> "pandas.DataFrame":
    import pandas

    # Before 3.1, pandas loses the last digit unless asked not to.
    is_old = tuple(map(int, pandas.__version__.split(".")[:2])) < (3, 1)
    exact: dict[str, Any] = {"float_precision": "round_trip"} if is_old else {}
    table: pandas.DataFrame = pandas.read_csv(
        path, keep_default_na=False, na_values=[""], low_memory=False, **exact
    )
    return table
