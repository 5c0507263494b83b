import itertools
import math

import numpy as np
import pytest

import surgelab
from studies import RAMP, block, signals, toy, write

INTERFACES = pytest.mark.parametrize("interface", ["co-simulation", "model-exchange"])


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_chain_has_no_lag_in_any_file_order(tmp_path, order):
    chain = [
        toy("first", "Gain", 'parameters = { k = 2 }\ninputs = { u = "ramp.y" }'),
        block("middle", "sum", "gains = [3, 1]", 'u1 = "first.y", u2 = 1'),
        toy("last", "Gain", 'inputs = { u = "middle.y" }'),
    ]
    rows = signals(tmp_path, *(chain[index] for index in order), RAMP)
    assert rows["last.y"].to_numpy() == pytest.approx(6 * rows.index + 1)


@INTERFACES
def test_a_loop_is_sampled_data(tmp_path, interface):
    plant = toy("plant", "Decay", f'inputs = {{ u = "law.y" }}\ninterface = "{interface}"')
    rows = signals(tmp_path, plant, block("law", "sum", "gains = [-3]", 'u1 = "plant.x"'))
    # The zero-order-hold solution, and the feed-through output under the input held before.
    ratio = math.exp(-0.1) - 3 * (1 - math.exp(-0.1))
    assert rows["plant.x"].to_numpy() == pytest.approx(ratio ** np.arange(11), abs=1e-8)
    assert list(rows["plant.u"]) == list(-3 * rows["plant.x"])
    assert list(rows["plant.seen"]) == [0, *rows["plant.u"].iloc[:-1]]


@pytest.mark.parametrize("gain", ["a", "z"])
def test_a_loop_of_fmus_is_cut_where_that_costs_no_lag(tmp_path, gain):
    plant = toy("plant", "Decay", f'inputs = {{ u = "{gain}.y" }}')
    rows = signals(tmp_path, toy(gain, "Gain", 'parameters = { k = -3 }\ninputs = { u = "plant.x" }'), plant)
    assert list(rows["plant.u"]) == list(-3 * rows["plant.x"])


def test_a_wired_input_reaches_the_initial_equations(tmp_path):
    source = block("source", "profile", "points = [[0, 7], [1, 9]]")
    assert (
        signals(tmp_path, toy("plant", "StartsAtInput", 'inputs = { u = "source.y" }'), source)[
            "plant.x"
        ].iloc[-1]
        == 7
    )


def test_an_algebraic_loop_is_refused_by_name(tmp_path):
    loop = [
        block(a, "sum", "gains = [0.5]", f'u1 = "{b}.y"') for a, b in (("left", "right"), ("right", "left"))
    ]
    with pytest.raises(surgelab.InputError, match=r"algebraic loop: .*left\.y -> right\.y"):
        signals(tmp_path, *loop)


def test_a_delay_opens_a_loop_of_blocks(tmp_path):
    counter = block("count", "sum", "", 'u1 = "last.y", u2 = 1')
    rows = signals(tmp_path, counter, block("last", "delay", "time = 0.1", 'u = "count.y"'))
    assert list(rows["count.y"]) == list(range(1, 12))


def test_time_is_computed_and_a_jump_lands_on_its_step(tmp_path):
    # 3 * 0.3 is just below 0.9.
    rows = signals(tmp_path, block("jump", "profile", "points = [[0.9, 0], [0.9, 1]]"), stop=3000, step=0.3)
    assert list(rows.index) == [k * 0.3 for k in range(10001)]
    assert list(rows["jump.y"].iloc[:5]) == [0, 0, 0, 1, 1]


@pytest.mark.parametrize(
    ("step", "every", "times"), [(0.3, 1, [0, 0.3, 0.6, 0.9, 1]), (0.1, 4, [0, 0.4, 0.8, 1]), (5, 1, [0, 1])]
)
def test_the_last_row_is_at_the_stop_time(tmp_path, step, every, times):
    rows = signals(tmp_path, toy("plant", "Decay"), step=step, simulation=f"record_every = {every}")
    assert list(rows.index) == pytest.approx(times)
    assert rows["plant.x"].to_numpy() == pytest.approx(np.exp(-rows.index), abs=1e-8)


def test_a_slower_block_holds_its_output(tmp_path):
    rows = signals(tmp_path, RAMP, block("slow", "sum", "gains = [1]", 'u1 = "ramp.y"', "period = 0.3"))
    assert list(rows["slow.y"]) == pytest.approx([0] * 3 + [0.3] * 3 + [0.6] * 3 + [0.9] * 2)


