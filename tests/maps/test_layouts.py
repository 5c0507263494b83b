"""One map in closed form, laid out as vendors, digitisers and spreadsheets do it."""

import random

import pytest

from fan_law_map import (
    HEADING,
    SPEEDS,
    UNITS,
    assert_is_the_map,
    blocks,
    fit,
    head,
    line,
    points,
    rows,
    table,
    workbook,
)
from surgelab.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::surgelab.errors.SurgelabWarning")

LONG = f"{HEADING}\n{rows()}"
NAMED = "flow [m3/h],head [kJ/kg],efficiency [%]"
AXES = {"flow_unit": "m3/h", "head_unit": "kJ/kg"}


def across(pattern):
    """The speed lines side by side."""
    texts = [rows(pattern, line(n)).splitlines() for n in SPEEDS]
    return "".join(",".join(cells) + "\n" for cells in zip(*texts, strict=True))


def staggered(pattern="{h}"):
    """One column of flows, and a column for each speed."""
    return "".join(rows("{q}," + "," * k + pattern + "," * (2 - k), line(n)) for k, n in enumerate(SPEEDS))


def on_its_side(n):
    _, *columns = zip(*line(n), strict=True)
    names = "Inlet flow,m3/h", "Polytropic head,kJ/kg", "Efficiency,%"
    body = (f"{name},{','.join(map(str, each))}\n" for name, each in zip(names, columns, strict=True))
    return f"Speed,rpm,{n}\n" + "".join(body)


def beta_map(wrap=99, surge=""):
    def block(title, value):
        lines = [[4.008, *(k / 6 for k in range(7))]]
        lines += [[n / 10000, *(value(*each) for each in reversed(line(n)))] for n in SPEEDS]
        pieces = (row[k : k + wrap] for row in lines for k in range(0, len(row), wrap))
        return title + "\n" + "".join("  ".join(f"{x:11.5f}" for x in each) + "\n" for each in pieces) + "\n"

    return (
        "99  A made-up map\nReynolds: RNI=0.1 f=1 RNI=1 f=1\n"
        + block("Mass Flow", lambda n, q, h, e: q / 1000)
        + block("Efficiency", lambda n, q, h, e: e / 100)
        + block("Pressure Ratio", lambda n, q, h, e: 1 + h / 50)
        + surge
    )


