"""All that a worker needs to make runs: the scenario, its FMUs, its files and its equations."""

import os
import pickle
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import surgelab
from surgelab.blocks.catalog import BUILT_IN
from surgelab.blocks.plant_model import PlantModel
from surgelab.cache import digest
from surgelab.compiler.configure import Configured
from surgelab.errors import InputError
from surgelab.fmi.archive import open_fmu
from surgelab.fmi.scratch import new_folder
from surgelab.scenario.components import BlockComponent
from surgelab.scenario.schema import Scenario
from surgelab.scenario.stock import Stock
from surgelab.scenario.study import Study
from surgelab.sweeping.companions import data_beside, modules_beside
from surgelab.sweeping.engine import Engine

_PACKAGE = Path(surgelab.__file__).parent


def _absolute(path: Path) -> str:
    """Without following links, since a linked block file imports from beside the link."""
    return Path(os.path.abspath(path)).as_posix()  # noqa: PTH100


def _read(path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}.") from None


class Inventory(Stock):
    """A stock that notes which files the scenario reads."""

    def __init__(self) -> None:
        super().__init__(self._noted)
        self.files: dict[str, None] = {}
        self.data: dict[str, None] = {}
        """Files that a block's code names. It may write them as well as read them."""
        self._searched = set(BUILT_IN)

    def _noted(self, path: Path) -> Path:
        if path.is_file():
            self.files[_absolute(path)] = None
        return path

    def note(self, study: Study) -> None:
        """What the blocks need and have not yet asked for."""
        for made in study.components.values():
            for _, value in made.block if isinstance(made, BlockComponent) else ():
                if isinstance(value, PlantModel):
                    self.dynamics(value.source)
                elif isinstance(value, Path):
                    self._noted(value)
        for name in sorted(self.classes.keys() - self._searched):
            file = (study.path.parent / name.rpartition(":")[0]).absolute()
            sources = [file, *map(self._noted, sorted(modules_beside(file.parent)))]
            self.data |= dict.fromkeys(map(_absolute, data_beside(sources)))
            self._searched.add(name)


class _Delivered(Stock):
    """A worker's stock, which never calls a Modelica compiler."""

    def build(self, name: str, parameters: dict[str, object], build: Callable[[], Configured]) -> Configured:
        def refuse() -> Configured:
            raise InputError("no FMU could be built with these values.")

        return super().build(name, parameters, refuse)


def _symbols(step: str, needed: bool) -> AbstractContextManager[Any]:
    if not needed:
        return nullcontext()
    import casadi

    return getattr(casadi, f"global_{step}_context")()  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Job:
    path: Path
    scenario: Scenario
    settings: Mapping[str, object]
    engine: Engine
    files: dict[str, bytes]
    data: dict[str, bytes]
    builds: dict[str, list[tuple[str, dict[str, Any]]]]
    """For each component: the file of each FMU, and the other fields of its `Configured`."""
    models: bytes
    """Pickled, and empty if no block holds a plant's equations."""

    @classmethod
    def pack(
        cls, study: Study, inventory: Inventory, settings: Mapping[str, object], engine: Engine
    ) -> "Job":
        builds = {
            name: [
                (_absolute(each.fmu.path), {key: value for key, value in vars(each).items() if key != "fmu"})
                for each in own
            ]
            for name, own in inventory.builds.items()
        }
        paths = [*inventory.files, *(file for own in builds.values() for file, _ in own)]
        with _symbols("pickle", bool(inventory.models)):
            bare = {key: replace(each) for key, each in inventory.models.items()}
            models = pickle.dumps(bare) if bare else b""
        files, data = ({path: _read(path) for path in each} for each in (paths, inventory.data))
        return cls(Path(_absolute(study.path)), study.scenario, settings, engine, files, data, builds, models)

    def fingerprint(self) -> str:
        """Changes with anything that a result can depend on, and not with where the files are."""
        # A built FMU counts by its place in the cache, which stands for its sources and its compiler.
        built = {file for own in self.builds.values() for file, fields in own if fields["compiler"]}
        contents = [Path(file).parent.name if file in built else data for file, data in self.files.items()]
        code = [
            file.read_bytes() for file in sorted(_PACKAGE.rglob("*")) if file.suffix in (".py", ".c", ".h")
        ]
        scenario = self.scenario.model_dump(exclude={"title", "description"})
        return digest(
            repr((scenario, sorted(self.settings.items()), self.engine.name)),
            *contents,
            *self.data.values(),
            *code,
        )

    def _is_as_packed(self) -> bool:
        return all(Path(file).is_file() and _read(file) == data for file, data in self.files.items())

    def unpack(self, local: bool) -> Stock:
        """On the machine that packed it, files that have not changed since are used where they are."""
        stock = _Delivered()
        if not (local and self._is_as_packed()):
            root = new_folder()
            stock.place = lambda path: root.joinpath(*Path(_absolute(path)).parts[1:])
            for file, data in (self.data | self.files).items():
                (copy := stock.place(Path(file))).parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(data)
        for name, own in self.builds.items():
            for file, fields in own:
                sizes = None if fields["compiler"] else fields["parameters"]
                built = Configured(open_fmu(stock.place(Path(file)), sizes), **fields)
                stock.builds.setdefault(name, []).append(built)
        with _symbols("unpickle", bool(self.models)):
            stock.models = pickle.loads(self.models) if self.models else {}
        return stock
