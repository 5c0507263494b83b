import math
import re
import sys
import zipfile

import numpy as np
import pytest
from scipy.optimize import brentq

import reference_models
import surgelab
from surgelab import InputError, SimulationError, design

BLEED, DRIVE, AXIAL = (f"Surge.Plants.{name}" for name in ("BleedValveRig", "DriveRig", "MooreGreitzer"))
RIG = reference_models.BleedValveRig()
OMEGA_H = RIG.a * math.sqrt(RIG.A_c / (RIG.V_p * RIG.L_c))
BETA = math.pi * RIG.r_t * RIG.N / 60 / (OMEGA_H * RIG.L_c)
COMPILERS = ["embedded", pytest.param("openmodelica", marks=pytest.mark.openmodelica)]

TANK = """
model Tank
  input Real feed(start=1, min=0, max=5);
  input Real valve(start=1);
  output Real level(start=9, fixed=true, unit="m");
  Real outflow(start=1);
equation
  assert(level > 0, "the tank ran dry");
  outflow + outflow^3 = valve*sqrt(level);
  der(level) = feed - outflow;
end Tank;
"""
KINK = """
model Kink
  input Real u(start=1);
  Real x(start=0, fixed=true);
  output Real y = 3*x;
  output Real twice = 2*u;
  Real z = x^2;
equation
  der(x) = u - (if x > 1 then 2*x - 1 else x);
end Kink;
"""


def equation_7(flow):
    """A and B of Willems et al. 1999, per second."""
    phi = flow * RIG.F
    psi, slope = RIG.psi_c(phi), 1.5 * RIG.H / RIG.F * (1 - (flow - 1) ** 2)
    a = [[BETA * slope, -BETA], [1 / BETA, -phi / (2 * psi * BETA)]]
    return OMEGA_H * np.array(a), OMEGA_H * np.array([[0], [-RIG.c_b * math.sqrt(psi) / BETA]])


@pytest.fixture(scope="module")
def tank(tmp_path_factory):
    file = tmp_path_factory.mktemp("tank") / "Tank.mo"
    file.write_text(TANK)
    return lambda **values: design.operating_point("Tank", file=file, **values)


def altered_fmu(folder, change):
    ours, theirs = surgelab.export(BLEED, folder / "ours.fmu", compiler="embedded"), folder / "theirs.fmu"
    with zipfile.ZipFile(ours) as source, zipfile.ZipFile(theirs, "w") as target:
        for name in source.namelist():
            data = source.read(name)
            target.writestr(name, change(data.decode()) if name == "modelDescription.xml" else data)
    return theirs


@pytest.mark.parametrize("compiler", COMPILERS)
@pytest.mark.parametrize("flow", [0.05, 1.0, 1.7, 2.0, 3.0])
def test_the_bleed_rig_has_its_closed_form_point_and_linear_model(flow, compiler):
    point = design.operating_point(BLEED, phi=flow * RIG.F, free="u_t", compiler=compiler)
    psi = RIG.psi_c(flow * RIG.F)
    assert point["psi"] == pytest.approx(psi, rel=1e-12)
    assert point.inputs == pytest.approx({"u_t": flow * RIG.F / (RIG.c_t * math.sqrt(psi)), "u_b": 0})
    assert point.stable == (flow >= 2)
    linear = design.linearize(point, "u_b", states=["phi", "psi"])
    assert linear.exact or compiler == "openmodelica"
    assert np.hstack([linear.A, linear.B]) == pytest.approx(np.hstack(equation_7(flow)), rel=1e-6, abs=1e-6)
    assert dict(zip(linear.outputs, linear.D[:, 0], strict=True))["x_b"] == pytest.approx(1)


@pytest.mark.parametrize("compiler", COMPILERS)
def test_the_drive_rig_agrees_with_a_scalar_root_search(compiler):
    rig, omega = reference_models.DriveRig(opening=53), 20000 * math.pi / 30
    w = brentq(lambda w: w - rig.w_t(rig.p_c(w, omega)), 0.01, 0.2, xtol=1e-15)
    point = design.operating_point(DRIVE, omega="20000 rpm", opening=53, compiler=compiler)
    assert [point["w"], point["tau_d"]] == pytest.approx([w, rig.tau_l(w, omega)], rel=1e-9)
    assert point.value("omega", "rpm") == pytest.approx(20000)
    assert re.search(r"not stable.*\n  p +115189.7 Pa", repr(point), re.S)


def test_a_plant_that_starts_at_rest_finds_its_running_point():
    point = design.operating_point("Surge.Plants.RecycleLoop", omega=3140, w=0.3, free=["tau_d", "u_f"])
    loop = reference_models.RecycleLoop(**point.inputs)
    rates = loop.rates(*(point[name] for name in ("p1", "p2", "w", "omega")))
    assert rates == pytest.approx([0, 0, 0, 0], abs=1e-6)
    assert [point["omega"], point["w"]] == pytest.approx([3140, 0.3])


