"""A `map.json` as the values of a `Surge.Maps.Map` record."""

import json
from pathlib import Path

from surgelab import bundled
from surgelab.errors import InputError, located
from surgelab.files import read_text
from surgelab.maps.surface import Surface
from surgelab.validation import validated

FORMAT = 1
SYNTHETIC = bundled.SCENARIOS / "maps" / "synthetic.csv"


def read_surface(path: Path) -> Surface:
    """The fit in a `map.json`, if a model can run on it."""
    path = path / "map.json" if path.is_dir() else path
    not_fitted = "this is not a map.json. Make one with `surgelab map fit`."
    if path.suffix.lower() != ".json":
        raise InputError(f"{path}: {not_fitted}")
    text = read_text(path, 64 * 2**20)
    with located(path):
        try:
            content = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"the JSON is damaged: {error}.") from None
        if not isinstance(content, dict) or not isinstance(content.get("record"), dict):
            raise InputError(not_fitted)
        if content.get("format") != FORMAT:
            raise InputError(f"it has format {content.get('format')!r}; this surgelab reads format {FORMAT}.")
        if content.get("lacks"):
            raise InputError(f"a model cannot run on this map. Fit it again with {content['lacks']}.")
        with located("record"):
            return validated(Surface, content["record"])


def literals(surface: Surface) -> dict[str, str]:
    """The record's fields in Modelica."""
    fields = {"lines": len(surface.speeds), "points": len(surface.flows[0]), **surface.model_dump()}
    return {name: json.dumps(value).replace("[", "{").replace("]", "}") for name, value in fields.items()}


def record_text(surface: Surface, name: str) -> str:
    fields = ",\n".join(f"    {field}={literal}" for field, literal in literals(surface).items())
    fields = fields.replace("}, {", "},\n      {")
    return f'record {name} "Fitted by surgelab map fit"\n  extends Surge.Maps.Map(\n{fields});\nend {name};\n'
