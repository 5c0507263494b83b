"""SSP archives, and our FMUs in libcosim, an independent master."""

import zipfile
from pathlib import Path

import fmpy
import pytest
from fmpy.ssp.ssd import read_ssd
from fmpy.validation import validate_fmu
from lxml import etree

import surgelab
from plain_fmpy import Plain
from studies import RAMP, block, toy, write

IN_PASCAL = """
model InPascal
  parameter Real k = 1;
  parameter Boolean on = false;
  input Real u(unit="Pa", start=0);
  input Real v(start=0);
  output Real y = if on then k*u + v else 0;
end InPascal;
"""


def assert_valid(path):
    schema = etree.XMLSchema(file=Path(fmpy.__path__[0], "ssp/schema/SystemStructureDescription.xsd"))
    with zipfile.ZipFile(path) as archive:
        schema.assertValid(etree.fromstring(archive.read("SystemStructure.ssd")))
    return read_ssd(path)


@pytest.fixture(scope="module")
def willems(rig, tmp_path_factory):
    path = surgelab.export(rig, tmp_path_factory.mktemp("ssp") / "willems.ssp")
    fmpy.extract(path, path.with_suffix(""))
    return path


@pytest.fixture(scope="module")
def bought(tmp_path_factory):
    """A ready FMU with parameters and a constant input, fed in another unit."""
    folder = tmp_path_factory.mktemp("bought")
    (folder / "InPascal.mo").write_text(IN_PASCAL)
    surgelab.export("InPascal", folder / "vendor.fmu", file=folder / "InPascal.mo")
    source = block("source", "profile", 'points = [[0, 2]], unit = "kPa"')
    fmu = '[components.gauge]\nfmu = "vendor.fmu"\nparameters = { k = 3, on = true }\n'
    study = write(folder, source, fmu + 'inputs = { u = "source.y", v = 7 }\n')
    return surgelab.export(study, folder / "bought.ssp")


def test_an_archive_is_valid_and_wired_as_the_scenario(willems):
    system = assert_valid(willems).system
    assert [each.source for each in system.elements] == ["resources/plant.fmu", "resources/law.fmu"]
    assert [validate_fmu(str(willems.with_suffix("") / each.source)) for each in system.elements] == [[], []]
    assert {(c.startElement, c.startConnector, c.endElement, c.endConnector) for c in system.connections} == {
        ("law", "u_b", "plant", "u_b"),
        ("plant", "phi", "law", "phi"),
        ("plant", "psi", "law", "psi"),
    }


def test_a_ready_fmu_goes_in_unchanged(bought):
    assert_valid(bought)
    with zipfile.ZipFile(bought) as archive:
        assert archive.read("resources/gauge.fmu") == bought.with_name("vendor.fmu").read_bytes()


def test_a_wire_between_types_is_refused(tmp_path):
    study = write(tmp_path, RAMP, toy("a", "Switched", 'inputs = { on = "ramp.y" }'))
    with pytest.raises(surgelab.InputError, match=r"a\.inputs\.on: SSP cannot connect the Real ramp\.y"):
        surgelab.export(study, tmp_path / "a.ssp")


class Libcosim:
    def __init__(self, path, step=None):
        pytest.importorskip("libcosimpy", reason="libcosimpy is not installed")
        from libcosimpy.CosimExecution import CosimExecution
        from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
        from libcosimpy.CosimObserver import CosimObserver
        from libcosimpy.CosimSlave import CosimLocalSlave

        log_output_level(CosimLogLevel.ERROR)
        if step:
            self.execution = CosimExecution.from_step_size(round(step * 1e9))
            self.slave = CosimLocalSlave(str(path), "fmu")
            self.execution.add_local_slave(self.slave)
        else:
            self.execution = CosimExecution.from_ssp_file(str(path))
        self.observer = CosimObserver.create_last_value()
        self.execution.add_observer(self.observer)

    def after(self, steps, component, name):
        assert self.execution.step(steps)
        index = self.execution.slave_index_from_instance_name(component)
        references = {each.name.decode(): each.reference for each in self.execution.slave_variables(index)}
        return self.observer.last_real_values(index, [references[name]])[0]


@pytest.mark.parametrize(("component", "name"), [(None, "plant.phi"), ("plant", "phi")])
def test_libcosim_gives_our_result(rig, tmp_path, component, name):
    settings = {"plant.u_b": 0.5} if component else {}
    run = Libcosim(surgelab.export(rig, tmp_path / "a.fmu", component=component, set=settings), 1e-4)
    expected = surgelab.run(rig, set=settings).signals["plant.phi"]
    for k in range(100, 3001, 100):
        assert run.after(100, "fmu", name) == pytest.approx(expected.iloc[k], abs=1e-9)


def test_libcosim_runs_the_archive(willems):
    """It reads all outputs before it sets any input, so the law's reach the plant one step late."""
    run = Libcosim(willems)
    plant, law = (Plain(willems.with_suffix("") / f"resources/{name}.fmu") for name in ("plant", "law"))
    for k in range(6000):
        plant["u_b"], law["phi"], law["psi"] = law["u_b"], plant["phi"], plant["psi"]
        plant.step(k * 1e-4, 1e-4)
        law.step(k * 1e-4, 1e-4)
        if k % 100 == 99:
            assert run.after(100, "plant", "phi") == pytest.approx(plant["phi"], abs=1e-9)
    assert plant["phi"] == pytest.approx(0.11422, abs=0.002)  # The equilibrium of Willems et al. 1999.


def test_libcosim_applies_bindings_and_unit_factors(bought):
    assert Libcosim(bought).after(3, "gauge", "y") == 3 * 2000 + 7
