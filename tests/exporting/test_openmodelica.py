"""What OpenModelica exports."""

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu

import surgelab
from studies import toy, write

pytestmark = pytest.mark.openmodelica


@pytest.mark.parametrize("step", [0.5, 0.01])
def test_co_simulation_is_accurate(tmp_path, step):
    """At step 0.5, OpenModelica's default of one Euler step turns this stall cycle into deep surge."""
    study = tmp_path / "stall.toml"
    study.write_text(
        f"format = 1\n[simulation]\nstop = 100\nstep = {step}\n[components.plant]\n"
        'model = "Surge.Plants.MooreGreitzer"\nparameters = { B = 1.0 }\ninputs = { gamma_T = 0.6 }\n'
    )
    path = surgelab.export(study, tmp_path / "a.fmu", component="plant", compiler="openmodelica")
    assert fmpy.read_model_description(path).generationTool.startswith("OpenModelica")
    assert validate_fmu(str(path)) == []
    result = fmpy.simulate_fmu(path, fmi_type="CoSimulation", stop_time=100, output_interval=step)
    expected = surgelab.run(study, compiler="embedded").signals["plant.phi"]
    assert np.abs(result["phi"] - expected).max() < 1e-6


def test_an_array_element_and_a_bound_parameter_become_start_values(tmp_path):
    study = write(tmp_path, toy("a", "Sized", 'parameters = { n = 3, "c[2]" = 5, b = 7, mode = "double" }'))
    path = surgelab.export(study, tmp_path / "a.fmu", component="a", compiler="openmodelica")
    assert fmpy.simulate_fmu(path)["total"][0] == 2 * (1 + 2 * 5 + 3) + 7
