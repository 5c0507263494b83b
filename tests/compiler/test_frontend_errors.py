"""What the front end refuses, what it says of a wrong model, and how it reads a user's files."""

import sys

import pytest

from frontend_harness import Run, lower_text
from surgelab.compiler.embedded.frontend import lower
from surgelab.compiler.source import ModelSource, UnknownClassError, UnsupportedModelError
from surgelab.errors import BuildError

FUNCTIONS = (
    'function outside input Real x; output Real y; external "C" y = cbrt(x); end outside;'
    "function halve input Real x; output Real y; algorithm y := x; while y > 1 loop y := y/2; end while;"
    " end halve;"
    "function down input Real x; output Real y; algorithm y := if x < 1 then x else down(x - 1); end down;"
)
# The second line of each is the one at fault.
REFUSED = [
    ("when-clauses", "discrete Real x; equation\n when time > 1 then x = 1; end when;"),
    ("when-clauses", "discrete Real x; algorithm\n when time > 1 then x := 1; end when;"),
    ("when-clauses", "Real x; equation der(x) = 1;\n when x > 1 then reinit(x, 0); end when;"),
    (r"sample\(\)", "Boolean b; equation\n b = sample(0, 1);"),
    (r"pre\(\)", "Boolean b; equation\n b = time > 1 or pre(b);"),
    (r"delay\(\)", "Real y; equation\n y = delay(time, 1);"),
    (r"initial\(\)", "Real y; equation\n y = if initial() then 1 else 2;"),
    (r"terminate\(\)", 'Real y = time; equation\n if y > 1 then terminate("done"); end if;'),
    ("index reduction.* x", "Real x, v; equation der(x) = v;\n x = sin(time);"),
    (
        "index reduction.* x, y",
        "Real x, y, u, v, F; equation der(x) = u; der(y) = v; der(u) = -F*x;"
        " der(v) = -F*y - 9;\n x^2 + y^2 = 1;",
    ),
    (r"der\(\) of the input u", "input Real u; Real y; equation\n y = der(u);"),
    ("the range of i", "Real y[2]; equation\n for i loop y[i] = i; end for;"),
    (
        "expandable",
        "expandable connector Bus end Bus; connector C = Real;\n Bus b; C c = 1; equation connect(b.s, c);",
    ),
    ("modifiers on a record", "record R Real a = 1; end R; function f\n output R r(a=2); end f; R r = f();"),
    ("external functions, such as outside", "Real y; equation\n y = outside(time);"),
    ("installed by name, such as Modelica", "\n Modelica.Units.SI.Time t = time;"),
    ("installed by name, such as Modelica", "\n import Modelica.Constants.pi; Real y = pi;"),
]


@pytest.mark.parametrize(("construct", "body"), REFUSED)
def test_refusal_names_construct_line_and_way_out(tmp_path, construct, body):
    with pytest.raises(UnsupportedModelError, match=rf"Model\.mo:2: .*{construct}.*--compiler openmodelica"):
        lower_text(tmp_path, f"{FUNCTIONS} model M {body} end M;")


@pytest.mark.parametrize(("construct", "function"), [("while-loop", "halve"), ("recursion", "down")])
def test_unbounded_work_is_refused_on_run_time_data_only(tmp_path, construct, function):
    with pytest.raises(UnsupportedModelError, match=rf"Model\.mo:1: .*{construct}"):
        lower_text(tmp_path, f"{FUNCTIONS} model M Real y = {function}(time); end M;")
    equations = lower_text(
        tmp_path, f"{FUNCTIONS} model M parameter Real p = 2.5; Real y = {function}(p); end M;"
    )
    assert Run(equations).at(0)["y"] == {"halve": 0.625, "down": 0.5}[function]
    assert equations.variables[0].role == "structural"


WRONG = [
    ("syntax error", "Real x; equation\n x = 1 +* 2;"),
    ("syntax error", "\n Real x Real y;"),
    ("syntax error", "Real x;\n Real y = 1 equation x = 1;"),
    ("syntax error.*never closed", "Real x; equation\n x = (1;"),
    ("syntax error.*string", 'Real x = 1\n "open;'),
    ("syntax error.*character", "Real x; equation\n x = 1 \u2212 2;"),
    ("Bx", "Real x; equation\n x = Bx;"),
    ("Reel", "\n Reel x;"),
    ("nothing", "Real x; equation\n x = nothing(1);"),
    ("mismatch", "Real x[2]; equation\n x = {1, 2, 3};"),
    ("kk", "model A parameter Real k = 1; end A;\n extends A(kk=2);"),
    ("kk", "model A parameter Real k = 1; end A;\n A a(kk=2);"),
    ("kk", "model A parameter Real k = 1; end A; model B A a; end B;\n B b(a(kk=2));"),
    ("kk", "model A parameter Real k = 1; end A; model B A a; end B;\n extends B(a.kk=2);"),
    ("strat", "\n Real x(strat=1); equation der(x) = 1;"),
    ("mismatch", "Real x; equation\n x = true;"),
    ("1 equations for 2 unknowns.*too few for lost", "Real x = 1;\n Real lost;"),
    ("too many for x, at .*:2, .*:1", "Real x; equation x = 1;\n x = time;"),
    ("singular.*too few for b.*too many for a", "Real a;\n Real b; equation a = 1; 2*a = time;"),
    ("singular.*a, b", "Real a, b; equation\n a + b = 1; 2*a + 2*b = time;"),
    ("too few initial equations for p", "\n parameter Real p(fixed=false); Real y = p;"),
    (
        "too many initial conditions.*x",
        "\n Real x(start=1, fixed=true); initial equation x = 2; equation der(x) = 1;",
    ),
    ("subscript|index", "Real x[2] = {1, time}; Real y; equation\n y = x[3];"),
]


