"""What the pictures show, and that every shape of sweep gets some."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import surgelab
from surgelab.report.sweep.plots import draw_map
from surgelab.report.sweep.quantities import Quantities
from swept_studies import check, decay, probed

pytestmark = pytest.mark.filterwarnings("ignore::surgelab.SurgelabWarning")

RATES, STARTS = np.array([2, 0, 0.5, 1]), np.array([1, 2, 0.25])
LEFT = np.sort(STARTS)[:, None] * np.exp(-np.sort(RATES))


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    path = decay(tmp_path_factory.mktemp("map"), check("near", "plant.x", "value = 0.5\ntolerance = 0.3"))
    result = surgelab.sweep(path, {"plant.k": RATES, "plant.x_start": STARTS}, workers=1)
    return Quantities(result._swept)


def drawn(shown, found):
    draw_map(figure := Figure(), shown, found.coordinates, ())
    return figure, figure.axes[0].collections[0].get_array()


@pytest.mark.parametrize(("place", "met"), [(0, LEFT <= 0.5), (1, np.abs(LEFT - 0.5) <= 0.3)])
def test_a_heat_map_is_blue_where_its_check_is_met(found, place, met):
    figure, colours = drawn(found.checks[place], found)
    assert ((colours[..., 2] > colours[..., 0]) == met).all()
    assert [float(each.get_text()) for each in figure.axes[0].texts] == pytest.approx(LEFT.ravel(), rel=5e-3)
    assert list(figure.axes[0].get_xticks()) == sorted(RATES)
    on_bar = found.checks[place].scale.to_rgba(LEFT)
    assert ((on_bar[..., 2] > on_bar[..., 0]) == met).all()


def test_the_verdict_map_names_the_checks_that_are_missed(found):
    figure, classes = drawn(found.classes[0], found)
    names = np.array([each.get_text() for each in figure.legends[0].texts])[classes.astype(int)]
    assert ((np.char.find(names, "left") >= 0) == (LEFT > 0.5)).all()
    assert ((np.char.find(names, "near") >= 0) == (np.abs(LEFT - 0.5) > 0.3)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("vary", "samples"),
    [
        ({"probe.n": [1]}, None),
        ({"probe.fault": ["raise", "void"]}, None),
        ({"probe.n": "0,1e-9,1,1", "probe.fault": ["$none$", "raise"]}, None),
        ({"probe.n": "loguniform:1e-6:1", "probe.fault": ["none", "raise"]}, 7),
        (
            {
                "probe.n": "-1:1:3",
                "probe.gate_at": "1:100:3:log",
                "simulation.stop": "1,2",
                "probe.period": "0.1,0.2",
            },
            None,
        ),
    ],
)
def test_odd_sweeps_have_a_report(tmp_path, vary, samples):
    surgelab.sweep(probed(tmp_path), vary, samples=samples, workers=1, out=tmp_path)
    assert (tmp_path / "overview.png").read_bytes().startswith(b"\x89PNG")
    assert "data:image/png" in (tmp_path / "report.html").read_text("utf-8")
