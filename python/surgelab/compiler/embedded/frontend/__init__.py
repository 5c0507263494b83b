"""From Modelica source to sorted CasADi expressions.

`library` gathers the classes, `rewrite` words them for Rumoca, `flatten` runs it, `reader` takes the result.
`interpreter` and `system` make scalar equations of it, which `solver`, `initial` and `assemble` sort.
"""

import sys
from dataclasses import replace

from surgelab.compiler.embedded.equations import Equations, Variable
from surgelab.compiler.embedded.frontend.assemble import Assembler
from surgelab.compiler.embedded.frontend.faults import unsupported
from surgelab.compiler.embedded.frontend.flat import FlatModel
from surgelab.compiler.embedded.frontend.flatten import Flattener
from surgelab.compiler.embedded.frontend.interpreter import Interpreter
from surgelab.compiler.embedded.frontend.scope import Restart
from surgelab.compiler.embedded.frontend.structure import folded, with_their_sources, written_as_structural
from surgelab.compiler.source import ModelSource

__all__ = ["declared", "lower"]

# Long sums and chains of bindings are walked recursively.
_RECURSION_LIMIT = 8000


def lower(source: ModelSource) -> Equations:
    """Compile a model, or raise a `BuildError` that says why not."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _RECURSION_LIMIT))
    flattener = Flattener(source)
    try:
        equations = _evaluate(flattener.flatten(), flattener).equations(source.name)
    except RecursionError:
        raise unsupported(f"expressions nested as deeply as those of {source.name}") from None
    target = flattener.target
    return (
        replace(equations, description=target.description, experiment=target.experiment)
        if target
        else equations
    )


def declared(source: ModelSource) -> tuple[str, tuple[Variable, ...]]:
    """The description and variables of a class, even one whose ports must be connected before it builds."""
    flattener = Flattener(source)
    variables = _evaluate(flattener.flatten(), flattener).variables()
    return flattener.target.description if flattener.target else "", variables


def _evaluate(model: FlatModel, flattener: Flattener) -> Assembler:
    """Evaluate the model, afresh whenever more parameters turn out to be structural."""
    names = Interpreter(model, set()).scope
    structural = written_as_structural(model, flattener.classes)
    checked_for_folding = False
    while True:
        structural = with_their_sources(structural, names)
        interpreter = Interpreter(model, structural)
        try:
            assembler = Assembler(interpreter)
        except Restart:
            structural |= interpreter.scope.pinned
            continue
        more = interpreter.scope.pinned
        if not more and not checked_for_folding:
            settable = [name for name, kind in interpreter.scope.kinds.items() if kind == "parameter"]
            more, checked_for_folding = folded(model, settable, flattener.flatten_with), True
        if not more:
            return assembler
        structural |= more
