"""Predictive blocks and small plants for their tests."""

from pathlib import Path

from surgelab.blocks.catalog import find_block, make_block
from surgelab.blocks.plant_model import PlantModel
from surgelab.compiler.build import choose_compiler
from surgelab.compiler.classes import model_source
from surgelab.compiler.configure import configure

# Linear, and unstable for a > 0. `scale` changes only the units of the states; `lag` is an actuator's.
_LINEAR = """
model Linear
  parameter Real a = 0.2;
  parameter Real scale = 1;
  parameter Real lag = 0;
  parameter Real trap = 0;
  input Real u(start=0, unit="Pa");
  input Real d(start=0);
  output Real y1 = x1/scale;
  output Real y2 = x2*scale;
  output Real bent = y1 + y1^3;
  output Real implicit;
  output Real echo = 2*u;
  Real x1(start=0, fixed=true, nominal=scale);
  Real x2(start=0, fixed=true, nominal=1/scale);
  Real x3(start=0, fixed=true);
equation
  implicit + implicit^3 = y1 + y1^3;
  der(x1) = scale*(y2 + (if trap > 0 then sqrt(trap - y1) - sqrt(trap) else 0));
  der(x2) = (-y1 + a*y2 + (if lag > 0 then x3 else u) + d)/scale;
  der(x3) = if lag > 0 then (u - x3)/lag else -x3;
end Linear;
"""


def write_linear_plant(folder: Path) -> Path:
    (file := folder / "Linear.mo").write_text(_LINEAR)
    return file


def plant_model(name, file=None):
    source = model_source(name, file)
    return PlantModel("plant", source, configure(source, {}, choose_compiler("embedded")).fmu.description, {})


def block(name, **parameters):
    return make_block(find_block(name), parameters)
