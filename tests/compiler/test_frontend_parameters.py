"""Which parameters can be set without a new build, and that setting one is never ignored."""

import itertools
from math import exp

import pytest
from hypothesis import given
from hypothesis import strategies as st

from frontend_harness import Run, lower_text, roles
from surgelab.compiler.embedded.frontend import structure

ORDINARY = """
record R parameter Real a = 1, b = 2; end R;
function f input Real x; input Real k = 3; output Real y; algorithm y := if x > 1.5 then k*x else -x; end f;
model Part parameter Real k = 1; Real y = k*time; end Part;
model M
  parameter Real k = 2, negative = -1, ratio = 1/4, argument = 2, x_start = 1, size_of_x = 10, level = 2;
  parameter Real c[:] = {1, 2}, T[2, 2] = [1, 2; 3, 4], filled[n] = fill(0.5, n), unbound(start=3);
  parameter Boolean flag = true, same_form = true;
  parameter Integer count = 2, n = 2;
  parameter R r(a=5), made = R(b=7);
  constant Real two = 2;
  parameter Real from_constant = 2*two;
  parameter Real twice = 2*k, called = f(argument), chosen = if flag then 1 else 2;
  final parameter Real frozen = 3*k, frozen_call = f(argument, k), frozen_choice = if level > 1 then 1 else 5;
  Part part(k=4), bound(k=twice);
  Real x(start=2*x_start, fixed=true, nominal=size_of_x), z;
  Real y = negative + ratio + sum(c[i]*i for i in 1:size(c, 1)) + T[2, 1] + filled[2] + unbound + count + r.a
    + made.b + from_constant + called + chosen + frozen + frozen_call + frozen_choice
    + part.y + bound.y + x + z;
equation
  der(x) = -k*x;
  if same_form then z = 1; else z = 2; end if;
end M;
"""
CHANGES = {
    "k": "2.5",
    "negative": "3",
    "ratio": "3",
    "argument": "1",
    "x_start": "4",
    "level": "0",
    "count": "7",
    "flag": "false",
    "same_form": "false",
    "r.a": "6",
    "made.b": "1",
    "part.k": "9",
    "unbound": "1",
    "from_constant": "1",
}


@pytest.fixture(scope="module")
def ordinary(tmp_path_factory):
    return lower_text(tmp_path_factory.mktemp("ordinary"), ORDINARY)


def test_roles(ordinary):
    found = roles(ordinary)
    assert {found[name] for name in [*CHANGES, "c[2]", "T[2,1]", "filled[2]", "size_of_x"]} == {"parameter"}
    calculated = ["two", "twice", "called", "chosen", "frozen", "frozen_call", "frozen_choice", "bound.k"]
    assert {found[name] for name in calculated} == {"calculated"}
    assert [name for name, role in found.items() if role == "structural"] == ["n"]


@pytest.mark.parametrize("name", CHANGES)
def test_setting_equals_building_anew(ordinary, tmp_path, name):
    literal = CHANGES[name]
    changed = Run(ordinary, {name: 0 if literal == "false" else float(literal)}).at(1)["y"]
    assert changed != Run(ordinary).at(1)["y"]
    assert changed == pytest.approx(Run(lower_text(tmp_path, ORDINARY, **{name: literal})).at(1)["y"])


def test_array_elements_and_nominals_follow(ordinary):
    change = (
        Run(ordinary, {"c[2]": 3, "T[2,1]": 13, "filled[2]": 100.5}).at(1)["y"] - Run(ordinary).at(1)["y"]
    )
    assert change == pytest.approx(112)
    assert str(ordinary.states[0].nominal) == "fabs(size_of_x)"


