"""The OpenModelica back end: a Modelica class to an FMI 2.0 FMU, through omc."""

from surgelab.compiler.openmodelica.build import build_fmu
from surgelab.compiler.openmodelica.installation import find_omc, identity, version

__all__ = ["build_fmu", "find_omc", "identity", "version"]
