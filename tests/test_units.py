import math

import pytest

from surgelab import InputError
from surgelab.units import to_number


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("3.2 bar", "Pa", 3.2e5),
        ("30000 rpm", "rad/s", 1000 * math.pi),
        ("30000 rpm", "rev/min", 30000),
        ("30000 1/min", "rad/s", 1000 * math.pi),
        ("30000 rpm", "Hz", 500),
        ("500 Hz", "rev/min", 30000),
        ("1 kHz", "rad/s", 2000 * math.pi),
        ("20 °C", "K", 293.15),
        ("50 %", "1", 0.5),
        ("80 L", "m3", 0.08),
        ("2 cm²", "m2", 2e-4),
        ("2 cm^2", "m2", 2e-4),
        ("3600 kg/h", "kg/s", 1),
        ("1 kN*m", "N.m", 1000),
        ("1 g/(s.Pa0.5)", "kg/(s.Pa0.5)", 1e-3),
        ("2 Hz", "s-1", 2),
        ("1e-3", "", 1e-3),
        ("inf", "Pa", math.inf),
    ],
)
def test_quantities(text, unit, expected):
    assert to_number(text, unit) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("value", "unit", "cause"),
    [
        ("3 kg", "Pa", "'kg' cannot be converted to 'Pa'"),
        ("3 barr", "Pa", "'barr' is not a known unit"),
        ("3 barg", "Pa", "absolute pressure"),
        ("3,2 bar", "Pa", "decimal point"),
        ("100 1/s", "rad/s", "cannot be converted"),
        ("3 bar", "", "declares none"),
        ("9 m**9**9**9", "m", "not a known unit"),
        ("2*3", "1", "not a known unit"),
        (True, "1", "not a number"),
        (math.nan, "1", "not a number"),
    ],
)
def test_refusals(value, unit, cause):
    with pytest.raises(InputError, match=cause):
        to_number(value, unit)