PORT = "connector C Real v; flow Real i; end C; model S C c; equation c.v = c.i + 1; end S;"
STRUCTURAL = {
    "size": ("parameter Integer p = 2; Real x[p] = fill(time, p);", {"p"}),
    "size through a chain": (
        "parameter Real L = 2, dx = 1; parameter Integer p = integer(L/dx); Real x[p] = fill(time, p);",
        {"L", "dx", "p"},
    ),
    "size through a final one": (
        "parameter Integer q = 1; final parameter Integer p = 2*q; Real x[p] = fill(time, p);",
        {"q", "p"},
    ),
    "size of a component array": ("parameter Integer p = 2; S s[p];", {"p"}),
    "for-range": ("parameter Integer p = 2; Real x[2]; equation for i in 1:p loop x[i] = i; end for;", {"p"}),
    "range of a reduction": ("parameter Integer p = 2; Real x = sum(i*time for i in 1:p);", {"p"}),
    "subscript": ("parameter Integer p = 2; Real x[2] = {1, time}; Real y = x[p];", {"p"}),
    "subscript of a component": ("parameter Integer p = 2; S s[2]; Real y = s[p].c.v;", {"p"}),
    "subscript in a connect": ("parameter Integer p = 2; S s[3]; equation connect(s[1].c, s[p].c);", {"p"}),
    "conditional connect": (
        "parameter Real p = 2; S a, b; equation if p > 1 then connect(a.c, b.c); end if;",
        {"p"},
    ),
    "conditional component": ("parameter Real q = 2; parameter Boolean p = q > 1; S s if p;", {"p", "q"}),
    "absent component": ("parameter Real p = 0; S s if p > 1;", {"p"}),
    "branch": ("parameter Real p = 2; Real x; equation if p > 1 then der(x) = 1; else x = 1; end if;", {"p"}),
    "state in one branch": (
        "parameter Boolean p = false; Real x; equation 0 = if p then der(x) else x;",
        {"p"},
    ),
    "initial branch": (
        "parameter Boolean p = true; Real x; initial equation if p then der(x) = 0; else x = 3; end if;"
        " equation der(x) = 1 - x;",
        {"p"},
    ),
    "fixed": ("parameter Boolean p = true; Real x(start=1, fixed=p); equation der(x) = -x;", {"p"}),
    "Evaluate": ("parameter Real q = 1; parameter Real p = 2*q annotation(Evaluate=true);", {"p", "q"}),
    "default of an input": ("parameter Real p = 2; input Real u(start=p);", {"p"}),
    "loop count in a function": ("parameter Integer p = 3; Real y = total(time, p);", {"p"}),
    "enumeration": ("type E = enumeration(a, b); parameter E p = E.b; S s if p == E.b;", {"p"}),
}
TOTAL = """function total input Real x; input Integer n; output Real y;
algorithm y := 0; for i in 1:n loop y := y + i*x; end for; end total;"""


@pytest.mark.parametrize("case", STRUCTURAL)
def test_structural(tmp_path, case):
    body, expected = STRUCTURAL[case]
    equations = lower_text(tmp_path, f"{PORT}{TOTAL} model M parameter Real k = 1; Real w = k; {body} end M;")
    assert {name for name, role in roles(equations).items() if role == "structural"} == expected
    Run(equations).at(0)


def test_a_namesake_in_another_class_stays_settable(tmp_path):
    text = (
        "model A parameter Real k = 2; Real x = 1 if k > 1; end A; model M parameter Real k = 1; A a; end M;"
    )
    found = roles(lower_text(tmp_path, text))
    assert (found["k"], found["a.k"]) == ("parameter", "structural")


def test_folding_is_caught_even_where_the_source_scan_misses_it(tmp_path, monkeypatch):
    monkeypatch.setattr(structure, "_structural_text", lambda definition: [])
    body = "parameter Real k = 1; parameter Boolean b = true; parameter Integer n = 2; S s[n], t if b;"
    found = roles(lower_text(tmp_path, f"{PORT} model M {body} end M;"))
    assert (found["k"], found["b"], found["n"]) == ("parameter", "structural", "structural")


def test_modifiers_reach_the_structure(tmp_path):
    text = """model M parameter Integer n = 2; Real x[n](each start=1);
    equation for i in 1:n loop der(x[i]) = -i*x[i]; end for; end M;"""
    equations = lower_text(tmp_path, text, n="5")
    assert Run(equations).until(1)["x[3]"] == pytest.approx(exp(-3))
    assert (equations.variables[0].default, len(equations.states)) == (5, 5)


