"""Several runs side by side."""

import os
import re
import shutil
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from surgelab.api.result import Result
from surgelab.api.running import run
from surgelab.errors import BuildError, InputError, SimulationError, located, warn
from surgelab.files import check_writable, replacing
from surgelab.report.score_table import score_rows
from surgelab.scenario.reading import find_scenario, read_scenario
from surgelab.scenario.scores import Entry
from surgelab.scenario.study import prepare
from surgelab.sweeping.plan import Axis, Draws, Plan, make_axis
from surgelab.sweeping.table import as_text
from surgelab.sweeping.targets import target_of
from surgelab.units import shown, with_unit

if TYPE_CHECKING:
    import matplotlib.figure
    import pandas

MAX_RUNS = 20
_WIDEST_HEADING = 75
_FILES = {"comparison.csv", "comparison.png", "map.png", "report.html"}


class Comparison:
    """What `surgelab.compare` returns."""

    def __init__(self, entries: list[Entry], results: dict[str, Result]) -> None:
        self._entries = entries
        self.results = results
        """By the runs' names. A run that could not be built has none."""

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(each.name for each in self._entries)}>"

    def __str__(self) -> str:
        names, key = [each.name for each in self._entries], []
        if len("   ".join(names)) > _WIDEST_HEADING:
            key = [f"({number}) {name}" for number, name in enumerate(names, 1)]
            names = [line.partition(" ")[0] for line in key]
        rows = [["", *names], *score_rows(self._entries)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join([*key, *("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)])

    @property
    def table(self) -> "pandas.DataFrame":
        """One row for each run: the content of `comparison.csv`."""
        import pandas

        names = pandas.Index([each.name for each in self._entries], name="run")
        return pandas.DataFrame([each.scores for each in self._entries], index=names)

    def plot(self) -> "matplotlib.figure.Figure":
        """The plots as a pyplot figure."""
        from matplotlib import pyplot

        from surgelab.report.comparison import draw_comparison
        from surgelab.report.style import house_style

        with house_style():
            return draw_comparison(pyplot.figure(layout="constrained"), self._entries)

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> Path:
        """Write the table, the plots, the page and a folder for each run."""
        folder = Path(out)
        cells = self.table.reset_index().map(lambda cell: as_text(cell) if type(cell) is str else cell)
        files = {"comparison.csv": cells.to_csv(index=False, lineterminator="\n").encode("utf-8", "replace")}
        if report:
            from surgelab.report.comparison import comparison_report

            files |= comparison_report(self._entries)
        plain = (re.sub(r"[^\w.=+-]+", "_", name.replace(" = ", "=")).strip("._") for name in self.results)
        saved = [folder / "runs" / name for name in _numbered([each[:100] or "run" for each in plain])]
        for result, place in zip(self.results.values(), saved, strict=True):
            result.save(place, report=False)
        with ExitStack() as stack:
            for name, content in files.items():
                stack.enter_context(replacing(folder / name)).write_bytes(content)
        # What an earlier comparison left here would now mislead.
        for name in _FILES - files.keys():
            (folder / name).unlink(missing_ok=True)
        for earlier in (each for each in folder.glob("runs/*") if not any(map(each.samefile, saved))):
            with suppress(OSError):
                if {each.name for each in earlier.iterdir()} == {"signals.csv", "summary.json"}:
                    shutil.rmtree(earlier)
        return folder


def _repeated(names: Sequence[str]) -> list[bool]:
    counts = Counter(name.lower() for name in names)
    return [counts[name.lower()] > 1 for name in names]


def _numbered(names: list[str]) -> list[str]:
    while any(repeated := _repeated(names)):
        names = [f"{name}-{at + 1}" if repeated[at] else name for at, name in enumerate(names)]
    return names


def _names(paths: Sequence[Path]) -> list[str]:
    """The files' names, with their folders where that is needed to tell them apart."""
    repeated = _repeated([path.stem for path in paths])
    return [
        f"{path.resolve().parent.name}-{path.stem}" if longer else path.stem
        for path, longer in zip(paths, repeated, strict=True)
    ]


def _plan(path: Path, vary: Mapping[str, object], settings: Mapping[str, object], compiler: str) -> Plan:
    axes = []
    if vary:
        with warnings.catch_warnings(action="ignore"):  # The runs give them.
            study = prepare(path, settings, compiler)
    for name, spec in vary.items():
        with located(f"--vary {name}"):
            if name in settings:
                raise InputError("it is also given by --set.")
            axes.append(axis := make_axis(name, spec, target_of(study, name), Draws(1)))
            if axis.sampled:
                raise InputError("a comparison takes a list or a grid. For a distribution, use `sweep`.")
    return Plan(axes, Draws())


def _label(axis: Axis, value: object) -> str:
    return f"{axis.name} = {with_unit(value, axis.unit) if isinstance(value, float) else shown(value)}"


def compare(
    *scenarios: str | os.PathLike[str],
    vary: Mapping[str, object] | None = None,
    set: Mapping[str, object] | None = None,
    out: str | os.PathLike[str] | None = None,
    compiler: str = "auto",
    engine: str = "auto",
    report: bool = True,
) -> Comparison:
    """Run the scenarios, each with the overrides in `set`, and score them alike.

    `vary` runs each scenario once for each value: `{"plant.cold.t_open": [0.7, 3]}`. A run that fails gives a
    warning and keeps its place, with the rows that it reached; if all fail, the error is raised. With `out`,
    the comparison is saved to that folder, and `report=False` leaves out the plots and the page.
    """
    if not scenarios or not all(isinstance(each, str | os.PathLike) for each in scenarios):
        raise InputError('give each scenario as an argument of its own: compare("a.toml", "b.toml").')
    if out is not None:
        check_writable(Path(out))
    paths, settings = [find_scenario(each) for each in scenarios], dict(set or {})
    titles = [read_scenario(path, settings).title or path.stem for path in paths]
    plan = _plan(paths[0], vary or {}, settings, compiler)
    if not 2 <= (count := len(paths) * plan.runs) <= MAX_RUNS:
        advice = "Name another scenario, or give --vary NAME=A,B." if count < 2 else "For more, use `sweep`."
        raise InputError(f"a comparison takes 2 to {MAX_RUNS} runs, not {count}. {advice}")

    names, cases = [], []
    for name, path, title in zip(_names(paths), paths, titles, strict=True):
        for values in map(plan.values, range(plan.runs)):
            labels = [_label(axis, values[axis.name]) for axis in plan.axes]
            names.append(", ".join([name, *labels] if len(paths) > 1 else labels))
            cases.append((path, title, settings | values))

    entries, results, errors = [], {}, []
    for name, (path, title, values) in zip(_numbered(names), cases, strict=True):
        failure = ""
        try:
            results[name] = run(path, set=values, compiler=compiler, engine=engine)
        except (BuildError, SimulationError) as error:
            errors.append(error)
            if len(errors) == count:
                raise
            warn(f"{name} failed: {(failure := str(error))}")
            if (partial := getattr(error, "result", None)) is not None:
                results[name] = partial
        entries.append(Entry(name, title, results[name]._outcome if name in results else None, failure))
    comparison = Comparison(entries, results)
    if out is not None:
        comparison.save(out, report=report)
    return comparison
