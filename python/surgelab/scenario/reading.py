"""Finding and reading scenario files."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path

from surgelab import bundled
from surgelab.errors import InputError, located, suggest
from surgelab.files import read_text
from surgelab.scenario.schema import FORMAT, Scenario
from surgelab.scenario.ssp.reading import SystemScenario, read_ssp
from surgelab.validation import validated

MAX_SCENARIO_BYTES = 16 * 2**20


def bundled_scenarios() -> dict[str, Path]:
    """By name: `topic/study`."""
    files = sorted(bundled.SCENARIOS.rglob("*.toml"))
    return {file.relative_to(bundled.SCENARIOS).with_suffix("").as_posix(): file for file in files}


def find_scenario(name: str | os.PathLike[str]) -> Path:
    """A path, or the name of a bundled scenario, with or without its topic."""
    path = Path(name)
    if path.is_file():
        return path
    known, wanted = bundled_scenarios(), path.as_posix()
    matches = [each for each in known if wanted in (each, f"{each}.toml", each.rpartition("/")[2])]
    if len(matches) == 1:
        return known[matches[0]]
    if matches:
        raise InputError(f"several bundled scenarios are named '{wanted}': {', '.join(matches)}.")
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a scenario. {suggest('', map(str, path.glob('*.toml')))}")
    nearby = [each.as_posix() for each in path.parent.glob("*.toml")]
    raise InputError(
        f"there is no scenario file or bundled scenario '{path}'. {suggest(wanted, [*nearby, *known])}"
    )


def _parse(text: str) -> dict[str, object]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("it is not valid TOML: it is nested too deeply.") from None
    except ValueError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        hints = {
            r"[“”‘’]": " Use plain quotes.",  # noqa: RUF001
            r"\\": " Write paths with / or in single quotes.",
            r"=\s*[-+]?\d+,\d": " Write numbers with a decimal point.",
            r"=\s*[-+]?[\d.]+\s+[^\W\d]": ' Put a value with a unit in quotes: "3.2 bar".',
            "\N{NO-BREAK SPACE}": " Replace the no-break space with a plain one.",
        }
        hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), "")
        raise InputError(
            f"it is not valid TOML: {error}{f': {line:.100}' if line else ''}{hint and '.'}{hint}"
        ) from None


def is_ssp(name: str | os.PathLike[str]) -> bool:
    return os.fspath(name).lower().endswith(".ssp")


def read_scenario(path: Path, settings: Mapping[str, object] | None = None) -> Scenario:
    """The scenario in a TOML file or SSP archive, with any `simulation.key` among the settings applied."""
    if path.suffix.lower() == ".fmu":
        raise InputError(f'{path} is an FMU. Name it in a scenario, as a component with fmu = "{path.name}".')
    text = None if is_ssp(path) else read_text(path, MAX_SCENARIO_BYTES)
    with located(path):
        data = read_ssp(path, settings or {}) if text is None else _parse(text)
        if data.get("format", FORMAT) != FORMAT:
            raise InputError(f"format: this surgelab reads format {FORMAT}, not {data['format']!r}.")
        for key, value in (settings or {}).items():
            if key.startswith("simulation.") and isinstance(simulation := data.get("simulation"), dict):
                simulation[key.removeprefix("simulation.")] = value
        return validated(SystemScenario if text is None else Scenario, data)
