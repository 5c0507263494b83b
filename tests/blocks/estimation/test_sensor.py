import math

import numpy as np
import pytest

from surgelab.blocks.estimation.sensor import Sensor
from surgelab.blocks.tracing import trace


def readings(inputs, **parameters):
    sensor, found = Sensor(period=0.01, **parameters), []
    state = sensor.start()
    for u in inputs:
        state, (y,) = sensor.step(0.0, state, u)
        found.append(y)
    return np.array(found)


def test_by_default_it_is_a_wire():
    assert readings([1.0, -2.5, 1e-30]).tolist() == [1.0, -2.5, 1e-30]


def test_it_lags_behind_a_ramp_as_the_closed_form_does():
    last = readings([k / 100 for k in range(101)], time_constant=0.5, offset=2)[-1]
    assert last == pytest.approx(2 + 1 - 0.5 * (1 - math.exp(-2)), abs=1e-5)


def test_noise_comes_after_the_lag():
    noisy = readings([3.0] * 5000, std=0.2, time_constant=1)
    assert (noisy.mean(), noisy.std()) == pytest.approx((3, 0.2), abs=0.01)


@pytest.mark.parametrize("parameters", [{}, {"std": 1}, {"time_constant": 1}])
def test_its_faults_stay_tunable_when_traced(parameters):
    assert set(trace(Sensor(period=0.01, **parameters)).tunables) == {"time_constant", "offset", "std"}
