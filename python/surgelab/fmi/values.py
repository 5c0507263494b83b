"""Users' values checked against an FMU's variables: type, unit, range and array shape."""

import math
from collections.abc import Iterator, Mapping

from surgelab.errors import InputError, located, suggest
from surgelab.fmi.description import Description, Value, Variable
from surgelab.units import to_number, with_unit


def plain(value: object) -> object:
    """NumPy scalars and arrays, and tuples, as Python numbers and lists."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return [plain(each) for each in value] if isinstance(value, list | tuple) else value


def checked(variable: Variable, value: object) -> Value:
    """The value in the variable's own type and unit."""
    value = plain(value)
    if variable.type == "String":
        if not isinstance(value, str):
            raise InputError(f"{value!r} is not a text.")
        return value
    if variable.type == "Boolean":
        if value not in (True, False):
            raise InputError(f"{value!r} is not true or false.")
        return bool(value)
    if variable.literals:
        item = value.rpartition(".")[2] if isinstance(value, str) else value
        for literal, number in variable.literals.items():
            if item in (literal, number):
                return number
        raise InputError(
            f"{value!r} is not an item of this enumeration. {suggest(str(item), variable.literals)}"
        )

    real = to_number(value, variable.unit)
    if real < variable.minimum or real > variable.maximum:
        side, bound = ("least", variable.minimum) if real < variable.minimum else ("most", variable.maximum)
        raise InputError(
            f"{with_unit(real, variable.unit)} is out of range; "
            f"it must be at {side} {with_unit(bound, variable.unit)}."
        )
    if not math.isfinite(real):
        raise InputError(f"{real} is out of range; it must be finite.")
    if variable.type == "Real":
        return real
    whole, holds = value if isinstance(value, int) else int(real), variable.capacity
    if not real.is_integer() or whole not in holds:
        raise InputError(f"{real:g} is not a whole number from {holds[0]} to {holds[-1]}.")
    return whole


def flattened(name: str, value: object, index: tuple[int, ...] = ()) -> Iterator[tuple[str, object]]:
    """Each scalar in a value under its FMI name: `c[1]`, `M[1,2]`."""
    if isinstance(value, list):
        for position, each in enumerate(value, 1):
            yield from flattened(name, each, (*index, position))
    else:
        yield (f"{name}[{','.join(map(str, index))}]" if index else name), value


def _is_start(description: Description, variable: Variable) -> bool:
    """Other tools' FMUs take the start value of a state under the state's own name."""
    return variable.takes_start and variable.causality in ("local", "output") and not description.is_ours


def parameter_elements(description: Description, name: str) -> list[Variable]:
    """The variables behind a parameter's name."""
    elements = description.elements(name)
    if not elements:
        known = dict.fromkeys(
            each.partition("[")[0] if "[" not in name else each for each in description.parameters
        )
        raise InputError(f"{description.name} has no parameter '{name}'. {suggest(name, known)}")
    if not elements[0].is_parameter and not _is_start(description, elements[0]):
        hint = ""
        if elements[0].causality == "input":
            hint = " It is an input: give it under `inputs`."
        elif f"{name}_start" in description.parameters:
            hint = f" Its start value is '{name}_start'."
        raise InputError(f"'{name}' is not a parameter of {description.name}.{hint}")
    return elements


def parameter_values(description: Description, parameters: Mapping[str, object]) -> dict[str, Value]:
    """The scalars to set before initialisation. A parameter that the FMU would ignore is refused."""
    values = {}
    for name, value in parameters.items():
        with located(name):
            elements = {each.name: each for each in parameter_elements(description, name)}
            given = dict(flattened(name, plain(value)))
            if given.keys() != elements.keys():
                shape = "one value" if name in elements else f"a list that ends at {list(elements)[-1]}"
                raise InputError(f"it takes {shape}, not {value!r}.")
            for element, variable in elements.items():
                if not variable.settable and not _is_start(description, variable):
                    raise InputError(
                        "the FMU fixes or calculates it, so it cannot be set without a new build."
                    )
                values[element] = checked(variable, given[element])
                if variable.is_size and values[element] != variable.start:
                    raise InputError(
                        "it sets the size of arrays, so it must be given when the FMU is opened."
                    )
    return values
