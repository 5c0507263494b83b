"""Studies to start from."""

import json
import os
from collections.abc import Mapping
from pathlib import Path

from surgelab.errors import InputError
from surgelab.files import check_writable, read_text, write_text

_HERE = Path(__file__).parent
STATION_STUDIES = ("turndown", "blocked_outlet", "emergency_shutdown", "start_up")


def _refuse_to_replace(folder: Path, names: list[str]) -> None:
    check_writable(folder)
    if taken := [str(folder / name) for name in names if (folder / name).exists()]:
        raise InputError(f"nothing was written, as these exist already: {', '.join(taken)}.")


def _station_studies(map_path: Path, given: Mapping[str, object], compiler: str) -> dict[str, str]:
    """The text of each study, by its file's name."""
    import jinja2

    from surgelab.api.station_sizing import size_station

    known = {name.removeprefix("plant."): value for name, value in given.items()}
    sizing = size_station(map_path, known, compiler)
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters["toml"] = lambda value: json.dumps(value, ensure_ascii=False, default=str)
    environment.filters["short"] = lambda value: f"{float(f'{value:.3g}'):.12g}"
    template = environment.from_string(read_text(_HERE / "station_study.toml.jinja"))
    return {f"{each}.toml": template.render(study=each, sizing=sizing) for each in STATION_STUDIES}


def new(
    folder: str | os.PathLike[str],
    *,
    map: str | os.PathLike[str] | None = None,
    set: Mapping[str, object] | None = None,
    compiler: str = "auto",
) -> Path:
    """Write studies that run as they are, and give the path of the first.

    Without `map`: a plant, a controller and a scenario. With a `map.json`: turndown, blocked outlet,
    emergency shutdown and start-up of a station round that map. `set` holds the station's parameters that
    you know, such as `{"p_suction": "17 bar"}`, and the others are sized to match.
    """
    folder = Path(folder)
    if map is None:
        if set:
            raise InputError("--set gives the parameters of a station, so it needs --map.")
        files = {each.name: read_text(each) for each in (_HERE / "starter_study").iterdir() if each.is_file()}
        first = "study.toml"
    else:
        source = Path(map, "map.json") if Path(map).is_dir() else Path(map)
        _refuse_to_replace(folder, [f"{each}.toml" for each in STATION_STUDIES])
        files = _station_studies(source, set or {}, compiler)
        first, copy = next(iter(files)), folder / "map.json"
        if not (copy.is_file() and read_text(copy) == read_text(source)):
            files[copy.name] = read_text(source)
    _refuse_to_replace(folder, sorted(files))
    for name, text in files.items():
        write_text(folder / name, text)
    return folder / first
