"""Sampled loops, against the closed forms of x' = a x + u under u = -k x held for a period h."""

import math

import pytest

import surgelab

H = 0.1


def proportional(gain, more=""):
    return (
        f'inputs = {{ u = "law.y" }}\n[components.law]\nblock = "sum"\nparameters = {{ gains = [{-gain}] }}\n'
        f'inputs = {{ u1 = "plant.x" }}\n{more}'
    )


def test_margins_and_limits_include_the_sample_period(textbook, values):
    found = surgelab.analyze(textbook("FirstOrder", proportional(3), H), {"law.gains[1]": (-30, -2)})
    pole, push = math.exp(H), math.exp(H) - 1
    assert values(found.points, "flip") == pytest.approx([-(pole + 1) / push], abs=1e-8)
    assert found.operating_point.eigenvalues == pytest.approx([math.log(pole - 3 * push) / H])
    (loop,) = found.operating_point.loops
    assert (loop.gain_margin_down, loop.gain_margin_up) == pytest.approx((1 / 3, (pole + 1) / push / 3))
    angle = math.acos((1 + pole**2 - (3 * push) ** 2) / (2 * pole))
    margin = math.pi - math.atan2(math.sin(angle), math.cos(angle) - pole)
    assert (loop.crossover, loop.phase_margin) == pytest.approx((angle / H, math.degrees(margin)))
    assert loop.delay_margin == pytest.approx(margin / angle * H)


@pytest.mark.parametrize(
    "more", ["", '[components.lag]\nblock = "sum"\nparameters = { gains = [1] }\ninputs = { u1 = "plant.x" }']
)
def test_a_slow_block_sets_the_period(textbook, values, more):
    rest = proportional(3, f"period = {H}\n{more}").replace('u1 = "plant.x"', 'u1 = "lag.y"', bool(more))
    found = surgelab.analyze(textbook("FirstOrder", rest, H / 4), {"law.gains[1]": (-30, -2)})
    most = (math.exp(H) + 1) / (math.exp(H) - 1)
    assert values(found.points, "flip") == pytest.approx([-most], abs=1e-8)
    (loop,) = found.operating_point.loops
    assert (loop.gain_margin_down, loop.gain_margin_up) == pytest.approx((1 / 3, most / 3))


def test_an_input_that_changes_between_the_slow_samples_has_no_margins(textbook):
    lag = '[components.lag]\nblock = "lag"\nparameters = { time_constant = 0.05 }\ninputs = { u = "law.y" }'
    rest = proportional(3, f"period = {H}\n{lag}").replace('u = "law.y"', 'u = "lag.y"', 1)
    found = surgelab.analyze(textbook("FirstOrder", rest, H / 4), {"plant.a": (0, 1)})
    assert (found.operating_point.stable, found.operating_point.loops) == (True, [])
    assert "changes more often" in str(found)


@pytest.mark.slow
def test_the_gain_margin_of_an_industrial_loop_is_the_gain_at_which_it_surges():
    settings = {"plant.u_outlet": 0.52, "law.k_p": 1}
    found = surgelab.analyze("comparison/industrial_recycle", {"law.k_p": (0.5, 60)}, set=settings)
    (loop,) = found.operating_point.loops
    assert found.operating_point.stable
    assert found.onsets[0].kind == "hopf"
    assert found.onsets[0].value == pytest.approx(loop.gain_margin_up, rel=0.02)


def test_a_delay_brings_a_hopf_point(textbook, values):
    """With a = 0 and one sample of delay, z^2 - z + k h = 0."""
    delay = f'[components.late]\nblock = "delay"\nparameters = {{ time = {H} }}\ninputs = {{ u = "plant.x" }}'
    rest = proportional(3, delay).replace('u1 = "plant.x"', 'u1 = "late.y"')
    found = surgelab.analyze(
        textbook("FirstOrder", rest, H), {"law.gains[1]": (-15, -1)}, set={"plant.a": 0}, cycles=False
    )
    assert values(found.points, "hopf") == pytest.approx([-1 / H], abs=1e-8)
    assert found.points[0].frequency == pytest.approx(1 / (6 * H))


def test_a_law_moves_the_hopf_point_and_its_cycles_are_those_simulated(textbook):
    scenario = textbook("Driven", proportional(1), 0.05, stop=150)
    found = surgelab.analyze(scenario, {"plant.mu": (-1, 1)})
    (onset,) = found.onsets
    assert [each.value for each in found.open_loop_onsets] == pytest.approx([0], abs=1e-9)
    assert "Without control it loses stability" in str(found)

    def swing(mu):
        return (
            surgelab.run(scenario, set={"plant.mu": mu}, compiler="embedded")
            .signals["plant.x"]
            .loc[130:]
            .max()
        )

    assert swing(onset.value - 0.03) < 0.005
    (cycle,) = (each for each in found.at(onset.value + 0.2) if each.period)
    assert swing(onset.value + 0.2) == pytest.approx(cycle.high["plant.x"], rel=5e-3)


@pytest.mark.filterwarnings("ignore::surgelab.SurgelabWarning")
@pytest.mark.parametrize(
    ("scenario", "vary", "reason"),
    [
        ("willems/state_feedback", {"plant.u_t": (0.25, 0.4)}, "sits on one of its limits"),
        ("sari/first_order_sliding_mode", {"plant.B": (0.1, 1)}, "switches on the sign"),
    ],
)
def test_a_law_that_is_not_smooth_is_refused(scenario, vary, reason):
    with pytest.raises(surgelab.InputError, match=f"components.law: this law is not smooth.*{reason}"):
        surgelab.analyze(scenario, vary)


@pytest.mark.slow
def test_an_optimiser_is_refused_by_name():
    with pytest.raises(surgelab.InputError, match=r"components.law: .*Analysis needs its equations"):
        surgelab.analyze("ziabari/throttle_step", {"plant.B": (0.5, 2)})


def test_a_quantizer_is_refused(textbook):
    more = (
        '[components.adc]\nblock = "quantizer"\nparameters = { resolution = 0.1 }\ninputs = { u = "plant.x" }'
    )
    rest = proportional(3, more).replace('u1 = "plant.x"', 'u1 = "adc.y"')
    with pytest.raises(surgelab.InputError, match=r"components.adc: .*rounds a signal"):
        surgelab.analyze(textbook("FirstOrder", rest), {"plant.a": (0, 1)})


def test_passivity_control_holds_until_its_set_point_passes_the_peak(values):
    found = surgelab.analyze("sari/passivity", {"law.phi_0": (0.45, 0.55)}, cycles=False)
    assert values(found.onsets, "branch") == pytest.approx([0.5], abs=1e-8)
    assert [each.input for each in found.operating_point.loops] == ["plant.gamma_T", "plant.psi_v"]
    assert "flow_disturbance.y = 0" in found.summary["notes"][0]


def test_a_copied_parameter_follows_the_varied_one():
    found = surgelab.analyze("sari/passivity", {"plant.H": (0.15, 0.2)}, cycles=False)
    assert [each.state["plant.phi"] for each in found.at(0.16)] == pytest.approx([0.51], abs=1e-9)


def test_a_boundary_layer_makes_a_sliding_mode_law_smooth():
    settings = {"law.boundary_layer": 0.1, "law.phi_0": 0.51}
    found = surgelab.analyze(
        "sari/first_order_sliding_mode", {"plant.B": (0.1, 1)}, set=settings, cycles=False
    )
    assert found.operating_point.stable
    assert found.operating_point.state["plant.phi"] == pytest.approx(0.51)
