"""Switches, asserts, loops and derivatives of lowered models, and independent evaluations."""

import math
import re

import casadi
import numpy as np
import pytest
import rumoca
from hypothesis import assume, given
from hypothesis import strategies as st

from frontend_harness import Run, column, lower_text
from surgelab.bundled import LIBRARY
from surgelab.compiler.embedded.frontend import lower
from surgelab.compiler.source import ModelSource


@pytest.mark.parametrize(
    ("expression", "count"),
    [
        ("if time > 1 then 1 else 0", 1),
        ("(if x > p then 1 else 0) + (if x > p then 2 else 0)", 1),
        ("(if x > 1 then 1 else 0) + (if x > 1.0000001 then 2 else 0)", 2),
        ("floor(x) + mod(time, 2)", 2),
        ("if u > 0 then 1 else 0", 1),
        ("if p > 1 then floor(p) else x", 0),
        ("if steady > 1 then 1 else x", 0),
        ("noEvent(if x > 1 then floor(x) else 0)", 0),
        ("smooth(0, if x > 0 then x else 0)", 0),
        ("f(x) + abs(x) + max(x, 0) + sign(x)", 0),
    ],
)
def test_which_terms_become_switches(tmp_path, expression, count):
    text = f"""function f input Real x; output Real y; algorithm y := if x > 0 then floor(x) else 0; end f;
    model M parameter Real p = 2; input Real u; Real x, steady = 2*p; equation der(x) = {expression};
    end M;"""
    assert len(lower_text(tmp_path, text).switches) == count


@pytest.mark.parametrize(("relation", "expected"), [(">", 0), (">=", 1), ("<", 0), ("<=", 1)])
def test_relations_at_equality(tmp_path, relation, expected):
    assert Run(lower_text(tmp_path, f"model M Boolean b = time {relation} 1; end M;")).at(1)["b"] == expected


def test_untaken_branches_poison_no_derivative(tmp_path):
    equations = lower_text(
        tmp_path,
        """function f input Real x; output Real y; algorithm y := x; if x <= 0 then return; end if;
        y := log(x); end f;
        model M Real x; equation
        der(x) = f(x) + noEvent(if x > 0 then sqrt(x) + x^1.5 + asin(x) + 1/(x + 2) + exp(-1e3*x) else x^2);
        end M;""",
    )
    x, rate = equations.states[0].symbol, equations.states[0].derivative
    forward, reverse = casadi.jtimes(rate, x, casadi.SX(1)), casadi.gradient(rate, x)
    results = casadi.Function("f", [x], [column([rate, forward, reverse, casadi.gradient(reverse, x)])])(-2)
    assert results.full().ravel().tolist() == [2, -3, -3, 2]


@pytest.mark.parametrize("term", ["sqrt(x)", "x^0.7", "log(x)", "acos(1 - x)"])
def test_a_held_branch_survives_the_step_that_finds_its_event(tmp_path, term):
    run = Run(
        lower_text(
            tmp_path, f"model M Real x(start=1); equation der(x) = if x > 0 then {term} else 0; end M;"
        )
    )
    run.settle(0, [1])
    assert np.isfinite(run.evaluate(0, [-0.1])[0]).all()


def test_asserts(tmp_path):
    equations = lower_text(
        tmp_path,
        """function f input Real x; output Real y; algorithm assert(x < 5, "in f"); y := x; end f;
        model M parameter Real p = 1; Real x = time, y = if x > 6 then 0 else f(x), z, w;
        initial equation assert(p > 0, "at the start");
        equation
          assert(level=AssertionLevel.warning, message="x is " + String(x), condition=x < 9);
          if x < 1 then z = 0; assert(x > 0.5, "first");
          elseif x < 3 then z = 1; for i in 1:2 loop assert(x < 3 - i/4, "second " + String(i)); end for;
          else z = 2; if x > 7 then assert(x > 8, "third"); end if; end if;
        algorithm w := 0; for i in 1:2 loop w := w + x; assert(w < 20, "in the algorithm"); end for;
        end M;""",
    )
    run = Run(equations)
    expected = {0: ["first"], 2: [], 2.6: ["second 2"], 4: [], 5.5: ["in f"], 6.5: [], 7.5: ["third"]}
    for time, messages in {**expected, 11: ["in the algorithm", "x is <x>"]}.items():
        run.at(time)
        assert sorted(run.failed) == messages
    assert [a.message for a in equations.assertions if not a.fatal] == ["x is <x>"]
    assert Run(equations, {"p": 0}).failed_at_start == ["at the start"]


def test_a_run_time_subscript_is_checked(tmp_path):
    run = Run(lower_text(tmp_path, "model M input Integer i(start=3); Real v[2] = {1, 2}, y = v[i]; end M;"))
    run.at(0)
    assert "subscript is outside 1 to 2" in run.failed[0]


