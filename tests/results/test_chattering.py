import numpy as np
from pytest import approx  # noqa: PT013

import surgelab
from surgelab.results.chattering import Chattering, measure_chattering

SHORT = {"simulation.stop": 13}


def chattering(scenario, settings):
    return surgelab.run(f"sari/{scenario}", set=SHORT | settings).summary["chattering"]


def test_a_square_wave_and_a_ramp():
    t = np.arange(401) / 4
    assert measure_chattering(t, (-1.0) ** np.arange(401)) == Chattering((75, 100), 2, 8, 99 / 25)
    assert measure_chattering(t, 2 * t) == Chattering((75, 100), 0.5, 2, 0)
    assert measure_chattering(t[:5], t[:5]) is None


def test_the_first_order_law_chatters_a_thousand_times_more_than_the_second():
    first = chattering("first_order_sliding_mode", {})["law.psi_v"]
    second = chattering("second_order_sliding_mode", {})["law.psi_v"]
    # The sign alone moves the valve by 2 G l_c, or under the second-order law at the rate G l_c.
    assert first["largest_step"] == approx(2 * 5 * 3, rel=0.1)
    assert first["reversals"] == approx(1000, rel=0.1)
    assert 2 * 3 < second["travel"] < first["travel"] / 1000


def test_a_law_is_measured_at_its_own_samples_and_never_from_thinned_rows():
    fine = {"law.period": 0.001, "simulation.step": 0.0005, "simulation.record_every": 2}
    assert chattering("first_order_sliding_mode", fine)["law.psi_v"]["reversals"] == approx(1000, rel=0.1)
    thinned = chattering("first_order_sliding_mode", {"simulation.record_every": 2})
    assert thinned == {"law.gamma_T": None, "law.psi_v": None}


def test_only_a_switching_law_that_acts_is_measured():
    assert chattering("passivity", {"law.start_time": 0}) == {}
    assert chattering("first_order_sliding_mode", {"law.start_time": 20}) == {}
