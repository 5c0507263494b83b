"""Several runs side by side."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from surgelab.api.result import Result
from surgelab.api.running import run
from surgelab.errors import BuildError, InputError, SimulationError, warn
from surgelab.files import check_writable, replacing
from surgelab.report.score_table import score_rows
from surgelab.scenario.reading import find_scenario, read_scenario
from surgelab.scenario.scores import Entry
from surgelab.sweeping.table import as_text

if TYPE_CHECKING:
    import matplotlib.figure
    import pandas

MAX_RUNS = 20
_FILES = ("comparison.csv", "comparison.png", "report.html")


class Comparison:
    """What `surgelab.compare` returns."""

    def __init__(self, entries: list[Entry], results: dict[str, Result]) -> None:
        self._entries = entries
        self.results = results
        """By the runs' names. A run that could not be built has none."""

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(each.name for each in self._entries)}>"

    def __str__(self) -> str:
        rows = [["", *(each.name for each in self._entries)], *score_rows(self._entries)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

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
        for name, result in self.results.items():
            result.save(folder / "runs" / name, report=False)
        written = _FILES if report else _FILES[:1]
        with ExitStack() as stack:
            table, *pages = (stack.enter_context(replacing(folder / name)) for name in written)
            cells = self.table.reset_index().map(lambda cell: as_text(cell) if type(cell) is str else cell)
            cells.to_csv(table, index=False, lineterminator="\n")
            if report:
                from surgelab.report.comparison import comparison_report

                for draft, content in zip(pages, comparison_report(self._entries), strict=True):
                    draft.write_bytes(content)
        for name in _FILES[len(written) :]:
            (folder / name).unlink(missing_ok=True)
        return folder


def _names(paths: Sequence[Path]) -> list[str]:
    """The files' names, with their folders and then a number where that is needed to tell them apart."""
    names = [path.stem for path in paths]
    for longer in (
        lambda at: f"{paths[at].resolve().parent.name}-{names[at]}",
        lambda at: f"{names[at]}-{at + 1}",
    ):
        names = [re.sub(r"^[.\s]+|[.\s]+$", "_", name) for name in names]
        counts = Counter(name.lower() for name in names)
        names = [name if counts[name.lower()] == 1 else longer(at) for at, name in enumerate(names)]
    return names


def compare(
    *scenarios: str | os.PathLike[str],
    set: Mapping[str, object] | None = None,
    out: str | os.PathLike[str] | None = None,
    compiler: str = "auto",
    engine: str = "auto",
    report: bool = True,
) -> Comparison:
    """Run the scenarios, each with the overrides in `set`, and score them alike.

    A run that fails gives a warning and keeps its place, with the rows that it reached. With `out`, the
    comparison is saved to that folder, and `report=False` leaves out the plots and the page.
    """
    if not all(isinstance(each, str | os.PathLike) for each in scenarios):
        raise InputError('give each scenario as an argument of its own: compare("a.toml", "b.toml").')
    if not 2 <= len(scenarios) <= MAX_RUNS:
        raise InputError(f"a comparison takes 2 to {MAX_RUNS} scenarios, not {len(scenarios)}.")
    if out is not None:
        check_writable(Path(out))
    paths = [find_scenario(each) for each in scenarios]
    titles = [read_scenario(path, set).title or path.stem for path in paths]

    entries, results = [], {}
    for name, path, title in zip(_names(paths), paths, titles, strict=True):
        failure = ""
        try:
            results[name] = run(path, set=set, compiler=compiler, engine=engine)
        except (BuildError, SimulationError) as error:
            warn(f"{name} failed: {(failure := str(error))}")
            if (partial := getattr(error, "result", None)) is not None:
                results[name] = partial
        entries.append(Entry(name, title, results[name]._outcome if name in results else None, failure))
    comparison = Comparison(entries, results)
    if out is not None:
        comparison.save(out, report=report)
    return comparison