WITH_EFFICIENCY = {
    "a row for each point": (LONG, {}),
    "shuffled rows": (f"{HEADING}\n{rows(chosen=random.Random(1).sample(points(), 21))}", {}),
    "other order": ("Eff,Hp (kJ/kg),N (rpm),Q (m3/h)\n" + rows("{e},{h},{n},{q}"), {}),
    "units as options": ("SPEED,RATE,HEAD,EFFICIENCY\n" + rows(), UNITS),
    "a row of units": ("Speed,Flow,Head,Efficiency\nrpm,Am3/h,kJ/kg,%\n" + rows(), {}),
    "units in a comment": ("SPEED,RATE,HEAD,EFFICIENCY\n# rpm, m3/h, kJ/kg, -\n" + rows(), {}),
    "units in names": ("speed_rpm,flow_m3_h,head_kJ_per_kg,eta_p\n" + rows(), {}),
    "units after commas": ('"Speed, RPM","Flow, m³/hr","Head, kJ/kg","Eff., %"\n' + rows(), {}),
    "two brackets": ("N [1/min],Flow (actual) [m3/h],Head [kJ/kg] (polytropic),Eff (poly)\n" + rows(), {}),
    "told by units": ("Tr [rpm],V1 [m3/h],Y [kJ/kg],eta\n" + rows(), {}),
    "German": (
        (
            "Drehzahl [U/min];Volumenstrom [m³/h];Förderhöhe [kJ/kg];Wirkungsgrad [%]\n"
            + rows("{n};{q};{h};{e}")
        )
        .replace(".", ",")
        .encode("cp1252"),
        {},
    ),
    "UTF-16 with tabs": (LONG.upper().replace(",", "\t").replace("\n", "\r\n").encode("utf-16"), {}),
    "spaces": ("# " + LONG.replace(",", "   "), {}),
    "titles and notes": (
        "K-101 performance, rev 3\n2024\nDocument,1.234.567\nSuction pressure,40,bar\nGas,18.5,1.3\n,,,\n\n"
        + LONG.replace("\n9000,3600", "\n\n,,,\n9000,3600")
        + "\nNotes: tolerance 4 % on power\nPage 1 of 1\n",
        {},
    ),
    "a rated point above": (
        "Speed [rpm],Rated flow [m3/h],Head [kJ/kg]\n9000,5000,55\n\nCurves\n" + LONG,
        {},
    ),
    "a design point among the rows": (LONG + "9432,5000,60,83\n", {}),
    "a heading after a page break": (LONG.replace("\n9000,4500", f"\n{HEADING}\n9000,4500"), {}),
    "merged speed cells": (table(HEADING, lambda n, q, h, e: (n if q == 0.4 * n else "", q, h, e)), {}),
    "speeds on rows of their own": (f"{HEADING}\n" + blocks("{n}", ",{q},{h},{e}"), {}),
    "units in cells": ("speed,flow [m3/h],head [kJ/kg],eff\n" + rows("{n} rpm,{q},{h},{e}%"), {}),
    "grouped thousands": (table(HEADING, lambda n, q, h, e: (n, f'"{q:,.1f}"', h, e)), {}),
    "further columns": (
        "Point,Speed [%],Speed [rpm],Mass flow [kg/h],Volume flow [m3/h],Suction pressure [bar],T [K],"
        "Discharge pressure [bar],Isentropic head [kJ/kg],Polytropic head [kJ/kg],Isentropic efficiency,"
        "Polytropic efficiency,Power [kW],Remark\n" + rows("A,1,{n},7,{q},40,300,60,1,{h},70,{e},900,surge"),
        {},
    ),
    "no heading": (rows(), UNITS | {"columns": "speed,flow,head,efficiency"}),
    "strange headings": (
        "a [rpm],b,c [m3/h],d [kJ/kg],e\n" + rows("{n},5,{q},{h},{e}"),
        {"columns": "speed,-,flow,head,efficiency"},
    ),
    "labels under one heading": (f"{NAMED}\n" + blocks("N = {n} rpm", "{q},{h},{e}"), {}),
    "a heading in each block": (blocks("Curve at {share}% speed ({n:,} RPM)\n" + NAMED, "{q},{h},{e}"), {}),
    "labels in comments": (f"{NAMED}\n" + blocks("# speed: {n} rpm", "{q},{h},{e}"), {}),
    "labels in cells": (blocks("Speed [rpm],{n}\n" + NAMED, "{q},{h},{e}"), {}),
    "per cent labels": (f"{NAMED}\n" + blocks("{share}% speed", "{q},{h},{e}"), {"design_speed": 10000}),
    "groups under speeds": (
        f"8000 rpm,,,,9000 rpm,,,,10000 rpm\n{NAMED},,{NAMED},,{NAMED}\n" + across("{q},{h},{e},"),
        {},
    ),
    "speeds over the middle of groups": (
        f",8000 rpm,,,9000 rpm,,,10000 rpm\n{NAMED},{NAMED},{NAMED}\n" + across("{q},{h},{e}"),
        {},
    ),
    "thousands commas": (table(HEADING, lambda n, q, h, e: (f'"{n:,}"', f'"{q:,.0f}"', h, e)), {}),
    "thousands points": (
        f"{HEADING}\n".replace(",", ";")
        + rows("{n:,};{q:,.0f};{h};{e}").translate(str.maketrans(",.", ".,")),
        {},
    ),
    "groups with speed columns": (f"{HEADING},{HEADING},{HEADING}\n" + across("{n},{q},{h},{e}"), {}),
    "speeds in the headings": (
        ",".join(f"Flow @ {n} rpm [m3/h],Head @ {n} rpm [kJ/kg],Eff @ {n} rpm" for n in SPEEDS)
        + "\n"
        + across("{q},{h},{e}"),
        {},
    ),
    "a flow for each quantity": (
        "speed [rpm],flow [m3/h],head [kJ/kg],flow [m3/h],eff\n" + rows("{n},{q},{h},{q},{e}"),
        {},
    ),
    "two tables": (
        "speed [rpm],flow [m3/h],head [kJ/kg]\n"
        + rows("{n},{q},{h}")
        + "\nspeed [rpm],flow [m3/h],efficiency\n"
        + rows("{n},{q},{e}"),
        {},
    ),
    "two tables under titles": (
        f"Polytropic head [kJ/kg]\nFlow [m3/h],8000 rpm,9000 rpm,10000 rpm\n{staggered()}\n"
        f"Efficiency [%]\nFlow [m3/h],8000 rpm,9000 rpm,10000 rpm\n{staggered('{e}')}",
        {},
    ),
    "a row for each quantity": ("".join(map(on_its_side, SPEEDS)), {}),
    "Engauge in two files": ({"a-eff.csv": blocks("x,{n}", "{q},{e}"), "a-head.csv": blocks("x,{n}")}, UNITS),
    "two files told apart by option": (
        {"a.csv": blocks("x,{n}"), "b.csv": blocks("x,{n}", "{q},{e}")},
        UNITS | {"columns": ["flow,head", "flow,efficiency"]},
    ),
    "Engauge with named curves": (
        blocks("x,head {n} rpm") + blocks("x,eff {n} rpm", "{q},{e}"),
        AXES,
    ),
    "a file for each line": (
        {f"K-101-{n}rpm.csv": f"{NAMED}\n" + rows("{q},{h},{e}", line(n)) for n in SPEEDS},
        {},
    ),
    "a workbook with a cover": (
        {
            "map.xlsx": workbook(
                {"Cover": "K-101\nMass,18.5", "Curves": "\n,Title\n," + LONG.replace("\n", "\n,")}
            )
        },
        {},
    ),
    "a sheet for each quantity": (
        {"map.xlsx": workbook({"Head": blocks("x,{n}"), "Efficiency": blocks("x,{n}", "{q},{e}")})},
        UNITS,
    ),
    "a sheet for each curve of the data book": (
        {
            "map.xlsx": workbook(
                {
                    "Discharge pressure": "speed [rpm],flow [m3/h],pressure [bar]\n" + rows("{n},{q},9{h}"),
                    "Discharge temperature": blocks("x,{n}", "{q},300"),
                    "Head": LONG,
                }
            )
        },
        {},
    ),
    "a sheet for each speed": (
        {"map.xlsx": workbook({f"{n // 100}%": f"{NAMED}\n" + rows("{q},{h},{e}", line(n)) for n in SPEEDS})},
        {"design_speed": "10000 rpm"},
    ),
    "one sheet of several cases": (
        {"map.xlsx": workbook({"Summer": f"{HEADING}\n{rows(chosen=points((5000, 6000)))}", "Winter": LONG})},
        {"sheet": "winter"},
    ),
}
HEAD_ALONE = {
    "Engauge": (blocks("x,{n}"), UNITS),
    "Engauge with decimal commas": (blocks("x,{n}", '"{q}","{h}"').replace(".", ","), UNITS),
    "Engauge with all curves on a row": ("x,8000,9000,10000\n" + staggered(), UNITS),
    "WebPlotDigitizer": ("8000 rpm,,9000 rpm,,10000 rpm,\nX,Y,X,Y,X,Y\n" + across("{q},{h}"), AXES),
    "WebPlotDigitizer one by one": ({f"head_{n}rpm.csv": rows("{q}; {h}", line(n)) for n in SPEEDS}, AXES),
    "bare labels": (blocks("{n}"), UNITS),
    "a title over blocks": ({"high-pressure-head.csv": "Power plant 2, K-101\n\n" + blocks("{n} rpm")}, AXES),
    "a column for each speed": (
        "Flow (m3/h),Head 8000 (kJ/kg),Head 9000 (kJ/kg),Head 10000 (kJ/kg)\n" + staggered(),
        {"speed_unit": "rpm"},
    ),
}


