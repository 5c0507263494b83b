import functools

import numpy as np
import pytest

from surgelab.bundled import LIBRARY
from surgelab.compiler import openmodelica
from surgelab.compiler.source import ModelSource


@pytest.fixture(scope="session")
def rumoca_simulate():
    """Run a class, or with `text` a class of the test's own, in Rumoca's simulator."""
    rumoca = pytest.importorskip("rumoca")

    def simulate(name, stop, interval, text="", **values):
        modifiers = ", ".join(f"{key}={str(value).lower()}" for key, value in values.items())
        source = f"{text}\nmodel Run {name} plant({modifiers}); end Run;"
        model = rumoca.Session([str(LIBRARY)]).loads(source, model="Run")
        result = model.simulate(t=(0, stop), dt=interval, config=rumoca.SimConfig(rtol=1e-11, atol=1e-11))
        signals = {name.removeprefix("plant."): np.asarray(result[name]) for name in result.names}
        return {**signals, "time": np.asarray(result.time)}

    return simulate


@pytest.fixture(
    scope="session", params=["embedded", pytest.param("openmodelica", marks=pytest.mark.openmodelica)]
)
def fmu_of(request, tmp_path_factory):
    """The FMU of a library class, built once by each compiler."""

    @functools.cache
    def build(name):
        folder = tmp_path_factory.mktemp("fmu")
        source, path = ModelSource(name, (LIBRARY,)), folder / "plant.fmu"
        if request.param == "openmodelica":
            openmodelica.build_fmu(source, path)
        else:
            pytest.importorskip("rumoca")
            from surgelab.compiler.embedded.fmu import write_fmu
            from surgelab.compiler.embedded.frontend import lower

            write_fmu(lower(source), path)
        return path

    build.compiler = request.param
    return build