def test_what_describes_the_model(tmp_path):
    equations = lower_text(
        tmp_path,
        """package P type Mode = enumeration(off "Off", on); type Pressure = Real(unit="Pa", min=0);
        connector In = input Real; connector Out = output Real; connector Pair input Real a;
        output Real b; end Pair;
        block Gain In u; Out y = 2*u; end Gain;
        model M "Débit \\"test\\"" + "!"
          parameter Pressure p(max=1e6) = 3 "Pressure in °"; parameter Mode mode = Mode.on;
          In u(start=0.5); input Real v = 0.7; input Integer n(start=2); input Boolean b(start=true);
          Out y(nominal=1e-200); output Real z[2] = {u, v}; Gain gain(u=u); Pair pair;
        equation der(y) = if b and n > 1 then u else 0; pair.b = pair.a;
          annotation(Icon(), experiment(StartTime=-1, StopTime=2.5, Tolerance=1e-8, __Other(StopTime=9)));
        end M; end P;""",
        "P.M",
    )
    by_name = {variable.name: variable for variable in equations.variables}
    p, mode = by_name["p"], by_name["mode"]
    assert (equations.name, equations.description) == ("P.M", 'Débit "test"!')
    assert equations.experiment == {"StartTime": -1, "StopTime": 2.5, "Tolerance": 1e-8}
    assert (p.unit, p.minimum, p.maximum, p.default, p.description) == ("Pa", 0, 1e6, 3, "Pressure in °")
    assert (mode.type, mode.literals, mode.type_name, mode.default) == (
        "Enumeration",
        ("off", "on"),
        "P.Mode",
        2,
    )
    inputs = {v.name: (v.type, v.default) for v in equations.variables if v.role == "input"}
    assert inputs == {
        "u": ("Real", 0.5),
        "v": ("Real", 0.7),
        "pair.a": ("Real", 0),
        "n": ("Integer", 2),
        "b": ("Boolean", 1),
    }
    assert [v.name for v in equations.variables if v.role == "output"] == ["y", "z[1]", "z[2]", "pair.b"]
    assert by_name["y"].nominal == float(equations.states[0].nominal) == 1e-200
    assert not equations.switches


def _modifiers(settings, dotted):
    """`{("a", "k"): 1}` as `a.k=1` or as `a(k=1)`."""
    if dotted:
        return ", ".join(f"{'.'.join(path)}={value}" for path, value in settings.items())
    parts = [f"{path[0]}={value}" for path, value in settings.items() if len(path) == 1]
    for head in dict.fromkeys(path[0] for path in settings if len(path) > 1):
        inner = {path[1:]: value for path, value in settings.items() if path[0] == head}
        parts.append(f"{head}({_modifiers(inner, False)})")
    return ", ".join(parts)


@given(st.data())
def test_the_outermost_modifier_wins(tmp_path_factory, data):
    text, values = "model L0 parameter Real j = 1, k = 2; end L0;", {("j",): 1, ("k",): 2}
    numbers = itertools.count(3)

    def modified():
        settings = {
            path: next(numbers) for path in data.draw(st.lists(st.sampled_from(sorted(values)), max_size=3))
        }
        return (
            f"L{level - 1}",
            f"({_modifiers(settings, data.draw(st.booleans()))})" * bool(settings),
            values | settings,
        )

    for level in range(1, 5):
        kind = data.draw(st.sampled_from(["extends", "short", "components"]))
        base, modifiers, result = modified()
        if kind == "extends":
            text += f"model L{level} extends {base}{modifiers}; end L{level};"
        elif kind == "short":
            text += f"model L{level} = {base}{modifiers};"
        else:
            _, others, second = modified()
            text += f"model L{level} {base} a{modifiers}, b{others}; end L{level};"
            result = {
                (name, *path): v for name, part in (("a", result), ("b", second)) for path, v in part.items()
            }
        values = result
    last = data.draw(st.sampled_from(sorted(values)))
    equations = lower_text(tmp_path_factory.mktemp("modifiers"), text, "L4", **{".".join(last): "99"})
    assert {tuple(v.name.split(".")): v.default for v in equations.variables} == values | {last: 99}