@pytest.mark.parametrize("name", [*WITH_EFFICIENCY, *HEAD_ALONE])
def test_every_layout_gives_the_map(tmp_path, name):
    files, options = (WITH_EFFICIENCY | HEAD_ALONE)[name]
    assert_is_the_map(fit(tmp_path, files, **options), with_efficiency=name in WITH_EFFICIENCY)


def test_the_order_of_the_rows_does_not_change_the_fit(tmp_path):
    assert fit(tmp_path, WITH_EFFICIENCY["shuffled rows"][0]).surface == fit(tmp_path, LONG).surface


def test_it_says_what_it_read_and_what_it_left(tmp_path):
    text = str(fit(tmp_path, WITH_EFFICIENCY["further columns"][0]))
    assert "flow from 'Volume flow [m3/h]' in m3/h, head from 'Polytropic head [kJ/kg]'" in text
    assert "Not used: 'Point', 'Speed [%]', 'Mass flow [kg/h]'" in text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG + "9432,5000,60,83\n", "a lone point at speed 9432"),
        (LONG + "9000,5000,,83\n", "no head, first in line 23"),
        ("1,2\n3,4\n5,6\n" + LONG, "lines 1 to 3 stand under no heading"),
        (LONG + "choke,7000,40\n", "a choke or control line"),
        (blocks("x,{n} rpm").replace("8000 rpm", "8000 rpm, 110"), "the 110 in a heading"),
    ],
    ids=range(5),
)
def test_what_is_left_out_is_said(tmp_path, text, message):
    assert any(message in each for each in fit(tmp_path, text, **UNITS).warnings)


