"""Factors are those of NIST Special Publication 811."""

import numpy as np
import pytest

from fan_law_map import HEADING, UNITS, assert_is_the_map, blocks, fit, head, rows, table
from surgelab.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::surgelab.errors.SurgelabWarning")

CFM, FOOT_POUND, METRE = 4.719474e-4 * 3600, 2.989067e-3, 9.80665e-3
PRESSURES = "speed [rpm],flow [m3/h],{}"


@pytest.mark.parametrize(
    ("flow", "size", "spelled"),
    [
        ("Flow (ACFM)", CFM, "foot ** 3 / minute"),
        ("ICFM", CFM, "foot ** 3 / minute"),
        ("Inlet volume [ft^3/min]", CFM, "foot ** 3 / minute"),
        ("Flow (ACFM x 1000)", 1000 * CFM, "foot ** 3 / minute"),
        ("Flow x1000 [m3/h]", 1000, "meter ** 3 / hour"),
        ("Flow [10³ m³/h]", 1000, "meter ** 3 / hour"),
        ("Flow [1000 m3/h]", 1000, "meter ** 3 / hour"),
        ("Q [act m3/hr]", 1, "meter ** 3 / hour"),
        ("Q / m3/s", 3600, "meter ** 3 / second"),
        ("Capacity in l/s", 3.6, "liter / second"),
    ],
)
def test_volume_flows(tmp_path, flow, size, spelled):
    fitted = fit(tmp_path, table(f"N [rpm],{flow},head [kJ/kg]", lambda n, q, h, e: (n, q / size, h)))
    assert_is_the_map(fitted)
    assert fitted.summary["flow_unit"] == spelled


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        *((each, FOOT_POUND) for each in ("ft·lbf/lbm", "ft-lbf/lbm", "FT-LB/LB", "ft*lbf/lb", "ft", "feet")),
        *((each, METRE) for each in ("m", "M", "kg·m/kg", "kgf.m/kg")),
        *(
            ("J/kg", 1e-3),
            ("N·m/kg", 1e-3),
            ("kNm/kg", 1),
            ("KJ/KG", 1),
            ("daNm/kg", 1e-2),
            ("Btu/lb", 2.326),
        ),
    ],
)
def test_heads(tmp_path, unit, size):
    text = table(f"N [rpm],Q [m3/h],Head ({unit})", lambda n, q, h, e: (n, q, h / size))
    assert_is_the_map(fit(tmp_path, text))
    assert_is_the_map(fit(tmp_path, text.replace(f" ({unit})", ""), head_unit=unit))


@pytest.mark.parametrize(
    ("unit", "size"),
    [("rad/s", 30 / np.pi), ("Hz", 60), ("krpm", 1000), ("min-1", 1), ("% of rated", 100), ("%", 10000)],
)
def test_speeds(tmp_path, unit, size):
    text = table(f"Speed [{unit}],Q [m3/h],H [kJ/kg]", lambda n, q, h, e: (n / size, q, h))
    assert_is_the_map(fit(tmp_path, text, design_speed=10000 if "%" in unit else None))


@pytest.mark.parametrize(
    ("unit", "kg_per_s"),
    [
        ("lb/min", 7.559873e-3),
        ("t/h", 1 / 3.6),
        ("kmol/h", 20 / 3600),
        # A kilomole takes 22.414 m3 at 0 degC and 23.645 m3 at 15 degC; a pound-mole 379.48 ft3 at 60 degF.
        ("Nm3/h", 20 / 22.414 / 3600),
        ("MSm3/d", 20e6 / 23.645 / 86400),
        ("SCFM", 20 / 379.48 * 7.559873e-3),
        ("MMSCFD", 20e6 / 379.48 * 0.45359237 / 86400),
    ],
)
def test_mass_and_standard_flows(tmp_path, unit, kg_per_s):
    fitted = fit(tmp_path, HEADING.replace("m3/h", unit) + "\n" + rows(), molar_mass="20 g/mol")
    assert fitted.surface.by_mass
    assert fitted.surface.at(10000 * np.pi / 30, 0).surge_flow == pytest.approx(4000 * kg_per_s, rel=5e-5)


