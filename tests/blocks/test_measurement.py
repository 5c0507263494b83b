"""Bøhagen's measurements, and the inlet loss of his rig."""

import math

import casadi
import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.optimize import brentq

import surgelab
from studies import block, write
from surgelab.blocks.catalog import find_block, make_block

AREA = math.pi * 0.035**2
K_CU = 1.0109e5


def output(name, *inputs, **parameters):
    made = make_block(find_block(name), {"period": 1, **parameters})
    (value,) = made.step(0, (), *inputs)[1]
    symbols = casadi.SX.sym("u", len(inputs))
    traced = casadi.Function("f", [symbols], list(made.step(0, (), *casadi.vertsplit(symbols))[1]))
    assert float(traced(inputs)) == approx(value)
    return value


@pytest.mark.parametrize("speed", [20, -20, 0])
def test_pitot_flow_inverts_bernoulli(speed):
    head = 1.2 * speed * abs(speed) / 2
    assert output("pitot_flow", 1.1e5 + head, 1.1e5, 300.0) == approx(0.63 * 1.2 * AREA * speed, rel=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_compressible_pitot_flow_at_mach_one_half(sign):
    # From the tables of isentropic flow: the static pressure is then 0.84302 of the total.
    taps = (1e5 / 0.84302, 1e5)[::sign]
    flow = 1e5 / (287 * 300) * AREA * 0.5 * math.sqrt(1.4 * 287 * 300)
    assert output("pitot_flow", *taps, 300.0, compressible=True, alpha=1) == approx(sign * flow, rel=1e-4)


@pytest.mark.parametrize(("w", "k_cu"), [(0.07, 0), (0.07, K_CU), (-0.02, K_CU)])
def test_the_upstream_tap_gives_the_map_while_the_gas_accelerates(w, k_cu):
    # Eq. 2.15 and 2.18, with the loss among the forces on the gas before the tap.
    p_a, p_c, p = 101150, 116000, 113000
    p_cu = p_a - k_cu * w * abs(w) - 0.4 * (p_c - p) / 4.6
    assert output("inlet_map_pressure", p_cu, p, w, L_cu=0.4, L_rest=4.2, k_cu=k_cu) == approx(p_c)


def rig(folder, k_cu, opening, *others):
    plant = (
        f'[components.plant]\nmodel = "Surge.Plants.DriveRigSpeedInput"\nrecord = ["p_cu"]\n'
        f"parameters = {{ k_cu = {k_cu} }}\ninputs = {{ opening = {opening} }}\n"
    )
    return write(folder, plant, *others, stop=3, step=0.002)


@pytest.mark.parametrize(
    "compiler", ["embedded", pytest.param("openmodelica", marks=pytest.mark.openmodelica)]
)
@pytest.mark.parametrize("k_cu", [0, K_CU])
def test_the_inlet_loss_comes_off_the_map(tmp_path, k_cu, compiler):
    n = 2094.4 * 30 / math.pi
    peak = 21.89e5 * (3.5e-6 * n) ** 2 + 52.18e3 * 3.5e-6 * n - 175.6

    def excess(w):
        return peak - 1e6 * (w - 1.1 * 3.5e-6 * n) ** 2 - k_cu * w**2 - (w / (1.9259e-7 * 70**2)) ** 2

    w = brentq(excess, 0.08, 0.2)
    end = surgelab.run(rig(tmp_path, k_cu, 70), compiler=compiler).signals.iloc[-1]
    assert (end["plant.w"], end["plant.p_cu"]) == approx((w, 101150 - k_cu * w**2), rel=1e-6)


def test_the_inlet_pressure_crosses_ambient_where_the_flow_reverses(tmp_path):
    rows = surgelab.run(rig(tmp_path, K_CU, 40)).signals
    assert rows["plant.w"].min() < 0
    assert np.array_equal(rows["plant.p_cu"] > 101150, rows["plant.w"] < 0)


def test_an_inlet_loss_without_the_flow_is_warned_of(tmp_path):
    tap = block("tap", "inlet_map_pressure", "L_cu = 1, L_rest = 3, k_cu = 1e5", "p_cu = 1e5, p = 1e5")
    with pytest.warns(surgelab.SurgelabWarning, match="k_cu needs the input w"):
        surgelab.run(write(tmp_path, tap))