def test_ragged_lines_side_by_side(tmp_path):
    text = "8000,,9000\nX,Y,X,Y\n100,9,110,12\n120,8,130,11\n,,150,9\n"
    assert [each["points"] for each in fit(tmp_path, text, **UNITS).summary["speed_lines"]] == [2, 3]


@pytest.mark.parametrize("heading", ["", "x,Curve1\n", "X,Y\n", "Flow,Head\n", "Head vs flow\n"])
def test_a_single_line(tmp_path, heading):
    text = heading + rows("{q},{h}", line(9000))
    assert_is_the_map(fit(tmp_path, text, speed="9000 rpm", **AXES), speeds=[9000])
    with pytest.raises(InputError, match="--speed"):
        fit(tmp_path, text, **AXES)


@pytest.mark.parametrize("wrap", [99, 5])
def test_beta_lines(tmp_path, wrap):
    fitted = fit(tmp_path, {"a.map": beta_map(wrap)}, flow_unit="kg/s", design_speed=10000)
    assert [(x["speed_rpm"], x["points"], x["surge_flow"]) for x in fitted.summary["speed_lines"]] == [
        (n, 7, pytest.approx(4e-4 * n)) for n in SPEEDS
    ]
    assert fitted(9000, 5.0) == pytest.approx(1 + head(9000, 5000) / 50, rel=1e-3)
    assert not fitted.surface.polytropic


def test_measured_speeds_are_brought_onto_lines(tmp_path):
    rng = random.Random(2)
    measured = [line(n + rng.uniform(-25, 25))[k] for n in SPEEDS for k in range(7)]
    fitted = fit(tmp_path, f"{HEADING}\n{rows(chosen=measured)}")
    assert [each["speed_rpm"] for each in fitted.summary["speed_lines"]] == pytest.approx(SPEEDS, abs=20)
    assert fitted(9500, 5000) == pytest.approx(head(9500, 5000), rel=5e-4)


SURGE_POINTS = points(flows=[4300])
SURGE_LINES = {
    "a block": (blocks("x,{n}") + "x,Surge line\n" + rows("{q},{h}", SURGE_POINTS), UNITS),
    "in the speed column": (LONG + rows("surge,{q},{h}", SURGE_POINTS), {}),
    "under a label": (
        LONG
        + "Surge line\n"
        + rows(chosen=SURGE_POINTS)
        + "Choke line\n"
        + rows(chosen=points(flows=[7000])),
        {},
    ),
    "a table of its own": (
        LONG + "\nSurge flow [m3/h],Surge head [kJ/kg]\n" + rows("{q},{h}", SURGE_POINTS),
        {},
    ),
    "a file": ({"map.csv": LONG, "surge.csv": rows("{q},{h}", SURGE_POINTS)}, AXES),
    "a sheet": ({"a.xlsx": workbook({"Map": LONG, "Surge": f"{HEADING}\n{rows(chosen=SURGE_POINTS)}"})}, {}),
    "a column of flows": (table(HEADING + ",Surge flow [m3/h]", lambda n, *rest: (n, *rest, 0.43 * n)), {}),
    "two short columns": (
        f"{HEADING},,Surge line flow [m3/h],Surge line head [kJ/kg]\n"
        + "".join(
            row + (",,{1},{2}".format(*SURGE_POINTS[k]) if k < 3 else "") + "\n"
            for k, row in enumerate(rows().splitlines())
        ),
        {},
    ),
    "other points than the speeds'": (
        LONG + rows("surge,{q},{h}", points(range(7750, 10500, 500), [4300])),
        {},
    ),
}


@pytest.mark.parametrize("name", SURGE_LINES)
def test_a_given_surge_line_is_used(tmp_path, name):
    files, options = SURGE_LINES[name]
    assert_is_the_map(fitted := fit(tmp_path, files, **options))
    for key in ("surge_flow", "fitted_surge_flow"):
        found = [each[key] for each in fitted.summary["speed_lines"]]
        assert found == pytest.approx([0.43 * n for n in SPEEDS], rel=2e-3)