def test_linear_loop_for_any_parameters(tmp_path):
    text = "model M parameter Real A[4, 4] = identity(4); Real x[4]; equation A*x = {1, 2, 3, 4}; end M;"
    equations = lower_text(tmp_path, text)
    assert not equations.loops
    random = np.random.default_rng(1)
    for _ in range(30):
        matrix = random.permutation(
            np.diag(random.uniform(1, 2, 4)) + np.triu(random.integers(-1, 2, (4, 4)), 1)
        )
        values = Run(equations, {f"A[{i + 1},{j + 1}]": matrix[i, j] for i, j in np.ndindex(4, 4)}).at(0)
        assert [values[f"x[{i}]"] for i in range(1, 5)] == pytest.approx(
            np.linalg.solve(matrix, [1, 2, 3, 4])
        )
    singular = Run(equations, {"A[2,2]": 0})
    singular.at(0)
    assert "singular" in singular.failed[0]


@pytest.mark.parametrize(("use", "checks"), [("x", 1), ("time", 0)])
def test_a_linear_loop_is_checked_in_the_run_if_an_output_needs_it(tmp_path, use, checks):
    text = f"model M Real x, y; output Real z = 2*{use}; equation x + time*y = 1; time*x + y = 2; end M;"
    assert len(lower_text(tmp_path, text).assertions) == checks


def test_a_long_ladder_keeps_its_accuracy(tmp_path):
    text = """model M parameter Real R = 1; Real v[101], i[101]; equation v[1] = 1; i[101] = 0;
    for k in 1:100 loop v[k] - v[k + 1] = R*i[k]; i[k] - i[k + 1] = v[k + 1]/R; end for; end M;"""
    values = Run(lower_text(tmp_path, text)).at(0)
    assert values["v[31]"] == pytest.approx(((3 - math.sqrt(5)) / 2) ** 30, rel=1e-9, abs=0)


def test_a_large_dense_system_goes_to_newton(tmp_path):
    text = """model M parameter Real d = 2; Real x[30];
    equation for i in 1:30 loop d*x[i] + sum(x) = i; end for; end M;"""
    equations = lower_text(tmp_path, text)
    assert len(equations.loops) == 1
    assert Run(equations).at(0)["x[30]"] == pytest.approx((30 - 465 / 32) / 2)


def test_a_nonlinear_loop_iterates_on_the_variable_with_a_start(tmp_path):
    text = "model M parameter Real s = -3; Real a, b(start=s), c; equation a = b; c = a*b; c = 4; end M;"
    equations = lower_text(tmp_path, text)
    assert [len(loop.unknowns) for loop in equations.loops] == [1]
    assert [Run(equations, {"s": s}).at(0)["a"] for s in (-3, 3)] == pytest.approx([-2, 2])


def _real(children):
    def unary(form, function):
        return children.map(lambda a: (form.format(a[0]), lambda x: function(a[1](x))))

    def binary(form, function):
        pairs = st.tuples(children, children)
        return pairs.map(
            lambda p: (form.format(p[0][0], p[1][0]), lambda x: function(p[0][1](x), p[1][1](x)))
        )

    def stable(value):
        assume(abs(value - round(value)) > 1e-6)
        return value

    return st.one_of(
        unary("(-{})", lambda a: -a),
        unary("(-{}^2)", lambda a: -(a**2)),
        unary("sin({})", math.sin),
        unary("sqrt(abs({}))", lambda a: math.sqrt(abs(a))),
        unary("floor({} + 0.123)", lambda a: math.floor(stable(a + 0.123))),
        unary("ceil({} + 0.123)", lambda a: math.ceil(stable(a + 0.123))),
        unary("mod({} + 0.123, -0.7)", lambda a: a + 0.123 + 0.7 * math.floor(stable((a + 0.123) / -0.7))),
        unary("rem({} + 0.123, 0.7)", lambda a: a + 0.123 - 0.7 * math.trunc(stable((a + 0.123) / 0.7))),
        unary("div({} + 0.123, 2)", lambda a: math.trunc(stable((a + 0.123) / 2))),
        binary("({} + {})", lambda a, b: a + b),
        binary("(1 - {} - {})", lambda a, b: 1 - a - b),
        binary("({}*{})", lambda a, b: a * b),
        binary("({}/2/(1 + abs({})))", lambda a, b: a / 2 / (1 + abs(b))),
        binary("min({}, {})", min),
        binary("({{{}, 2}}*{{3, {}}})", lambda a, b: 3 * a + 2 * b),
        binary("sum(i*{} + {} for i in 1:2)", lambda a, b: 3 * a + 2 * b),
        binary("(if {0} > 0.123 then log({0}) else {1})", lambda a, b: math.log(a) if a > 0.123 else b),
        binary(
            "(if not {0} <= {1} + 0.123 or {1} < -1.23 then 1 else 2)",
            lambda a, b: 2 - (a > b + 0.123 or b < -1.23),
        ),
    )


