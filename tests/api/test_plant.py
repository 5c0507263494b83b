import math

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu

import surgelab
from studies import MODELS, signals


@pytest.fixture
def toys(tmp_path):
    (path := tmp_path / "Toys.mo").write_text(MODELS)
    return path


@pytest.mark.parametrize("interface", ["co-simulation", "model-exchange"])
def test_a_loop_by_hand(toys, interface):
    with surgelab.load("Toys.Decay", file=toys, k="60 1/min", interface=interface) as plant:
        while plant.time < 1:
            plant["u"] = -3 * plant["x"]
            assert plant["seen"] == -3 * plant["x"]
            plant.step(0.1)
        assert plant.time == 1
        assert plant["x"] == pytest.approx((math.exp(-0.1) - 3 * (1 - math.exp(-0.1))) ** 10, abs=1e-8)


def test_reset_starts_again_and_frees_the_parameters(toys):
    with surgelab.load("Toys.Decay", file=toys) as plant:
        plant.step(1)
        with pytest.raises(surgelab.InputError, match="straight after `reset`"):
            plant["k"] = 2
        plant.reset()
        plant["k"] = 2
        plant.step(1)
        assert (plant.time, plant["x"]) == pytest.approx((1, math.exp(-2)))


def test_arrays_read_as_lists(toys):
    with surgelab.load("Toys.Sized", file=toys, c=np.array([2.0, 3.0])) as plant:
        assert plant["y"] == [2, 6]


def test_misuse_is_named(toys):
    with pytest.raises(surgelab.InputError, match="Did you mean 'x_start'"):
        surgelab.load("Toys.Decay", file=toys, xstart=1)
    with surgelab.load("Toys.Decay", file=toys) as plant:
        with pytest.raises(surgelab.InputError, match="not an input"):
            plant["x"] = 1
        with pytest.raises(surgelab.InputError, match="nan is not a number"):
            plant["u"] = math.nan
        with pytest.raises(surgelab.InputError, match="above 0"):
            plant.step(0)
    with pytest.raises(surgelab.SimulationError, match="closed"):
        plant.step(1)


def test_a_failed_assert_raises_the_models_message(toys):
    with (
        surgelab.load("Toys.Guarded", file=toys) as plant,
        pytest.raises(surgelab.SimulationError, match="ran dry"),
    ):
        plant.step(1)


@pytest.mark.parametrize("interface", ["CoSimulation", "ModelExchange"])
def test_an_export_runs_in_plain_fmpy_with_its_new_defaults(toys, tmp_path, interface):
    path = surgelab.export("Toys.Decay", tmp_path / "é x" / "decay.fmu", file=toys, set={"k": 2})
    assert validate_fmu(str(path)) == []
    rows = fmpy.simulate_fmu(path, stop_time=1, fmi_type=interface, relative_tolerance=1e-9)
    assert rows["x"][-1] == pytest.approx(math.exp(-2), abs=1e-6)


def test_an_fmu_file_refuses_a_parameter_that_it_would_ignore(toys, tmp_path):
    surgelab.export("Toys.Sized", tmp_path / "sized.fmu", file=toys)
    part = '[components.a]\nfmu = "sized.fmu"\nsubsteps = 3\n'
    assert signals(tmp_path, part + "parameters.a = 2")["a.total"].iloc[-1] == pytest.approx(10)
    for name in ("n", "b"):
        with pytest.raises(surgelab.InputError, match="cannot be set without a new build"):
            signals(tmp_path, f"{part}parameters.{name} = 3")
