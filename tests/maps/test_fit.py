"""The shape of the fit, within the data and beyond them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import polynomial

import surgelab
from fan_law_map import HEADING, SPEEDS, efficiency, fit, head, line, points, rows, table
from surgelab.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::surgelab.errors.SurgelabWarning")

LONG = f"{HEADING}\n{rows()}"
HEADS = "speed [rpm],flow [m3/h],head [kJ/kg]"


def of(*lines):
    """Each line is a speed, its flows and its heads."""
    return (
        HEADS + "\n" + "".join(f"{n},{q},{h}\n" for n, qs, hs in lines for q, h in zip(qs, hs, strict=True))
    )


@pytest.mark.parametrize("speeds", [SPEEDS, [9000]])
@pytest.mark.parametrize("speed", [8500, 9999, 11000])
def test_other_speeds_follow_the_fan_laws(tmp_path, speeds, speed):
    fitted = fit(tmp_path, f"{HEADING}\n{rows(chosen=points(speeds))}")
    flows = np.linspace(0.4, 0.7, 50) * speed
    np.testing.assert_allclose(fitted(speed, flows), head(speed, flows), rtol=1e-3)
    np.testing.assert_allclose(100 * fitted(speed, flows, "efficiency"), efficiency(speed, flows), rtol=5e-3)
    assert fitted.surface.at(speed * np.pi / 30, 0).surge_flow == pytest.approx(0.4 * speed / 3600)


def test_a_ratio_is_carried_as_its_isentropic_head(tmp_path):
    def ratio(n, q):
        return (1 + 1000 * head(n, q) / (1005 * 288)) ** 3.5

    text = table("RPM,WC [kg/s],PR", lambda n, q, *_: (n, q / 1000, ratio(n, q)), line(10000))
    assert fit(tmp_path, text)(7000, 3.5) == pytest.approx(ratio(7000, 3500), rel=5e-4)


def test_power_at_other_flows_than_the_head(tmp_path):
    def power(n, q):
        return 30 * q / 3600 * head(n, q) / (efficiency(n, q) / 100) + 50 * (n / 10000) ** 2

    others = points(flows=(4100, 4900, 5700, 6300, 6900))
    powers = table(
        "speed [rpm],flow [m3/h],shaft power [hp]", lambda n, q, *_: (n, q, power(n, q) / 0.7457), others
    )
    files = {"a.csv": f"{HEADS}\n" + rows("{n},{q},{h}"), "b.csv": powers}
    fitted = fit(tmp_path, files, mechanical_loss="50 kW")
    assert 0.7457 * fitted(9500, 5200, "power") == pytest.approx(power(9500, 5200), rel=3e-3)
    found = fitted.surface.at(9500 * np.pi / 30, 5200 / 3600).efficiency
    assert 30 * found == pytest.approx(efficiency(9500, 5200) / 100, rel=3e-3)


@given(st.lists(st.tuples(st.floats(1, 500), st.floats(0, 4) | st.just(0.0)), min_size=2, max_size=14))
def test_falling_points_give_a_falling_line_within_their_range(tmp_path_factory, steps):
    flows, heads = 3000 + np.cumsum([each[0] for each in steps]), 100 - np.cumsum([each[1] for each in steps])
    fitted = fit(tmp_path_factory.mktemp("map"), of((9000, flows, heads)))
    curve = fitted(9000, np.linspace(flows[0], flows[-1], 2000))
    assert np.diff(curve).max() < 1e-8
    assert heads.min() - 1e-8 <= curve.min() <= curve.max() <= heads.max() + 1e-8
    assert fitted.summary["rms"]["head"] < 0.01


def test_a_knee_is_followed_without_a_hump(tmp_path):
    flows, heads = [100, 150, 200, 205, 206, 206.2], [50, 49.9, 49.5, 45, 30, 15]
    fitted = fit(tmp_path, of((9000, flows, heads)))
    assert fitted(9000, np.linspace(100, 206.2, 5000)).max() <= 50 + 1e-9
    np.testing.assert_allclose(fitted(9000, flows), heads, rtol=0.01)


@pytest.mark.parametrize("count", [20, 200])
def test_a_digitised_stonewall(tmp_path, count):
    """A quarter of an ellipse and then straight down, with 0.3 % of jitter in flow."""
    t, rng = np.linspace(0, 1.4, count), np.random.default_rng(4)
    angle = np.minimum(t, 1) * np.pi / 2
    flows, heads = 4000 + 3000 * np.sin(angle), 60 + 20 * np.cos(angle) - 60 * np.maximum(t - 1, 0)
    fitted = fit(tmp_path, of((9000, flows * rng.normal(1, 0.003, count), heads)))
    assert fitted(9000, 5500) == pytest.approx(60 + 10 * 3**0.5, rel=5e-3)
    assert fitted(9000, 0.99 * 7000) > 60
    assert fitted(9000, 1.01 * 7000) < 36


def test_a_line_that_rises_at_first_keeps_its_peak(tmp_path):
    fitted = fit(tmp_path, f"{HEADING}\n{rows(chosen=points(flows=range(2600, 7000, 400)))}")
    flows = np.linspace(0, 7000, 7001)
    assert flows[fitted(10000, flows).argmax()] == pytest.approx(3800, abs=200)
    assert fitted.summary["speed_lines"][-1]["surge_flow"] == 2600


@pytest.mark.parametrize(("count", "left"), [(40, 1 / 2), (2000, 1 / 5)])
def test_scatter_is_smoothed(tmp_path, count, left):
    rng = np.random.default_rng(3)
    flows = rng.uniform(4000, 7000, count)
    fitted = fit(tmp_path, of((10000, flows, head(10000, flows) * rng.normal(1, 0.005, count))))
    assert np.std(fitted(10000, flows) / head(10000, flows)) < 0.005 * left


def test_many_lines(tmp_path):
    fitted = fit(tmp_path, f"{HEADING}\n{rows(chosen=points(range(6000, 10000, 20)))}")
    assert (len(fitted.summary["speed_lines"]), len(fitted.surface.speeds)) == (200, 24)
    assert fitted.summary["rms"]["head"] < 1e-3


@pytest.mark.parametrize("along", ["flow", "speed"])
def test_the_slope_is_continuous_everywhere(along):
    """At a kink, the greatest change of slope would not shrink with the step."""
    fitted = surgelab.fit_map("synthetic")

    def greatest_change(count, other):
        x = np.linspace(-4000, 13000, count) if along == "flow" else np.linspace(300, 12000, count)
        values = fitted(other, x) if along == "flow" else fitted(x, other)
        return np.abs(np.diff(values, 2)).max() / (x[1] - x[0])

    for other in (0, 2500, 7000, 9400, 11000) if along == "flow" else (-2000, 0, 2000, 5000, 8000):
        assert greatest_change(16001, other) < 0.3 * greatest_change(4001, other)


def test_the_extensions_are_the_documented_curves(tmp_path):
    options = {"shutoff": 0.6, "peak_shift": 0.05, "reverse_loss": 2, "choke_loss": 7, "standstill_loss": 3}
    fitted, first = fit(tmp_path, LONG, **options), head(10000, 4000)
    flows = np.linspace(0, 4000, 40001)
    peak, at = (curve := fitted(10000, flows)).max(), flows[curve.argmax()]
    assert 0.95 * 4000 <= at < 4000
    assert first <= peak < 1.005 * first
    u = np.linspace(0, 1, 9)
    np.testing.assert_allclose(fitted(10000, u * at), peak * (0.6 + 0.4 * (3 * u**2 - 2 * u**3)), rtol=1e-4)
    assert fitted(10000, -2000) == pytest.approx(0.6 * peak + 2 * first / 4, rel=1e-3)
    beyond = fitted(10000, [7000, 7400, 7800])
    assert np.diff(beyond, 2) == pytest.approx(-2 * 7 * first / 100, rel=1e-3)
    np.testing.assert_allclose(fitted(0, [-2000, 0, 2000]), [3 * first / 4, 0, -3 * first / 4], rtol=1e-3)
    assert fitted(4000, 2000) == pytest.approx(head(4000, 2000), rel=1e-3)


def test_the_extensions_leave_the_data_alone(tmp_path):
    n, q, *_ = np.transpose(points())
    changed = fit(tmp_path, LONG, shutoff=0.3, peak_shift=0.2, reverse_loss=9, choke_loss=50)
    np.testing.assert_allclose(changed(n, q), fit(tmp_path, LONG)(n, q), rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shutoff": 1.2}, "shutoff"),
        ({"shutof": 0.5}, "Did you mean 'shutoff'"),
        ({"method": "bohagn"}, "Did you mean 'bohagen'"),
        ({"efficiency": 0.8}, "--efficiency is for a map without one"),
        ({"mechanical_loss": "9 kW"}, "--mechanical-loss"),
        ({"design_speed": 9000}, "--design-speed is for a map with relative speeds"),
    ],
)
def test_options_that_do_not_apply_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        fit(tmp_path, LONG, **options)


def test_a_poor_fit_is_a_warning(tmp_path):
    text = table(HEADS, lambda n, q, h, e: (n, q, h * (1.1 if (n, q) == (9000, 4950) else 1)))
    assert any("RMS at speed 9000" in each for each in fit(tmp_path, text).warnings)


def test_hemchi_recovers_cubics_and_a_straight_line_through_their_maxima(tmp_path):
    """Each cubic has its peak at w = 2 W, where it is c + 2 H."""
    shapes = {20000: (1.1, 0.10, 0.10), 25000: (1.2, 0.15, 0.13), 30000: (1.3, 0.24, 0.15)}
    cubics = [[c, 0, 1.5 * h / w**2, -0.5 * h / w**3] for c, h, w in shapes.values()]
    text = "RPM,flow [kg/s],pressure ratio\n" + "".join(
        f"{n},{flow},{polynomial.polyval(flow, cubic)}\n"
        for (n, (_, _, w)), cubic in zip(shapes.items(), cubics, strict=True)
        for flow in w * np.linspace(1.6, 2.9, 7)
    )
    fitted = fit(tmp_path, text, method="hemchi")
    np.testing.assert_allclose(fitted.summary["coefficients"], cubics, atol=1e-7)
    assert fitted(25000, 0.3) == pytest.approx(polynomial.polyval(0.3, cubics[1]), rel=2e-3)
    straight = polynomial.polyfit([0.2, 0.26, 0.3], [1.3, 1.5, 1.78], 1)
    surge = np.array([each["fitted_surge_flow"] for each in fitted.summary["speed_lines"]])
    np.testing.assert_allclose(fitted(list(shapes), surge), polynomial.polyval(surge, straight), rtol=2e-3)


@pytest.mark.parametrize(
    ("method", "known"),
    [
        ("bohagen", [[5, -2e-3, -4e-6], [-1e-3, 2.2e-6, 1e-10], [4e-7, 1e-11, 1e-15]]),
        ("bohagen-cubic", [[5, 0, 1e-6, -4e-10], [-1e-3, 0, 1e-10, 1e-15], [6e-7, 0, 1e-15, 1e-19]]),
    ],
)
def test_bohagen_recovers_coefficients_that_are_quadratic_in_speed(tmp_path, method, known):
    chosen = points((7000, 8000, 9000, 10000))
    text = table(HEADS, lambda n, q, *_: (n, q, polynomial.polyval2d(n, q, known)), chosen)
    fitted = fit(tmp_path, text, method=method)
    np.testing.assert_allclose(fitted.summary["coefficients"], known, rtol=1e-5)
    flows = np.linspace(3400, 5700, 20)
    for speed in (8250, 8500):
        expected = polynomial.polyval2d(np.full(20, speed), flows, known)
        np.testing.assert_allclose(fitted(speed, flows), expected, rtol=3e-3)
    assert fitted.summary["speed_lines"][1]["left_out_rms"] < 1e-8


@pytest.mark.parametrize(
    ("method", "chosen", "message"),
    [
        ("hemchi", points(flows=(4000, 5000, 6000)), "needs 4 different flows"),
        ("bohagen", line(9000), "three"),
    ],
)
def test_a_published_method_says_what_it_needs(tmp_path, method, chosen, message):
    with pytest.raises(InputError, match=message):
        fit(tmp_path, f"{HEADING}\n{rows(chosen=chosen)}", method=method)


def test_the_distance_of_a_left_out_line(tmp_path):
    """Level lines, the middle one 2 % above the fan laws."""
    lines = [
        (n, [0.4 * n, 0.7 * n], [factor * n**2 / 1e6] * 2)
        for n, factor in zip(SPEEDS, (1, 1.02, 1), strict=True)
    ]
    middle = fit(tmp_path, of(*lines)).summary["speed_lines"][1]
    assert (middle["left_out_rms"], middle["left_out_distance"]) == pytest.approx([0.02 / 1.02] * 2, rel=1e-3)
