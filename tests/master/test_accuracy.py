import numpy as np
import pytest

import reference_models
from studies import signals

CASES = {
    "surge rig": ("BleedValveRig", {}, {}, 2.0, 1e-4),
    "deep surge": ("MooreGreitzer", {"B": 1}, {"gamma_T": 0.55}, 500, 0.05),
    "stall cycle": ("MooreGreitzer", {"B": 1}, {"gamma_T": 0.6}, 500, 0.05),
}


@pytest.mark.parametrize("interface", ["co-simulation", "model-exchange"])
@pytest.mark.parametrize("stretch", [1, 100])
@pytest.mark.parametrize("case", CASES)
def test_open_loop_runs_match_scipy_at_any_step(tmp_path, case, stretch, interface):
    model, parameters, inputs, stop, step = CASES[case]
    keys = [f"parameters.{key} = {value}" for key, value in parameters.items()]
    keys += [f"inputs.{key} = {value}" for key, value in inputs.items()]
    plant = "\n".join(
        ["[components.plant]", f'model = "Surge.Plants.{model}"', f'interface = "{interface}"', *keys]
    )
    rows = signals(tmp_path, plant, stop=stop, step=step * stretch)
    expected = getattr(reference_models, model)(**parameters, **inputs).simulate(rows.index.to_numpy())
    for name in {"phi", "psi", "J"} & expected.keys():
        assert np.abs(rows[f"plant.{name}"] - expected[name]).max() < 1e-6
