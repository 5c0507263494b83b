"""Scores as people read them, in a page or a terminal."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from surgelab.scenario.scores import Entry


def _number(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def _energy(joules: float) -> str:
    prefix, size = next(each for each in (("M", 1e6), ("k", 1e3), ("", 0.0)) if abs(joules) >= each[1])
    return f"{_number(joules / (size or 1))} {prefix}J"


_ROWS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "status": ("Status", str),
    "regime": ("Regime at the end", str),
    "least_surge_margin": ("Least surge margin", lambda share: f"{100 * share:.1f} %"),
    "least_surge_margin_time": ("Time of the least margin", lambda time: f"{_number(time)} s"),
    "time_beyond_surge_line": ("Time beyond the surge line", lambda time: f"{_number(time)} s"),
    "flow_reversals": ("Flow reversals", str),
    "recycle_energy": ("Energy lost to recycle", _energy),
    "shaft_energy": ("Energy taken from the shaft", _energy),
    "least_flow": ("Least flow", _number),
    "final_flow_swing": ("Swing of the flow in the last eighth", _number),
    "loop_seconds": ("Computing time", lambda time: f"{_number(time)} s"),
}


def shown_scores(scores: Mapping[str, Any]) -> dict[str, str]:
    """By their labels."""
    cells = {label: show(scores[key]) for key, (label, show) in _ROWS.items() if scores.get(key) is not None}
    if scores.get("checks"):
        cells["Checks passed"] = f"{scores['checks_passed']} of {scores['checks']}"
    travels = (key for key in scores if key.startswith("travel_"))
    return cells | {f"Travel of {key.removeprefix('travel_')}": _number(scores[key]) for key in travels}


def score_rows(entries: Sequence[Entry]) -> list[list[str]]:
    """Each a label and a cell for each run."""
    columns = [shown_scores(each.scores) for each in entries]
    labels = dict.fromkeys(label for column in sorted(columns, key=len, reverse=True) for label in column)
    return [[label, *(column.get(label, "-") for column in columns)] for label in labels]
