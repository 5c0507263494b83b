import numpy as np

import surgelab


def test_coupled_fmus_tend_to_the_one_model_at_first_order():
    """Holding speed and torque over a step delays each by half of it, and nothing else may differ."""
    whole = surgelab.run("coupled/one_model").signals["plant.w"].to_numpy()
    errors = []
    for step, every in ((2e-4, 5), (1e-4, 10)):
        settings = {"simulation.step": step, "simulation.record_every": every}
        flow = surgelab.run("coupled/motor_drive", set=settings).signals["plant.w"].to_numpy()
        errors.append(np.abs(flow - whole).max())
    assert errors[0] < 1e-3 * np.ptp(whole)
    assert 1.8 < errors[0] / errors[1] < 2.2
