"""What goes wrong between masters and other tools' FMUs, shown on the FMU in fussy.c."""

import math
import tempfile
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from pycosim.errors import InputError, PycosimWarning, RunError
from pycosim.fmi.load import open_fmu

KINDS = ["co-simulation", "model exchange"]
OPENMODELICA = ("Another tool", "OpenModelica Compiler")
NO_EXCHANGE = ("<ModelExchange ", "<Unused ")


def current_after(instance, steps, h, start=0):
    for k in range(start, start + steps):
        instance.step(k * h, h)
    return instance.read()[0]


def test_a_stiff_fmu_is_integrated_where_its_own_euler_step_blows_up(fussy):
    stiff = {"outputs": ["i"], "values": {"L": 1e-5, "i_max": 1e300}}
    with open_fmu(fussy()).start(**stiff) as instance:
        assert current_after(instance, 1, 50e-6) == pytest.approx(3 * (1 - math.exp(-5)), rel=1e-7)
        assert current_after(instance, 20, 50e-6, start=1) == pytest.approx(3, rel=1e-9)
    with open_fmu(fussy(), "co-simulation").start(**stiff) as instance:
        assert abs(current_after(instance, 20, 50e-6)) > 1e9


def test_there_is_a_warning_when_only_euler_is_on_offer(fussy):
    with pytest.warns(PycosimWarning, match="explicit Euler"):
        open_fmu(fussy(OPENMODELICA, NO_EXCHANGE)).start().close()


def test_the_first_nan_stops_the_run_and_is_named(fussy):
    with (
        open_fmu(fussy()).start(values={"root": 1.5}) as instance,
        pytest.raises(RunError, match=r"the state i \(1\.5\) .* t = 0\.69314"),  # ln 2
    ):
        instance.step(0, 1)


def test_the_fmus_own_reason_for_a_failure_is_shown(fussy):
    with (
        open_fmu(fussy()).start(outputs=["i"], values={"i_max": 0.5}) as instance,
        pytest.raises(RunError, match=r"the current is over 0\.5 A"),
    ):
        current_after(instance, 1, 1.0)


def test_a_million_steps_take_no_more_memory(fussy):
    with open_fmu(fussy()).start(outputs=["i"]) as instance:
        current_after(instance, 1000, 1e-6)
        before = psutil.Process().memory_info().rss
        current = current_after(instance, 999_000, 1e-6, start=1000)
        assert psutil.Process().memory_info().rss - before < 2**22
    assert current == pytest.approx(3 * (1 - math.exp(-1)), rel=1e-9)


def test_thousands_of_starts_load_the_binary_once_and_give_the_same_bits(fussy):
    fmu, currents = open_fmu(fussy()), set()
    fmu.start().close()
    before = len(psutil.Process().memory_maps()) if psutil.LINUX else 0
    for _ in range(2000):
        with fmu.start(outputs=["i"]) as instance:
            currents.add(current_after(instance, 3, 0.1))
    assert len(currents) == 1
    assert not psutil.LINUX or len(psutil.Process().memory_maps()) <= before


def test_instances_of_an_fmu_with_global_data_do_not_disturb_each_other(fussy):
    fmu, resistances = open_fmu(fussy()), [1.0, 2.0, 4.0]
    instances = [fmu.start(outputs=["i"], values={"R": R}) for R in resistances]
    with ThreadPoolExecutor(3) as pool:
        currents = list(pool.map(lambda one: current_after(one, 10_000, 1e-4), instances))
    for instance in instances:
        instance.close()
    assert currents == pytest.approx([3 / R * (1 - math.exp(-R)) for R in resistances], rel=1e-9)


@pytest.mark.parametrize("tool", [(), (OPENMODELICA,)])
def test_a_fixed_parameter_changes_in_a_run_with_its_dependents(tool, fussy):
    with open_fmu(fussy(*tool)).start(["u"], ["i", "tau"], ["R"]) as instance:
        instance.write([5.0])
        before = current_after(instance, 1, 1.0)
        instance.tune([0], [4.0])
        assert instance.read() == [before, 0.25]
        expected = 5 / 4 + (5 * (1 - math.exp(-1)) - 5 / 4) * math.exp(-4)
        assert current_after(instance, 1, 1.0, start=1) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("ignores_start", [0, 1])  # as OpenModelica does before version 1.25
@pytest.mark.parametrize(("moment", "ticks"), [(0.0, 0), (0.625, 2), (0.75, 3)])
def test_samples_keep_their_count_and_phase_through_a_restart(ignores_start, moment, ticks, fussy):
    values = {"period": 0.25, "ignores_start": ignores_start}
    with open_fmu(fussy(OPENMODELICA)).start([], ["ticks"], ["R"], values) as instance:
        instance.step(0, moment)
        instance.tune([0], [4.0])
        assert instance.read() == [ticks]
        instance.step(moment, 0.99 - moment)
        assert instance.read() == [3]
        instance.step(0.99, 0.02)
        assert instance.read() == [4]


