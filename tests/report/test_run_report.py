import re

import matplotlib
import numpy as np
import pytest

import surgelab
from studies import toy, write
from surgelab.report.style import thinned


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
