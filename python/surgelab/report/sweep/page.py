"""Which pictures suit a sweep, and its page."""

import base64
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from surgelab.files import replacing, write_text
from surgelab.report.page import render
from surgelab.report.style import data_uri, house_style
from surgelab.report.sweep.plots import draw_against, draw_cloud, draw_map, draw_shares
from surgelab.report.sweep.quantities import Quantities
from surgelab.sweeping.plan import Axis
from surgelab.sweeping.result import Swept
from surgelab.units import shown

Draw = Callable[[Figure], None]

_DPI = 120
_MOST_CHECKS = 24
_MOST_LISTED = 12


def _pictures(swept: Swept, found: Quantities) -> Iterator[tuple[str, Draw]]:
    coordinates = found.coordinates
    mapped = len(coordinates) > 1 and not any(each.axis.sampled for each in coordinates)
    if len(coordinates) > 2:  # The two finest span the maps.
        finest = sorted(coordinates, key=lambda each: -len(each.levels))[:2]
        coordinates = sorted(coordinates, key=lambda each: not any(each is one for one in finest))
    # A picture in one colour says no more than the headline.
    for classes in [each for each in found.classes if each.varies] or found.classes[-1:]:
        if len(coordinates) > 1:
            draw = draw_map if mapped else draw_cloud
            yield classes.title, partial(draw, shown=classes, coordinates=coordinates, borders=swept.borders)
        if not (mapped and len(coordinates) == 2):
            yield classes.title, partial(draw_shares, shown=classes, coordinates=coordinates)
    for check in [each for each in found.checks if each.varies][:_MOST_CHECKS]:
        if mapped:
            yield check.title, partial(draw_map, shown=check, coordinates=coordinates, borders=())
        else:
            yield check.title, partial(draw_against, shown=check, coordinates=coordinates)


def draw_main(figure: Figure, swept: Swept) -> None:
    next(_pictures(swept, Quantities(swept)))[1](figure)


def _rendered(draw: Draw) -> str:
    draw(figure := Figure(layout="constrained"))
    # Laid out once and for all, it is drawn only once when saved.
    figure.set_dpi(_DPI)
    figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
    figure.set_layout_engine(None)
    return data_uri(figure, dpi=_DPI)


def _values_of(axis: Axis) -> str:
    if axis.form == "list" and (len(axis.values) <= _MOST_LISTED or not axis.numeric):
        return shown(list(axis.values))[1:-1]
    return f"{min(axis.values):.6g} to {max(axis.values):.6g}"


@np.errstate(all="ignore")
def write_report(folder: Path, swept: Swept) -> None:
    found = Quantities(swept)
    with house_style():
        pictures = [(title, _rendered(draw)) for title, draw in _pictures(swept, found)]
    with replacing(folder / "overview.png") as draft:
        draft.write_bytes(base64.b64decode(pictures[0][1].partition(",")[2]))
    page = render(
        "sweep.html",
        title=swept.study.title,
        swept=swept,
        pictures=pictures,
        spreads={each.check: np.nanquantile(each.values, [0, 0.5, 1]) for each in found.checks},
        values_of=_values_of,
        shown=shown,
    )
    write_text(folder / "report.html", page)
