import re

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import surgelab
from studies import block, toy, write
from surgelab.report.style import house_style, png_bytes, thinned


def line(figure, label):
    found = (each for axes in figure.axes for each in axes.lines if each.get_label().startswith(label))
    return map(np.asarray, next(found).get_data())


def test_the_map_shows_the_published_curves():
    matplotlib.use("agg")
    figure = surgelab.run("willems/open_loop", set={"simulation.stop": 0.2}).plot()
    phi, psi = line(figure, "characteristic")
    x = phi / 0.0671883 - 1
    assert psi == pytest.approx(1.36287 + 0.110624 * (1 + 1.5 * x - 0.5 * x**3))
    phi, psi = line(figure, "throttle line")
    assert phi == pytest.approx(0.2994 * 0.304402 * np.sqrt(psi))
    phi, _ = line(figure, "surge line")
    assert phi == pytest.approx(2 * 0.0671883, rel=1e-4)


def test_the_page_stands_alone_and_leads_with_the_verdict(tmp_path):
    surgelab.run("willems/state_feedback", out=tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    marks = ["Steady (deep surge at 20.45 Hz", "surge is gone", "Compressor map", "Signals"]
    assert sorted(marks, key=page.index) == marks
    assert {source[:10] for source in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:image"}
    assert (tmp_path / "overview.png").read_bytes().startswith(b"\x89PNG")


def test_users_text_stays_text(tmp_path):
    path = write(tmp_path, toy("plant", "Decay"))
    path.write_text("title = '<script>$\\frac{$ {{ 7*7 }}'\n" + path.read_text())
    surgelab.run(path, out=tmp_path)
    assert "<h1>&lt;script&gt;$\\frac{$ {{ 7*7 }}</h1>" in (tmp_path / "report.html").read_text("utf-8")


def test_thinning_keeps_a_single_spike():
    values = np.zeros(1_000_003)
    values[654_321] = 1
    kept = values[thinned(values)]
    assert kept.max() == 1
    assert len(kept) < 20_000


def test_an_ideal_sensor_is_not_plotted_again(tmp_path):
    surgelab.run(
        write(tmp_path, toy("plant", "Decay"), block("meter", "sensor", "", 'u = "plant.x"')), out=tmp_path
    )
    page = (tmp_path / "report.html").read_text("utf-8")
    assert re.findall(r'alt="(.*) against time"', page) == ["plant.x"]
    assert "meter.y = plant.x" in page


@pytest.mark.parametrize("handed_over", [False, True])
def test_logarithmic_ticks_hold_no_markup(handed_over):
    matplotlib.use("agg")
    from matplotlib import pyplot

    with house_style():
        figure = pyplot.figure() if handed_over else Figure()
        figure.subplots().loglog([1e-3, 1e2], [2, 6])
        if not handed_over:
            png_bytes(figure)
    (axes,) = figure.axes
    assert {"10⁻³", "10²"} <= {each.get_text() for each in axes.get_xticklabels()}
    assert "3\N{MULTIPLICATION SIGN}10⁰" in {each.get_text() for each in axes.get_yticklabels(minor=True)}
