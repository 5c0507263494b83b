"""Small scenarios and models, written on the spot."""

import textwrap

from typer.testing import CliRunner

import surgelab
from surgelab.cli import app

# One file for all, so that each class is compiled once in a test run.
MODELS = """
package Toys
  model Decay "der(x) = u - k x"
    parameter Real k(min=0, unit="1/s") = 1;
    parameter Real x_start(unit="Pa") = 1;
    input Real u(start=0);
    output Real x(start=x_start, fixed=true, unit="Pa");
    output Real seen = u;
    Real hidden = 2*x;
  equation
    der(x) = u - k*x;
  end Decay;
  model Gain
    parameter Real k = 1;
    input Real u(start=0.5);
    output Real y = k*u;
  end Gain;
  model StartsAtInput
    input Real u(start=0);
    output Real x;
  initial equation
    x = u;
  equation
    der(x) = 0;
  end StartsAtInput;
  model BlowUp
    output Real x(start=1, fixed=true);
  equation
    der(x) = x^2;
  end BlowUp;
  model Guarded
    output Real level(start=1, fixed=true);
  equation
    der(level) = -1;
    assert(level > 0.5, "the tank ran dry");
  end Guarded;
  model Switched
    input Boolean on(start=false);
    input Real u(start=0);
    output Real x(start=0, fixed=true);
    output Boolean positive = u > 0;
  equation
    der(x) = if on then 1 else 0;
  end Switched;
  type Mode = enumeration(single, double);
  model Sized
    parameter Integer n = 2;
    parameter Real c[n] = fill(1.0, n);
    parameter Real a = 1;
    parameter Real b = 2*a;
    parameter Mode mode = Mode.single;
    final parameter Real locked = 3;
    output Real y[n];
    output Real total = (if mode == Mode.double then 2 else 1)*sum(y) + b;
  equation
    for i in 1:n loop
      y[i] = i*c[i]*(1 + time);
    end for;
  end Sized;
end Toys;
"""


def toy(name, model, rest=""):
    return f'[components.{name}]\nmodel = "Toys.{model}"\nfile = "Toys.mo"\n{rest}\n'


def block(name, kind, parameters="", inputs="", rest=""):
    return (
        f'[components.{name}]\nblock = "{kind}"\n'
        f"parameters = {{ {parameters} }}\ninputs = {{ {inputs} }}\n{rest}\n"
    )


RAMP = block("ramp", "profile", "points = [[0, 0], [100, 100]]")


def write(folder, *components, stop=1.0, step=0.1, simulation=""):
    (folder / "Toys.mo").write_text(MODELS)
    head = f"format = 1\n[simulation]\nstop = {stop}\nstep = {step}\n{simulation}\n"
    path = folder / "study.toml"
    path.write_text(head + "".join(map(textwrap.dedent, components)), "utf-8")
    return path


def signals(folder, *components, **timing):
    return surgelab.run(write(folder, *components, **timing)).signals


def command(*arguments):
    return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
