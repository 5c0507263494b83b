"""Stability and bifurcation analysis of a scenario."""

import csv
import io
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from surgelab.analysis import wording
from surgelab.analysis.diagram import Branch, Curve, Solution
from surgelab.analysis.operating import Operating
from surgelab.analysis.record import as_data, as_rows
from surgelab.analysis.regimes import Stretch
from surgelab.analysis.survey import Survey, onsets, survey
from surgelab.analysis.varied import unbound
from surgelab.compiler.build import choose_compiler
from surgelab.compiler.source import UnsupportedModelError
from surgelab.errors import InputError, collected_warnings, located
from surgelab.files import as_json, check_writable, write_json, write_text
from surgelab.scenario.study import Study, prepare

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Analysis:
    """The branches, special points and regimes of a scenario."""

    def __init__(self, found: Survey, warnings: Sequence[str]) -> None:
        self._survey, self.warnings = found, list(warnings)
        self.points: list[Solution] = found.diagram.points
        self.onsets: list[Solution] = onsets(found.diagram)
        """The points where steady flow without stall loses its stability."""
        self.branches: list[Branch] = found.diagram.branches
        self.curves: list[Curve] = found.diagram.curves
        self.regimes: list[Stretch] = found.regimes
        self.operating_point: Operating | None = found.operating
        self.open_loop_onsets = onsets(found.open_loop) if found.open_loop else None
        """Of a closed loop: the onsets with the laws' outputs held at their values at the operating point."""

    @np.errstate(all="ignore")
    def at(self, value: float) -> list[Solution]:
        """Every equilibrium and cycle at this value of the first varied quantity, solved for exactly."""
        return self._survey.diagram.at(value)

    @np.errstate(all="ignore")
    def points_at(self, second: float) -> list[Solution]:
        """Where the curves of special points cross this value of the second varied quantity."""
        return self._survey.diagram.points_at(second)

    @cached_property
    @np.errstate(all="ignore")
    def summary(self) -> dict[str, Any]:
        """What `analysis.json` holds."""
        return as_json(as_data(self._survey, self.warnings))  # type: ignore[no-any-return]

    @cached_property
    def table(self) -> "pd.DataFrame":
        """What `branches.csv` holds."""
        import pandas as pd

        heading, *rows = as_rows(self._survey)
        return pd.DataFrame(rows, columns=heading)

    def plot(self) -> "Figure":
        """The bifurcation diagram, or with two varied quantities the map of regimes, as a pyplot figure."""
        from matplotlib import pyplot

        from surgelab.report.analysis.page import draw_main
        from surgelab.report.style import house_style

        with house_style():
            draw_main(figure := pyplot.figure(layout="constrained"), self._survey)
        return figure

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> None:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(as_rows(self._survey))
        write_text(Path(out, "branches.csv"), text.getvalue())
        write_json(Path(out, "analysis.json"), self.summary)
        for name in ("report.html", "diagram.png"):
            Path(out, name).unlink(missing_ok=True)
        if report:
            from surgelab.report.analysis.page import write_report

            write_report(Path(out), self._survey, self.warnings)

    def __str__(self) -> str:
        return "\n".join(wording.lines(self._survey))

    def __repr__(self) -> str:
        points = ", ".join(f"{each.label} at {each.value:.6g}" for each in self.points if each.period is None)
        return f"<Analysis of {self._survey.study.title!r}: {points or 'no special point'}>"


def _prepare(
    scenario: str | os.PathLike[str], settings: Mapping[str, object], compiler: str
) -> tuple[Study, str]:
    """With the embedded compiler where it can, since only that gives the equations."""
    if compiler == "auto":
        try:
            return prepare(scenario, settings, "embedded", checks=()), "embedded"
        except UnsupportedModelError:
            if choose_compiler(compiler) == "embedded":
                raise
    return prepare(scenario, settings, compiler, checks=()), compiler


def analyze(
    scenario: str | os.PathLike[str],
    vary: Mapping[str, Sequence[float | str]],
    *,
    set: Mapping[str, object] | None = None,
    out: str | os.PathLike[str] | None = None,
    compiler: str = "auto",
    cycles: bool = True,
    report: bool = True,
) -> Analysis:
    """Follow a scenario's equilibria and cycles as a quantity varies: `{"plant.gamma_T": (0.4, 0.9)}`.

    A second entry of `vary` adds the curves of special points and the map of regimes. `set`, `out` and
    `report` are as in `run`. A branch that ends early gives a warning, and all that was found is kept.
    """
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise InputError("vary one or two quantities, each with a range, such as plant.gamma_T=0.4:0.9.")
    if out is not None:
        check_writable(Path(out))
    settings = dict(set or {})
    with collected_warnings() as warnings:
        study, compiler = _prepare(scenario, settings, compiler)
        if more := unbound(study, list(vary)):
            settings |= more
            study = prepare(scenario, settings, compiler, checks=())
        with located(study.path):
            found = survey(study, vary, settings, compiler, cycles)
    analysis = Analysis(found, list(dict.fromkeys(warnings)))
    if out is not None:
        analysis.save(out, report=report)
    return analysis