@INTERFACES
def test_boolean_signals_and_switches_are_current(tmp_path, interface):
    plant = toy("plant", "Switched", f'inputs = {{ on = "jump.y", u = "jump.y" }}\ninterface = "{interface}"')
    rows = signals(tmp_path, plant, block("jump", "profile", "points = [[0.5, 0], [0.5, 1]]"))
    assert list(rows["plant.positive"]) == [0] * 5 + [1] * 6
    assert rows["plant.positive"].dtype.kind == "i"
    assert rows["plant.x"].iloc[-1] == pytest.approx(0.5)


def test_a_wire_converts_units(tmp_path):
    (tmp_path / "gauge.py").write_text(
        "from surgelab.blocks import Block, Input\n"
        "class Gauge(Block):\n"
        "    inputs = [Input('p', 'kPa')]\n"
        "    outputs = ['y']\n"
        "    def step(self, t, state, p):\n"
        "        return state, [p]\n"
    )
    plant = toy("plant", "Decay", 'parameters = { x_start = "2 bar", k = 0 }')
    assert signals(tmp_path, plant, block("gauge", "gauge.py:Gauge", "", 'p = "plant.x"'))["gauge.y"].iloc[
        0
    ] == pytest.approx(200)


def test_a_steady_start_holds_under_the_inputs_of_time_zero(tmp_path):
    # u = 6 - 2 x and der(x) = u - x balance at x = 2.
    plant = toy("plant", "Decay", 'inputs = { u = "law.y" }')
    law = block("law", "sum", "gains = [-2, 1]", 'u1 = "plant.x", u2 = 6')
    assert signals(tmp_path, plant, law, simulation='initial = "steady"')[
        "plant.x"
    ].to_numpy() == pytest.approx(2)


def test_a_steady_start_finds_an_unstable_point():
    settings = {"simulation.initial": "steady", "simulation.stop": 0.01}
    first = surgelab.run("willems/open_loop", set=settings).signals.iloc[0]
    assert (first["plant.phi"], first["plant.psi"]) == pytest.approx((1.7 * 0.0671883, 1.570677), abs=1e-6)


def test_a_plant_with_no_equilibrium_cannot_start_steady(tmp_path):
    plant = toy("plant", "Decay", "parameters = { k = 0 }\ninputs = { u = 1 }")
    with pytest.raises(surgelab.SimulationError, match=r"steady state.*plant\.x"):
        signals(tmp_path, plant, simulation='initial = "steady"')


@INTERFACES
@pytest.mark.parametrize(
    ("model", "cause", "rows"),
    [("BlowUp", r"(t =|time) (0\.99|1\b).*\bx\b", 4), ("Guarded", "the tank ran dry", 2)],
)
def test_a_failure_names_its_cause_and_keeps_the_rows(tmp_path, interface, model, cause, rows):
    with pytest.raises(surgelab.SimulationError, match=cause) as caught:
        signals(tmp_path, toy("plant", model, f'interface = "{interface}"'), stop=2, step=0.3)
    assert caught.value.result.status == "failed"
    assert len(caught.value.result.signals) == rows


def test_an_unstable_loop_of_blocks_stops(tmp_path):
    double = block("double", "sum", "gains = [1e10, 1]", 'u1 = "last.y", u2 = 1')
    with pytest.raises(surgelab.SimulationError, match=r"double\.y diverged to 1e\+1[01]0 at t = "):
        signals(tmp_path, double, block("last", "delay", "time = 0.1", 'u = "double.y"'), stop=5)


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ("state, [math.nan]", r"law\.y is NaN at t = 0\.5"),
        ("state, [None]", r"law\.y is None, which is not a number, at t = 0\.5"),
        ("state, [1 / 0]", r"law failed at t = 0\.5: ZeroDivisionError.*law\.py, line 8"),
        ("state, [1, 2]", r"one number for each of y"),
        ("1.0", r"must return \(state, outputs\)"),
    ],
)
def test_a_faulty_block_is_blamed_and_not_the_plant_that_it_feeds(tmp_path, returned, cause):
    (tmp_path / "law.py").write_text(
        "import math\nfrom surgelab.blocks import Block\n"
        "class Law(Block):\n"
        "    outputs = ['y']\n"
        "    def step(self, t, state):\n"
        "        if t < 0.45:\n"
        "            return state, [0]\n"
        f"        return {returned}\n"
    )
    with pytest.raises(surgelab.SimulationError, match=cause) as caught:
        signals(tmp_path, toy("plant", "Gain", 'inputs = { u = "law.y" }'), block("law", "law.py:Law"))
    assert len(caught.value.result.signals) == 5


def test_runs_do_not_affect_each_other(tmp_path):
    path = write(tmp_path, toy("plant", "Decay"))
    first, other, again = (surgelab.run(path, set={"plant.k": k}).signals for k in (1, 5, 1))
    assert first.equals(again)
    assert other["plant.x"].iloc[-1] == pytest.approx(math.exp(-5))