@pytest.mark.parametrize("compiler", COMPILERS)
def test_start_values_choose_between_the_stalled_and_the_unstalled_point(compiler):
    starts = {"J_start": 2.5, "phi_start": 0.38, "psi_start": 0.45}
    stalled = design.operating_point(AXIAL, gamma_T=0.55, parameters=starts, compiler=compiler)
    assert stalled["J"] == pytest.approx(4 * (1 - (stalled["phi"] / 0.25 - 1) ** 2))
    assert stalled.stable
    clean = design.operating_point(AXIAL, phi=0.45, free="gamma_T", compiler=compiler)
    assert clean["J"] == 0
    assert design.linearize(clean).eigenvalues[0] == pytest.approx(0.425 * (1 - 0.8**2), rel=1e-6)


def test_a_users_model_with_an_algebraic_loop_and_an_assert(tank):
    point = tank(feed=0.1)
    assert point["level"] == pytest.approx(0.101**2)
    assert design.linearize(point).A.item() == pytest.approx(-1 / (2 * 0.101 * 1.03))
    assert tank(level="400 cm", valve=1)["feed"] == pytest.approx(1)


@pytest.mark.parametrize("compiler", COMPILERS)
def test_a_model_with_events_is_read_afresh_after_each_move(tmp_path, compiler):
    (file := tmp_path / "Kink.mo").write_text(KINK)
    point = design.operating_point("Kink", y=6, file=file, compiler=compiler)
    assert [point["u"], point["z"]] == pytest.approx([3, 4])
    linear = design.linearize(point, outputs=["y", "z"])
    assert [linear.A.item(), *linear.C.flat] == pytest.approx([-2, 3, 4])


def test_an_fmu_without_source_or_derivatives_is_differenced(tmp_path):
    fmu = altered_fmu(
        tmp_path,
        lambda xml: xml.replace('providesDirectionalDerivative="true"', "").replace('"surgelab', '"other'),
    )
    point = design.operating_point(fmu, phi=1.7 * RIG.F, u_b=0)
    linear = design.linearize(point, "u_b", states=["phi", "psi"])
    assert not linear.exact
    assert np.hstack([linear.A, linear.B]) == pytest.approx(np.hstack(equation_7(1.7)), rel=1e-6)


def test_an_fmu_with_co_simulation_alone_is_refused(tmp_path):
    fmu = altered_fmu(
        tmp_path,
        lambda xml: re.sub(r"<ModelExchange[^>]*/>|<ModelExchange.*</ModelExchange>", "", xml, flags=re.S),
    )
    with pytest.raises(InputError, match="only co-simulation"):
        design.operating_point(fmu)


@pytest.mark.parametrize(
    ("values", "error", "message"),
    [
        ({"level": 4}, InputError, "Name exactly 1 of feed, valve under `free`"),
        ({"level": 4, "feed": 1, "valve": 1}, InputError, "Only 0 can be freed"),
        ({"free": "feed"}, InputError, "the demands are: none"),
        ({"level": 4, "free": "fed"}, InputError, "Did you mean 'feed'"),
        ({"level": 4, "feed": 1, "free": "feed"}, InputError, "given a value too"),
        ({"levle": 4}, InputError, "Did you mean 'level'"),
        ({"level": "4 bar"}, InputError, "'bar' cannot be converted to 'm'"),
        ({"valve": 0}, SimulationError, "no operating point at valve = 0: level keeps changing"),
        ({"level": -1, "valve": 1}, SimulationError, "by moving feed, the search got no further than level"),
        ({"level": 222**2, "valve": 1}, SimulationError, "needs feed = 6, which is out of range"),
    ],
)
def test_wrong_requests_say_what_is_wrong(tank, values, error, message):
    with pytest.raises(error, match=message):
        tank(**values)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"inputs": "phi"}, "no real input 'phi'"),
        ({"outputs": "pssi"}, "Did you mean 'psi'"),
        ({"states": ["phi"]}, "do not describe the plant"),
        ({"states": ["phi", "psi_c"]}, "must be independent"),
    ],
)
def test_wrong_signals_of_a_linear_model_are_refused(choice, message):
    with pytest.raises(InputError, match=message):
        design.linearize(design.operating_point(BLEED), **choice)


def test_python_control_takes_the_model_by_name():
    control = pytest.importorskip("control")
    linear = design.linearize(design.operating_point(BLEED, phi=1.7 * RIG.F, u_b=0))
    system, (a, b) = linear.to_control(), equation_7(1.7)
    assert system["psi", "u_b"](100j) == pytest.approx(np.linalg.solve(100j * np.eye(2) - a, b)[1, 0])
    _, damping, _ = control.damp(system, doprint=False)
    assert sorted(damping) == pytest.approx(sorted(linear.damping))
    assert linear.frequencies[0] == pytest.approx(0.8886 * OMEGA_H / math.tau, rel=1e-4)


def test_without_python_control_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(InputError, match="pip install control"):
        design.linearize(design.operating_point(BLEED)).to_control()


def test_every_public_name_is_there():
    assert all(callable(getattr(design, name)) for name in design.__all__)


@pytest.mark.parametrize("compiler", COMPILERS)
def test_an_output_of_a_model_with_events_follows_its_input_at_once(tmp_path, compiler):
    (file := tmp_path / "Kink.mo").write_text(KINK)
    with surgelab.load("Kink", file=file, compiler=compiler, interface="model-exchange") as plant:
        plant.step(0.1)
        assert plant["y"] == pytest.approx(3 * (1 - math.exp(-0.1)))
        plant["u"] = 2
        assert plant["twice"] == 4