NO_MAPS = {
    "empty": "",
    "prose": "Dear Sir,\nplease find the map attached.\n",
    "a heading alone": HEADING,
    "prices": "item,price\n1,20\n2,30\n",
    "nameless numbers": rows(),
    "a log": table("time,speed [rpm],flow [m3/h],head [kJ/kg]", lambda n, q, h, e: (n + q, n, q, h)),
    "a log with dates": table(f",{HEADING}", lambda n, q, *rest: (f"2021-04-15 10:00:{q}", n, q, *rest)),
    "scattered speeds": table(HEADING, lambda n, q, h, e: (n + q, q, h, e)),
    "noise": table(HEADING, lambda n, q, h, e: (n, q, 10 + 80 * random.Random(q).random(), e)),
    "a turbine": beta_map().replace("Pressure Ratio", "Min Pressure Ratio"),
}


@pytest.mark.parametrize("name", NO_MAPS)
def test_what_is_no_map_is_refused_as_such(tmp_path, name):
    with pytest.raises(InputError, match=r"map\.csv: this is not a compressor map"):
        fit(tmp_path, NO_MAPS[name])


FAULTS = {
    "line 5, column 'head .*'4x.1' is not a plain": (LONG.replace(str(line(8000)[3][2]), "4x.1"), {}),
    "line 5, column 'flow .*'44OO' is not a plain": (LONG.replace("8000,4400.0", "8000,44OO"), {}),
    "line 5, column 'flow .*missing": (LONG.replace("8000,4400.0", "8000,"), {}),
    "line 23: the flow 7500 has no value": (LONG + "10000,7500\n", {}),
    "line 9, column 'speed .*'fast' is no speed": (LONG.replace("\n9000,3600", "\nfast,3600"), {}),
    "line 2 has 7 values .* Decimal commas": (LONG.replace(".", ","), {}),
    "decimal mark or a thousands": (table(HEADING, lambda n, q, h, e: (n, f'"{q:,.0f}"', int(h), 80)), {}),
    "line 3: the flow 3600.0 has no value": (blocks("x,{n}").replace(f",{line(8000)[1][2]}", ""), UNITS),
    "line 2, column 'flow': the value is missing": (blocks("{n}").replace("3200.0", ""), UNITS),
    "'#DIV/0!' is no speed": (LONG.replace("\n9000,3600", "\n#DIV/0!,3600"), {}),
    "line 2, column 'flow .*1e300 is out of range": (LONG.replace("3200.0", "1e300"), {}),
    "not a text file": (LONG.replace("head", "he\0ad"), {}),
    "line 10: 'Second curve' is neither": (blocks("{n}").replace("9000\n", "Second curve\n"), UNITS),
    "several curves without a speed": (
        blocks("x,Curve{n}").replace("Curve8000", "Curve1").replace("Curve9000", "Curve2"),
        UNITS,
    ),
    "name the data set 'Default Dataset'": (
        "Default Dataset,,b,,c,\nX,Y,X,Y,X,Y\n" + across("{q},{h}"),
        UNITS,
    ),
    "head at speed 8000 is given a second time": (f"Case A\n{LONG}\nCase B\n{LONG}", {}),
    "several values of 'IGV": (
        f"{HEADING},IGV [deg]\n" + rows("{n},{q},{h},{e},0") + rows("{n},{q},9,{e},30"),
        {},
    ),
    "several worksheets hold a map: A, B. Choose with --sheet": (
        {"a.xlsx": workbook({"A": LONG, "B": LONG})},
        {},
    ),
    "no worksheet 'Wintr'. Did you mean 'Winter'": (
        {"a.xlsx": workbook({"Winter": LONG})},
        {"sheet": "Wintr"},
    ),
    "several columns give the head: Head A, Head B": ("speed,flow,Head A,Head B\n" + rows(), UNITS),
    "neither a heading nor its name": ({"a.csv": blocks("x,{n}"), "b.csv": blocks("x,{n}")}, UNITS),
    "needs one of head": ({"eff.csv": blocks("x,{n}", "{q},{e}")}, UNITS),
    "efficiency must be above 0": (table(HEADING, lambda n, q, h, e: (n, q, h, 2 * e)), {}),
    "flow of zero or less": (LONG + "9000,0,50,10\n", {}),
    "--speed is for a line without one": (LONG, {"speed": 9000}),
    "surge line does not meet": (LONG + "surge,40000,50\nsurge,50000,70\n", {}),
    "polytropic and the other isentropic": (
        LONG.replace("head", "poly head").replace("efficiency", "eta_is"),
        {},
    ),
    "'mass flow' announces 4 rows of 8": (beta_map().replace("5.60000", ""), {"flow_unit": "kg/s"}),
    "no quantity 'hed'. Did you mean 'head'": (LONG, {"columns": "speed,flow,hed"}),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named(tmp_path, message):
    files, options = FAULTS[message]
    with pytest.raises(InputError, match=message):
        fit(tmp_path, files, **options)
