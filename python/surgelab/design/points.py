"""Operating points and linear models of any plant."""

from collections.abc import Mapping, Sequence

from surgelab.compiler.configure import Configured
from surgelab.compiler.obtain import PathLike, obtain
from surgelab.compiler.source import UnsupportedModelError
from surgelab.equilibrium.linear import LinearModel
from surgelab.equilibrium.plant import HeldPlant
from surgelab.equilibrium.point import Names, OperatingPoint
from surgelab.fmi.values import parameter_values


def operating_point(
    model: PathLike,
    values: Mapping[str, object] | None = None,
    /,
    *,
    free: Names = None,
    parameters: Mapping[str, object] | None = None,
    file: PathLike | None = None,
    libraries: Sequence[PathLike] = (),
    compiler: str = "auto",
    **named_values: object,
) -> OperatingPoint:
    """The equilibrium of a Modelica class or a model-exchange FMU, whether stable or not.

    Further keywords are the plant's variables: an input is held at its value, and any other variable is
    demanded. `values` takes names that are no keywords, such as `plenum.p`. Each demand needs one input to
    solve for; where there is a choice, name these in `free`, and the rest keep their defaults. Of several
    equilibria, the start values among the `parameters` choose one.
    """

    def build(chosen: str) -> Configured:
        return obtain(model, parameters or {}, file, libraries, chosen)

    try:
        built = build("embedded" if compiler == "auto" else compiler)
    except UnsupportedModelError:
        built = build(compiler)
    plant = HeldPlant(built.fmu, parameter_values(built.fmu.description, built.parameters))
    return plant.operating_point({**(values or {}), **named_values}, free)


def linearize(
    point: OperatingPoint, inputs: Names = None, outputs: Names = None, states: Names = None
) -> LinearModel:
    """The linear model at an operating point, by default with all inputs and outputs.

    Any variable can be an output. `states` names variables to take the place of the compiler's states.
    """
    return point.linearize(inputs, outputs, states)