@pytest.mark.parametrize(("cause", "body"), WRONG)
def test_wrong_model(tmp_path, cause, body):
    with pytest.raises(BuildError, match=cause) as caught:
        lower_text(tmp_path, f"model M {body} end M;")
    message = str(caught.value)
    assert type(caught.value) is BuildError
    assert "Model.mo:2" in message
    assert "\n" not in message
    assert "SurgelabTop" not in message


def test_unknown_class_suggests_the_nearest(tmp_path):
    with pytest.raises(UnknownClassError, match=r"Did you mean 'P\.Plant'"):
        lower_text(tmp_path, "package P model Plant end Plant; end P;", "P.Plnat")


@pytest.mark.parametrize("text", ["package M end M;", "partial model M end M;"])
def test_only_a_whole_model_can_be_built(tmp_path, text):
    with pytest.raises(BuildError, match="not a model that can be simulated"):
        lower_text(tmp_path, text)


@pytest.mark.parametrize("name", ["missing", "frozen"])
def test_a_modifier_is_never_ignored(tmp_path, name):
    with pytest.raises(BuildError, match=name):
        lower_text(tmp_path, "model M final parameter Real frozen = 1; end M;", **{name: "2"})


def test_without_rumoca(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rumoca", None)
    with pytest.raises(BuildError, match=r"rumoca.*--compiler openmodelica"):
        lower_text(tmp_path, "model M end M;")


def test_a_panic_becomes_an_error(tmp_path, monkeypatch):
    class Panic(BaseException):
        pass

    def session(roots):
        raise Panic("index out of bounds")

    monkeypatch.setattr("rumoca.Session", session)
    with pytest.raises(BuildError, match="index out of bounds"):
        lower_text(tmp_path, "model M end M;")


@pytest.mark.parametrize(
    "spoil",
    [
        lambda flat: flat.update(novelty=[1]),
        lambda flat: flat["equations"][0].update(residual={"Novelty": {}}),
    ],
)
def test_unknown_parts_of_the_flat_model_are_refused(tmp_path, monkeypatch, spoil):
    from surgelab.compiler.embedded.frontend import flatten, reader

    monkeypatch.setattr(flatten, "read", lambda flat, document: spoil(flat) or reader.read(flat, document))
    with pytest.raises(UnsupportedModelError, match=r"[Nn]ovelty"):
        lower_text(tmp_path, "model M Real x; equation x = 1; end M;")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    folder = tmp_path / "mes modèles"
    folder.mkdir()
    (folder / "Broken.mo").write_text("model Broken oops")
    path = folder / "mon modèle.mo"
    path.write_bytes('// é\r\nmodel M "Débit"\r\n  Real y = time "à";\r\nend M;\r\n'.encode(encoding))
    equations = lower(ModelSource("M", (path,)))
    assert (equations.description, equations.variables[0].description) == ("Débit", "à")


def test_package_folder(tmp_path):
    library = tmp_path / "Lib 1.0"
    (library / "Parts").mkdir(parents=True)
    (library / "package.mo").write_text("package Lib constant Real k = 3; end Lib;")
    (library / "Unused.mo").write_text("within Lib; model Unused oops")
    (library / "Parts" / "package.mo").write_text("within Lib; package Parts end Parts;")
    part = library / "Parts" / "A.mo"
    part.write_text("within Lib.Parts;\nmodel A Real y = k; end A;", encoding="utf-16")
    (mine := tmp_path / "Mine.mo").write_text("model Mine import Lib.Parts.*; A a; end Mine;")
    # The same file twice, by two spellings, is no duplicate.
    paths = (mine, library, library / "Parts" / ".." / "Parts" / "A.mo", library / ".." / "Mine.mo")
    assert Run(lower(ModelSource("Mine", paths))).at(0)["a.y"] == 3
    part.write_text("within Lib.Parts;\nmodel A\n Real y = kk; end A;")
    with pytest.raises(BuildError, match=r"A\.mo:3: .*kk"):
        lower(ModelSource("Mine", (mine, library)))


def test_messages_that_go_into_the_fmu_name_no_folder(tmp_path):
    equations = lower_text(
        tmp_path,
        """model M input Integer k(start=1); input Real u(start=1); parameter Real c[2] = {1, 2}, p = 1;
        Real x(start=1, fixed=true), y; initial equation x = p;
        equation der(x) = c[k] + y; u*y = x; end M;""",
    )
    messages = [each.message for each in (*equations.assertions, *equations.initialization.assertions)]
    for cause in ("subscript", "singular", "too many"):
        assert any(each.startswith("Model.mo:") and cause in each for each in messages)
