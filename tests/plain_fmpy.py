"""An exported FMU in FMPy, with nothing of surgelab in between."""

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu

HEARD = []
"""All that was logged."""


def _hear(*arguments):
    HEARD.append(arguments[-1].decode())


class Plain:
    """A co-simulation instance of either version of FMI, initialised."""

    def __init__(self, path, start_time=0.0, **starts):
        self.description = fmpy.read_model_description(path, validate=False)
        self.variables = {each.name: each for each in self.description.modelVariables}
        folder = path.with_suffix("")
        if not folder.exists():
            fmpy.extract(path, folder)
        self.fmu = fmu = fmpy.instantiate_fmu(str(folder), self.description, "CoSimulation", logger=_hear)
        old = self.description.fmiVersion == "2.0"
        self._get, self._set = (fmu.getReal, fmu.setReal) if old else (fmu.getFloat64, fmu.setFloat64)
        for name, value in starts.items():
            self[name] = value
        if old:
            fmu.setupExperiment(startTime=start_time)
            fmu.enterInitializationMode()
        else:
            fmu.enterInitializationMode(startTime=start_time)
        fmu.exitInitializationMode()
        self.step = fmu.doStep

    def __getitem__(self, name):
        return self._get([self.variables[name].valueReference])[0]

    def __setitem__(self, name, value):
        self._set([self.variables[name].valueReference], [value])


def assert_gives(path, signals, tolerance=1e-9, **options):
    """It is valid, and in FMPy's own loop gives these columns at their times."""
    assert validate_fmu(str(path)) == []
    options = {"fmi_type": "CoSimulation", "output_interval": signals.index[1], **options}
    result = fmpy.simulate_fmu(path, output=list(signals), validate=False, **options)
    # Model exchange records an event twice, and the later row is the sample.
    rows = np.searchsorted(result["time"], signals.index + 1e-6 * signals.index[1]) - 1
    for name in signals:
        assert result[name][rows] == pytest.approx(signals[name].to_numpy(), rel=tolerance, abs=tolerance), (
            name
        )