@pytest.mark.parametrize(
    ("heading", "from_bar"),
    [
        ("Discharge pressure [bara]", lambda p: p),
        ("Pd (kPa(a))", lambda p: 100 * p),
        ("p2 [kg/cm2 abs]", lambda p: p / 0.980665),
        ("Discharge pressure [barg]", lambda p: p - 0.95),
        ("Discharge pressure (gauge) [bar]", lambda p: p - 0.95),
        ("P out PSIG", lambda p: (p - 0.95) / 6.894757e-2),
        ("Pressure rise [mbar]", lambda p: 1000 * (p - 3)),
    ],
)
def test_pressures(tmp_path, heading, from_bar):
    text = table(PRESSURES.format(heading), lambda n, q, h, e: (n, q, from_bar(3 * (1 + h / 50))))
    fitted = fit(tmp_path, text, suction_pressure="2.05 barg", atmospheric_pressure="0.95 bar")
    ratio = (1 + 2 / 7 * fitted.surface.at(9000 * np.pi / 30, 5000 / 3600).head) ** 3.5
    assert fitted.surface.p_suction == pytest.approx(3e5)
    assert ratio == pytest.approx(1 + head(9000, 5000) / 50, rel=1e-3)


def test_a_factor_in_the_heading_applies_to_the_unit_of_the_option(tmp_path):
    text = table("N [rpm],flow x 1000,head [kJ/kg]", lambda n, q, h, e: (n, q / 1000, h))
    assert_is_the_map(fit(tmp_path, text, flow_unit="m3/h"))


@pytest.mark.parametrize("option", UNITS)
def test_a_missing_unit_is_asked_for_by_its_option(tmp_path, option):
    with pytest.raises(InputError, match=f"states no unit .* Give --{option.replace('_', '-')} [^;]*$"):
        fit(tmp_path, "speed,flow,head\n" + rows("{n},{q},{h}"), **UNITS | {option: None})


def test_all_missing_units_are_asked_for_at_once(tmp_path):
    with pytest.raises(InputError, match=r"--speed-unit .*--flow-unit .*--head-unit .*--power-unit"):
        fit(tmp_path, {"head.csv": blocks("x,{n}"), "power.csv": blocks("x,{n}")})


@pytest.mark.parametrize(
    ("heading", "options", "message"),
    [
        (PRESSURES.format("discharge pressure"), {}, "--pressure-unit"),
        (PRESSURES.format("pressure [barg]"), {}, "gauge pressure. Give --atmospheric-pressure"),
        (PRESSURES.format("pressure [barg]"), {"pressure_unit": "bar"}, "barg, but --pressure-unit says bar"),
        (PRESSURES.format("pressure [bar]"), {"suction_pressure": "1 barg"}, "--atmospheric-pressure"),
        (
            PRESSURES.format("pressure [bar]"),
            {"suction_pressure": "1"},
            "--suction-pressure: '1' has no unit",
        ),
        (PRESSURES.format("differential pressure [kPa]"), {}, "pressure rise. Give --suction-pressure"),
        (PRESSURES.format("head [m]"), {"head_unit": "ft"}, "head in m, but --head-unit says ft"),
        (PRESSURES.format("head [bar]"), {}, "'bar' is no unit of head. Give --head-unit"),
        ("N [rpm],flow [Nm3/h],head [m]", {}, "amount of gas. Give --molar-mass"),
        ("N [rpm],flow [Nm3/h],head [m]", {"flow_unit": "m3/h"}, "Nm3/h, but --flow-unit says m3/h"),
        ("N [rpm],Std. flow [m3/h],head [m]", {}, "'standard m3/h' is no unit of flow"),
        ("N [rpm],flow x 1000,head [m]", {}, "--flow-unit"),
        ("N [1/s],flow [m3/h],head [m]", {}, "--speed-unit"),
    ],
)
def test_no_unit_is_guessed(tmp_path, heading, options, message):
    with pytest.raises(InputError, match=message):
        fit(tmp_path, f"{heading}\n" + rows("{n},{q},{h}"), **options)


@pytest.mark.parametrize(
    ("heading", "option"),
    [("N [%],Q [m3/h],H [m]", "--design-speed"), (PRESSURES.format("p2 [bar]"), "--suction-pressure")],
)
def test_a_map_that_cannot_run_yet_says_what_it_lacks(tmp_path, heading, option):
    text = table(heading, lambda n, q, h, e: (n / 100 if "%" in heading else n, q, 40 + h))
    fitted = fit(tmp_path, text, out=tmp_path / "out", report=False)
    assert fitted.summary["lacks"] == option
    assert fitted.summary["rms"][fitted.summary["quantity"]] < 1e-3
    assert [each.name for each in (tmp_path / "out").iterdir()] == ["map.json"]
