"""The system FMU and the SSP package in libcosim, against `pycosim.run`."""

import zipfile
from pathlib import Path

import fmpy
import pytest
from export_cases import RATE, assert_agrees, microgrid, three_phase
from fmpy.validation import validate_fmu
from lxml import etree

from pycosim.export import export_ssp


@pytest.fixture(scope="module", params=[microgrid, three_phase])
def package(request, tmp_path_factory):
    return request.param, export_ssp(request.param(), tmp_path_factory.mktemp("ssp") / "case.ssp")


@pytest.fixture
def libcosim():
    return pytest.importorskip("libcosimpy.CosimExecution").CosimExecution


def real_outputs(execution, steps, stride):
    from libcosimpy.CosimEnums import CosimVariableCausality, CosimVariableType
    from libcosimpy.CosimObserver import CosimObserver

    observer = CosimObserver.create_last_value()
    execution.add_observer(observer)
    wanted = CosimVariableCausality.OUTPUT.value, CosimVariableType.REAL.value
    ports = {
        variable.name.decode(): (slave.index, [variable.reference])
        for slave in execution.slave_infos()
        for variable in execution.slave_variables(slave.index)
        if (variable.causality, variable.type) == wanted
    }
    columns = {name: [] for name in ports}
    for _ in range(steps):
        assert execution.step(stride)
        for name, port in ports.items():
            columns[name] += observer.last_real_values(*port)
    return columns


def test_the_system_fmu_in_libcosim_gives_what_a_run_gives(libcosim, exported, signals):
    from libcosimpy.CosimSlave import CosimLocalSlave

    execution = libcosim.from_step_size(round(1e9 / RATE))
    execution.add_local_slave(CosimLocalSlave(str(exported(microgrid, "system")), "system"))
    assert_agrees(real_outputs(execution, 799, 10), signals(microgrid)[10::10], 1e-9)


def test_the_package_in_libcosim_gives_what_a_run_gives(libcosim, package, signals):
    case, file = package
    expected = signals(case)[10::10]
    found = real_outputs(libcosim.from_ssp_file(str(file)), 799, 10)
    columns = [name for name in expected if name != "time" and not name.endswith(".closed")]
    assert_agrees({name: found[name] for name in columns}, expected, 1e-9)


def test_the_package_and_its_fmus_are_valid(package, tmp_path):
    with zipfile.ZipFile(package[1]) as archive:
        archive.extractall(tmp_path)
    schema = Path(fmpy.__file__).parent / "ssp" / "schema" / "SystemStructureDescription.xsd"
    etree.XMLSchema(file=str(schema)).assertValid(etree.parse(tmp_path / "SystemStructure.ssd"))
    fmus = sorted(tmp_path.glob("resources/*.fmu"))
    assert len(fmus) == len(package[0]().inverters) + 2
    assert [validate_fmu(str(fmu)) for fmu in fmus] == [[]] * len(fmus)
