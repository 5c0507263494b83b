"""Pydantic's findings as messages that name the key, the cause and the nearest valid choice."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ValidationError

from surgelab.errors import InputError, suggest
from surgelab.units import to_number

Model = TypeVar("Model", bound=BaseModel)
Time = Annotated[float, BeforeValidator(lambda value: to_number(value, "s"))]

_BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
}


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)


def _keys_at(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for part in location:
        if field := model.model_fields.get(str(part)):
            model = _model_in(field.annotation) or model
    return list(model.model_fields)


def _cause(model: type[BaseModel], finding: Any, noun: str) -> str:
    kind, value = finding["type"], finding["input"]
    if kind == "extra_forbidden":
        *parents, key = finding["loc"]
        return f"there is no such {noun}. {suggest(str(key), _keys_at(model, tuple(parents)))}"
    if kind == "missing":
        return f"this {noun} is required."
    if kind == "value_error":
        return str(finding["ctx"]["error"])
    if kind in _BOUNDS:
        return f"{value} is out of range; it must be {_BOUNDS[kind]} {next(iter(finding['ctx'].values())):g}."
    if kind == "literal_error":
        choices = [each.strip(" '") for each in finding["ctx"]["expected"].replace(" or ", ",").split(",")]
        return f"{value!r} is not allowed. {suggest(str(value), choices)}"
    if kind in ("model_type", "dict_type"):
        return f"{value!r} should be a table of keys and values."
    return f"{value!r} is not allowed: {finding['msg'][0].lower()}{finding['msg'][1:]}."


def validated(model: type[Model], data: Mapping[str, object], noun: str = "key") -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also leaves the right one missing, and the misspelling says more.
        finding = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in finding["loc"]).lstrip(
        "."
    )
    cause = _cause(model, finding, noun)
    raise InputError(f"{key}: {cause}" if key else cause)
