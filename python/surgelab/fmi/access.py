"""Getting and setting variables through calls that are bound once, to fixed buffers."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from surgelab.errors import SimulationError
from surgelab.fmi.description import Description, Variable

WARNING = 1
"""The worst status with which a call has still succeeded."""

Reader = Callable[[], list[Any]]
Writer = Callable[[Sequence[Any]], None]
Call = Callable[[], int]

_C_TYPES: dict[str, Any] = {
    "Real": ctypes.c_double,
    "Float64": ctypes.c_double,
    "Float32": ctypes.c_float,
    "Integer": ctypes.c_int,
    "String": ctypes.c_char_p,
    **{
        f"{sign}Int{bits}": getattr(ctypes, f"c_{sign.lower()}int{bits}")
        for sign in ("", "U")
        for bits in (8, 16, 32, 64)
    },
}


def _decode(value: bytes | None) -> str:
    return (value or b"").decode("utf-8", "replace")


def _encoder(variable: Variable, owner: str) -> Callable[[Any], Any]:
    if variable.type in ("Real", "Boolean", "String"):
        return {"Real": float, "Boolean": bool, "String": str.encode}[variable.type]  # type: ignore[return-value]
    holds = variable.capacity

    def whole(value: float) -> int:
        if (number := round(value)) not in holds:  # C would wrap it around.
            raise SimulationError(
                f"{owner}.{variable.name} is an {variable.storage} and cannot hold {value}."
            )
        return number

    return whole


class Transfer(NamedTuple):
    """One call that gets or sets variables."""

    storage: str
    references: Any
    buffer: Any
    places: dict[int, int]
    """For each variable's position in the list that was asked for, its place in the buffer."""


class Access:
    def __init__(
        self,
        description: Description,
        name: str,
        entry: Callable[..., Call],
        failure: Callable[[], SimulationError],
    ) -> None:
        self._description, self._name, self._entry, self._failure = description, name, entry, failure
        self._types = _C_TYPES | {"Boolean": ctypes.c_int if description.version == 2 else ctypes.c_bool}
        self._arrays: dict[int, Any] = {}

    def _call(self, verb: str, transfer: Transfer) -> Call:
        storage, references, buffer, _ = transfer
        # Arguments in this form are not converted again at each call.
        pointer, size = ctypes.byref, ctypes.c_size_t.from_param
        counted = pointer(references), size(len(references))
        length = [size(len(buffer))] if self._description.version == 3 else []
        return self._entry(f"{verb}{storage}", *counted, pointer(buffer), *length)

    def _array_to_set(self, variable: Variable, length: int) -> Any:
        """An array is set whole, so all its writers share one buffer, which begins at its start values."""
        if variable.reference not in self._arrays:
            buffer = self._arrays[variable.reference] = (self._types[variable.storage] * length)()
            encode = _encoder(variable, self._name)
            for each in self._description.variables.values():
                if each.reference == variable.reference and each.element and each.start is not None:
                    buffer[each.element[0]] = encode(each.start)
        return self._arrays[variable.reference]

    def transfers(self, verb: str, variables: Sequence[Variable]) -> list[Transfer]:
        """To `Get` or `Set`: one call for the scalars of each type, and one for each array."""
        groups: dict[tuple[str, int | None], list[int]] = {}
        for position, each in enumerate(variables):
            groups.setdefault((each.storage, each.reference if each.element else None), []).append(position)
        transfers = []
        for (storage, _), positions in groups.items():
            members = [variables[position] for position in positions]
            element = members[0].element
            if element and verb == "Set":
                buffer = self._array_to_set(members[0], element[1])
            else:
                buffer = (self._types[storage] * (element[1] if element else len(members)))()
            references = [each.reference for each in (members[:1] if element else members)]
            places = {
                position: each.element[0] if each.element else index
                for index, (position, each) in enumerate(zip(positions, members, strict=True))
            }
            transfers.append(
                Transfer(storage, (ctypes.c_uint * len(references))(*references), buffer, places)
            )
        return transfers

    def _plan(self, verb: str, variables: Sequence[Variable]) -> tuple[list[Call], list[tuple[Any, int]]]:
        """The calls, and where each value lies."""
        transfers = self.transfers(verb, variables)
        places = {position: (each.buffer, at) for each in transfers for position, at in each.places.items()}
        calls = [self._call(verb, each) for each in transfers]
        return calls, [places[position] for position in range(len(variables))]

    @staticmethod
    def _are_plain_reals(variables: Sequence[Variable], calls: Sequence[Call]) -> bool:
        return len(calls) == 1 and variables[0].type == "Real" and not variables[0].element

    def reader(self, variables: Sequence[Variable]) -> Reader:
        calls, places = self._plan("Get", variables)
        failure = self._failure
        if self._are_plain_reals(variables, calls):
            get_reals, reals = calls[0], places[0][0]

            def read_reals() -> list[Any]:
                if get_reals() > WARNING:
                    raise failure()
                return reals[:]  # type: ignore[no-any-return]

            return read_reals

        if len(calls) > 1 and any(each.type == "String" for each in variables):
            # A string is valid only until the next call.
            readers = [self.reader([each]) for each in variables]
            return lambda: [read_one()[0] for read_one in readers]
        texts = bool(variables) and variables[0].type == "String"

        def read() -> list[Any]:
            for get in calls:
                if get() > WARNING:
                    raise failure()
            values = [buffer[index] for buffer, index in places]
            return [_decode(each) for each in values] if texts else values

        return read

    def setter(self, variables: Sequence[Variable]) -> Writer:
        calls, places = self._plan("Set", variables)
        failure = self._failure
        if self._are_plain_reals(variables, calls):
            set_reals, reals = calls[0], places[0][0]

            def write_reals(values: Sequence[Any]) -> None:
                reals[:] = values
                if set_reals() > WARNING:
                    raise failure()

            return write_reals

        encoders = [_encoder(each, self._name) for each in variables]

        def write(values: Sequence[Any]) -> None:
            for (buffer, index), encode, value in zip(places, encoders, values, strict=True):
                buffer[index] = encode(value)
            for set_values in calls:
                if set_values() > WARNING:
                    raise failure()

        return write