@pytest.mark.parametrize("gain", [0.0, 2.0])  # 0 is also the start value of `held`
def test_a_sampled_parameter_is_held_until_the_next_sample(gain, fussy):
    values = {"period": 0.25, "gain": gain}
    with open_fmu(fussy(OPENMODELICA)).start([], ["held"], ["gain"], values) as instance:
        instance.step(0, 0.6)
        instance.tune([0], [5.0])
        assert instance.read() == [gain]
        instance.step(0.6, 0.2)
        assert instance.read() == [5]


def test_a_restart_of_an_openmodelica_model_with_a_delay_is_refused(fussy_files, pack):
    def with_delays(count):
        files = {
            "modelDescription.xml": fussy_files["modelDescription.xml"].replace(*OPENMODELICA),
            "sources/fussy.c": f"  data->modelData->nDelayExpressions = {count};\n",
        }
        return open_fmu(pack(fussy_files | files, f"{count}.fmu"))

    with_delays(0).start(tunables=["R"]).close()
    with pytest.raises(InputError, match=r"R cannot change in a run.*history of a delay"):
        with_delays(2).start(tunables=["R"])


@pytest.mark.parametrize(
    ("version", "start", "is_wrong"),
    [
        ("1.23.0", 0.2, True),
        ("v1.24.5-cmake", 0.2, True),
        ("1.24.5", 0, False),
        ("1.25.0", 0.2, False),
    ],
)
def test_there_is_a_warning_when_openmodelica_starts_late(version, start, is_wrong, fussy):
    tool = ("Another tool", f"OpenModelica Compiler OpenModelica {version}")
    late = ("<ModelVariables>", f'<DefaultExperiment startTime="{start}"/><ModelVariables>')
    assert ("at t = 0.2 s" in (open_fmu(fussy(tool, late)).warning() or "")) == is_wrong


def test_a_restart_that_would_lose_hidden_state_fails(fussy):
    with open_fmu(fussy()).start(tunables=["R"], values={"hidden_gain": 1.0}) as instance:
        instance.step(0, 1)
        with pytest.raises(RunError, match="holds state that is lost"):
            instance.tune([0], [4.0])


@pytest.mark.parametrize(
    ("kind", "request_", "cause"),
    [
        ("model exchange", {"values": {"deaf": 1.0}}, "ignores the new value. It is 7"),
        ("model exchange", {"values": {"tau": 2.0}}, "fixes or computes it"),
        ("model exchange", {"tunables": ["tau"]}, "tau cannot change in a run"),
        ("co-simulation", {"tunables": ["R"]}, "fixed parameter of a co-simulation FMU"),
    ],
)
def test_a_value_that_would_do_nothing_is_refused(kind, request_, cause, fussy):
    fmu = open_fmu(fussy(), kind)
    with pytest.raises(InputError, match=cause):
        fmu.start(**request_)
    fmu.start().close()  # the refused instance was freed, or this one could not be made


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("values", "expected"), [({}, 3), ({"u": 8.0}, 8)])
def test_inputs_are_written_before_initialisation_ends(kind, values, expected, fussy):
    with open_fmu(fussy(), kind).start(outputs=["first_u"], values=values) as instance:
        assert instance.read() == [expected]


def test_a_boolean_input_changes_in_event_mode(fussy):
    with open_fmu(fussy()).start(["on", "u"], ["i"]) as instance:
        instance.step(0, 1)
        instance.write([0.0, 3.0])
        expected = 3 * (1 - math.exp(-1)) * math.exp(-1)
        assert current_after(instance, 1, 1.0, start=1) == pytest.approx(expected, rel=1e-7)


def test_a_string_parameter_reaches_the_fmu(fussy):
    with open_fmu(fussy()).start(outputs=["stored"], values={"text": "1.5"}) as instance:
        assert instance.read() == [1.5]


def test_spaces_accents_and_percent_signs_in_paths_work(fussy_files, pack, tmp_path, monkeypatch):
    monkeypatch.setenv("PYCOSIM_CACHE", str(tmp_path / "my caché 100%20"))
    with open_fmu(pack(fussy_files, "été #1/a b.fmu")).start(outputs=["stored"]) as instance:
        assert instance.read() == [42]


def test_a_failure_leaves_no_temporary_folder(fussy, tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setenv("PYCOSIM_CACHE", str(scratch / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with pytest.raises(InputError):
        open_fmu(fussy(("</ModelVariables>", "")))
    folders = {path.name for path in scratch.rglob("*") if path.is_dir()}
    assert folders == {"cache", "unpacked", ".leases"}
