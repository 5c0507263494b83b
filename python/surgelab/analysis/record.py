"""An analysis as plain data, for `analysis.json` and `branches.csv`."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from surgelab.analysis.diagram import Branch, Curve, Solution
from surgelab.analysis.operating import Operating
from surgelab.analysis.survey import Survey, onsets
from surgelab.equilibrium.linear import LinearModel

FORMAT = 1


def _pairs(values: Sequence[complex]) -> list[list[float]]:
    return [[each.real, each.imag] for each in values]


def _solution(solution: Solution) -> dict[str, Any]:
    found = {
        "kind": solution.kind,
        "label": solution.label,
        "value": solution.value,
        "stable": solution.stable,
    }
    found |= {key: each for key, each in vars(solution).items() if key != "swings"}
    for key in ("eigenvalues", "multipliers"):
        found[key] = (values := getattr(solution, key)) and _pairs(values)
    return {key: each for key, each in found.items() if each not in (None, "")}


def modes(eigenvalues: Sequence[complex]) -> list[dict[str, float]]:
    return [
        {
            "real": each.real,
            "imag": each.imag,
            "damping": -each.real / (abs(each) or 1.0),
            "frequency": abs(each.imag) / (2 * np.pi),
        }
        for each in eigenvalues
    ]


def _linear(model: LinearModel) -> dict[str, Any]:
    return vars(model) | {"units": dict(model.units), "eigenvalues": modes(model.eigenvalues.tolist())}


def _operating(point: Operating) -> dict[str, Any]:
    return {
        "state": point.state,
        "stable": point.stable,
        "eigenvalues": modes(point.eigenvalues),
        "plants": {name: _linear(model) for name, model in point.plants.items()},
        "loops": [asdict(loop) for loop in point.loops],
    }


def _outline(branch: Branch) -> dict[str, Any]:
    found = {key: getattr(branch, key) for key in ("number", "kind", "stalled", "ends", "complete")}
    values = [each.value for each in branch.solutions]
    if isinstance(branch, Curve):
        return found | {"first": values, "second": branch.second}
    return found | {"range": [min(values), max(values)]}


def as_data(survey: Survey, warnings: Sequence[str]) -> dict[str, Any]:
    diagram, system = survey.diagram, survey.diagram.system
    return {
        "format": FORMAT,
        "title": survey.study.title,
        "vary": [asdict(axis) for axis in survey.axes],
        "derivatives": "from the FMU" if system.opaque else "exact",
        "sample_period": system.period or None,
        "points": [_solution(each) for each in diagram.points],
        "onsets": [each.label for each in onsets(diagram)],
        "regimes": [asdict(each) for each in survey.regimes],
        "branches": [_outline(each) for each in diagram.branches],
        "operating_point": survey.operating and _operating(survey.operating),
        "solutions": [_solution(each) for each in diagram.at(survey.axes[0].value)],
        "open_loop_points": survey.open_loop and [_solution(each) for each in survey.open_loop.points],
        "curves": [_outline(each) for each in diagram.curves],
        "map": [
            {"second": row.second, "regimes": [asdict(each) for each in row.regimes]} for row in survey.rows
        ],
        "notes": survey.notes,
        "warnings": list(warnings),
    }


def as_rows(survey: Survey) -> Iterator[list[Any]]:
    """The heading, and then a row for each solution."""
    diagram = survey.diagram
    varied = [axis.name for axis in survey.axes]
    signals = [name for name in diagram.system.signals if name not in varied]
    facts = ["stable", "unstable", "stalled", "label", "period", "growth", "multiplier"]
    yield [
        "branch",
        "kind",
        *varied,
        *facts,
        *(name + end for end in ("", ".min", ".max") for name in signals),
    ]
    for branch in (*diagram.branches, *diagram.curves):
        curve = isinstance(branch, Curve)
        for index, each in enumerate(branch.solutions):
            yield [
                branch.number,
                f"{branch.kind} curve" if curve else branch.kind,
                each.value,
                *([branch.second[index]] if isinstance(branch, Curve) else survey.others),
                *map(int, (each.stable, each.unstable, each.stalled)),
                each.label,
                each.period or (1 / each.frequency if each.frequency else None),
                each.eigenvalues[0].real if each.eigenvalues else None,
                abs(each.multipliers[0]) if each.multipliers else None,
                *((values or each.state)[name] for values in (None, each.low, each.high) for name in signals),
            ]