EXPRESSIONS = st.recursive(
    st.sampled_from(
        [("u", lambda x: x[0]), ("p", lambda x: x[1]), ("2", lambda x: 2), ("0.5", lambda x: 0.5)]
    ),
    _real,
    max_leaves=8,
)


@given(
    st.lists(EXPRESSIONS, min_size=3, max_size=3),
    st.tuples(*[st.integers(-300, 300).map(lambda n: n / 97)] * 2),
)
def test_generated_expressions(tmp_path_factory, expressions, point):
    (a, _), (b, _), (c, _) = expressions
    expected = [function(point) for _, function in expressions]
    of_p = re.sub(r"\bu\b", "p", c)
    text = f"""function f input Real u, p; output Real y; algorithm y := {b}; end f;
    model M input Real u; parameter Real p = 1; Real a, b = f(u, p); final parameter Real c = {of_p};
    equation 2*a - 1 = 2*{a} - 1; end M;"""
    expected[2] = expressions[2][1]((point[1], point[1]))
    values = Run(lower_text(tmp_path_factory.mktemp("generated"), text), {"u": point[0], "p": point[1]}).at(0)
    assert [values[name] for name in "abc"] == pytest.approx(expected, rel=1e-9, abs=1e-7)


def _statements(children):
    blocks = st.lists(children, min_size=1, max_size=3)
    return st.one_of(
        st.tuples(st.just("if"), st.integers(-3, 6), blocks, blocks),
        st.tuples(st.just("for"), blocks, st.integers(-3, 6), st.sampled_from(["break", "return"])),
    )


def _as_modelica(block, depth=0):
    lines = []
    for kind, *parts in block:
        if kind == "set":
            lines.append(f"y := {parts[0]}*y + x + 1;")
        elif kind == "if":
            then, otherwise = (_as_modelica(part, depth) for part in parts[1:])
            lines.append(f"if y > {parts[0]} then {then} else {otherwise} end if;")
        else:
            jump = f"if y > {parts[1]} then {parts[2]}; end if; y := y + i{depth};"
            lines.append(f"for i{depth} in 1:2 loop {_as_modelica(parts[0], depth + 1)} {jump} end for;")
    return " ".join(lines)


def _as_python(block, x, y):
    """The value of y, and whether a return was met."""
    for kind, *parts in block:
        returned = False
        if kind == "set":
            y = parts[0] * y + x + 1
        elif kind == "if":
            y, returned = _as_python(parts[1] if y > parts[0] else parts[2], x, y)
        else:
            for i in (1, 2):
                y, returned = _as_python(parts[0], x, y)
                if returned or y > parts[1]:
                    returned = returned or parts[2] == "return"
                    break
                y += i
        if returned:
            return y, True
    return y, False


@given(
    st.lists(
        st.recursive(st.tuples(st.just("set"), st.integers(0, 2)), _statements, max_leaves=6), max_size=3
    )
)
def test_generated_algorithms(tmp_path_factory, block):
    body = _as_modelica(block)
    in_model = "" if "return" in body else body
    text = f"""function f input Real x; output Real y; algorithm y := x; {body} end f;
    model M Real x = time, z = f(x), y; algorithm y := x; {in_model} end M;"""
    run = Run(lower_text(tmp_path_factory.mktemp("generated"), text))
    for x in (-3.25, -1.5, 0.25, 2):
        values, expected = run.at(x), _as_python(block, x, x)[0]
        assert (values["z"], values["y"]) == (expected, expected if in_model else x)


@pytest.mark.parametrize(
    ("plant", "stop"),
    [
        ("MooreGreitzer(B=1, gamma_T=0.6, psi_v=0, d_flow=0, d_pressure=0)", 30),
        ("BleedValveRig(u_t=0.3, u_b=0.1)", 0.03),
    ],
)
def test_plants_agree_with_rumocas_simulator(tmp_path, plant, stop):
    text = f"model M Surge.Plants.{plant.replace('(', ' plant(', 1)}; end M;"
    (path := tmp_path / "M.mo").write_text(text)
    ours = Run(lower(ModelSource("M", (path, LIBRARY)))).until(stop)
    model = rumoca.Session([str(LIBRARY)]).loads(text, model="M")
    theirs = model.simulate(t=(0, stop), config=rumoca.SimConfig(rtol=1e-11, atol=1e-11))
    for name in ("plant.phi", "plant.psi"):
        assert ours[name] == pytest.approx(theirs[name][-1], abs=1e-6)


@pytest.mark.parametrize(
    "path",
    [
        p
        for folder in ("Plants", "Examples")
        for p in sorted((LIBRARY / folder).glob("*.mo"))
        if p.stem != "package"
    ],
    ids=lambda p: p.stem,
)
def test_every_bundled_model_lowers(path):
    run = Run(lower(ModelSource(f"Surge.{path.parent.name}.{path.stem}", (LIBRARY,))))
    assert np.isfinite(list(run.at(0).values())).all()
    assert not run.failed
