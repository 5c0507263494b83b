"""A study to start from."""

import os
from pathlib import Path

from surgelab.errors import InputError
from surgelab.files import replacing

_TEMPLATE = Path(__file__).parent / "starter_study"


def new(folder: str | os.PathLike[str]) -> Path:
    """Write a plant, a controller and a scenario that run as they are, and give the scenario's path."""
    targets = {Path(folder, file.name): file for file in sorted(_TEMPLATE.iterdir()) if file.is_file()}
    if taken := [str(target) for target in targets if target.exists()]:
        raise InputError(f"nothing was written, as these exist already: {', '.join(taken)}.")
    for target, file in targets.items():
        with replacing(target) as draft:
            draft.write_bytes(file.read_bytes())
    return Path(folder, "study.toml")
