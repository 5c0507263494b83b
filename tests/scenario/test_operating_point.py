import pytest

import surgelab
from studies import block, toy, write
from surgelab import InputError

LAW = """
from surgelab.blocks import Block, parameter

class Law(Block):
    inputs = ["level"]
    outputs = ["push_d"]
    level_ref: float = parameter(0.0, unit="kPa")
    push_ref: float = 0.0
    hidden_0: float = 0.0
    other_ref: float = 7.0

    def step(self, t, state, level):
        return state, [self.push_ref]
"""


def resolved(folder, point, *more, plant='inputs = { u = "law.push_d" }', read="plant.x", own="", **changes):
    """The components of a run of der(x) = u - 2 x, whose equilibrium is x = u / 2."""
    (folder / "law.py").write_text(LAW)
    law = block("law", "law.py:Law", own, f'level = "{read}"', f"operating_point = {point}")
    path = write(folder, toy("plant", "Decay", f"parameters = {{ k = 2 }}\n{plant}"), law, *more)
    return surgelab.run(path, set=changes).summary["scenario"]["components"]


def test_set_points_follow_wires_names_and_units(tmp_path):
    sensor = block("sensor", "sensor", inputs='u = "plant.x"')
    found = resolved(tmp_path, '{ x = "3 kPa" }', sensor, read="sensor.y")["law"]["parameters"]
    expected = {"level_ref": 3, "push_ref": 6000, "hidden_0": 6000, "other_ref": 7, "period": 0.1}
    assert found == pytest.approx(expected)


def test_parameters_win_and_set_reaches_the_point(tmp_path):
    law = resolved(tmp_path, "{ x = 3 }", own="hidden_0 = 1", **{"law.operating_point.x": 5})["law"]
    assert law["operating_point"] == {"x": 5}
    assert (law["parameters"]["hidden_0"], law["parameters"]["push_ref"]) == pytest.approx((1, 10))


def test_a_plant_takes_the_inputs_that_it_was_not_given(tmp_path):
    shares = 'operating_point = "law"'
    assert resolved(tmp_path, "{ x = 3 }", plant=shares)["plant"]["inputs"] == pytest.approx({"u": 6})
    assert resolved(tmp_path, "{ x = 3 }", plant=shares, **{"plant.u": 1})["plant"]["inputs"] == {"u": 1}


def test_an_empty_point_is_the_plants_own(tmp_path):
    law = resolved(tmp_path, "{}", plant="inputs = { u = 8 }")["law"]
    assert law["parameters"]["level_ref"] == pytest.approx(0.004)


def test_of_two_plants_the_driven_one_is_taken_unless_another_is_named(tmp_path):
    second = toy("second", "Decay", "inputs = { u = 1 }")
    assert resolved(tmp_path, "{ u = 4 }", second)["law"]["parameters"]["hidden_0"] == pytest.approx(4)
    named = resolved(tmp_path, '{ u = 4, plant = "second" }', second)
    assert named["law"]["parameters"]["hidden_0"] == pytest.approx(8)


@pytest.mark.parametrize(
    ("point", "changes", "message"),
    [
        ("{ hiden = 1 }", {}, "components.law.operating_point: .*Did you mean 'hidden'"),
        ("{ k = 1 }", {}, "k: it is a parameter"),
        ("{ x = 1, u = 1 }", {}, "needs one free input"),
        ('{ plant = "plnt" }', {}, "Did you mean 'plant'"),
        ('"law"', {}, "'law' is no component with a point"),
        ("3", {}, "give a table"),
        ("{}", {"law.operating_point": 3}, "name one variable"),
        ('"plant"', {"law.operating_point.x": 3}, "so set plant.operating_point.x"),
    ],
)
def test_wrong_points_are_refused(tmp_path, point, changes, message):
    with pytest.raises(InputError, match=message):
        resolved(tmp_path, point, **changes)


def test_a_point_that_fills_nothing_is_refused(tmp_path):
    with pytest.raises(InputError, match="no parameter of this block is named after a variable"):
        resolved(tmp_path, "{}", block("wave", "sine", rest='operating_point = "law"'))
