"""`at` in a user's own Modelica, whose equations change with time."""

import math

import numpy as np
import pytest
from stability_cases import microgrid, plain, run_quietly

import pycosim
from pycosim.analysis.stability import stability

pytestmark = pytest.mark.filterwarnings("ignore::pycosim.PycosimWarning")

L = 0.01
MODEL = """model Timed
  input Real inv1_m;
  output Real inv1_v = 100*cos(2*3.141592653589793*f*time);
  output Real inv1_i_L(start=0, fixed=true);
  output Real inv1_i = inv1_i_L;
  parameter Real f = 60;
  parameter Real slope = 0;
  parameter Real choice = 0;
  Real R;
  Real ramped(start=1, fixed=true);
  discrete Real stepped(start=1, fixed=true);
  discrete Real latched(start=1, fixed=true);
equation
  0.01*der(inv1_i_L) = 250*inv1_m - inv1_v - R*inv1_i_L;
  der(ramped) = slope;
  when time > 1 then
    stepped = pre(stepped) + 1;
  elsewhen time > 2 then
    stepped = pre(stepped) - 2.1;
  end when;
  when choice > 6.5 and time > 0.5 and inv1_i_L > 5 then
    latched = 3;
  end when;
  R = if choice < 1.5 then (if time < 2 then 1 else -0.1)
    elseif choice < 2.5 then noEvent(if time < 2 then 1 else -0.1)
    elseif choice < 3.5 then 1 - 0.5*time
    elseif choice < 4.5 then stepped
    elseif choice < 5.5 then ramped
    elseif choice < 6.5 then 1
    else latched;
end Timed;
"""
STEP, HIDDEN_STEP, RAMP, WHEN, STATE, CONSTANT, LATCH = range(1, 8)


def own(folder, text, **parameters):
    (folder / "Timed.mo").write_text(text)
    case = microgrid(1, {"type": plain("Resistor")})
    del case["inverters"]["inv2"], case["grid"], case["loads"]
    plant = {"file": str(folder / "Timed.mo"), "parameters": parameters}
    return case | {"plant": plant, "stop_time": 3.0}


@pytest.mark.parametrize(
    ("choice", "at", "R"),
    [
        (STEP, 0.0, 1.0),
        (STEP, 1.995, 1.0),
        (STEP, 2.0, -0.1),
        (HIDDEN_STEP, 1.995, 1.0),
        (HIDDEN_STEP, 2.0, -0.1),
        (RAMP, 0.7, 0.65),
        (RAMP, 2.6, -0.3),
        (WHEN, 1.5, 2.0),
        (WHEN, 2.5, -0.1),
        (STATE, 2.5, -0.25),
    ],
)
def test_mode_is_that_of_the_resistance_at_that_time(tmp_path, choice, at, R):
    found = stability(own(tmp_path, MODEL, choice=choice, slope=-0.5), at=at)
    assert found.verdict == ("stable" if R > 0 else "unstable")
    assert found.slowest_decay == pytest.approx(R / L, rel=2e-3)
    assert f"is taken as it is at {at:g} s" in found.reason


def test_ramp_that_an_event_starts_counts_from_that_event(tmp_path):
    case = own(tmp_path, MODEL, choice=STATE, slope=0.0)
    case["events"] = [{"time": 1.0, "set": {"plant.parameters.slope": -0.4}}]
    assert stability(case, at=2.5).slowest_decay == pytest.approx(0.4 / L, rel=2e-3)


def test_source_that_is_written_in_time_has_its_own_frequency(tmp_path):
    found = stability(own(tmp_path, MODEL, choice=CONSTANT, f=57.3), at=0.5)
    assert (found.verdict, found.frequency) == ("stable", pytest.approx(57.3, abs=2e-3))


def test_latch_that_the_run_has_set_is_refused(tmp_path):
    found = stability(own(tmp_path, MODEL, choice=LATCH), at=0.2)
    assert found.slowest_decay == pytest.approx(1 / L, rel=2e-3)
    text = MODEL.replace("choice > 6.5 and time > 0.5 and inv1_i_L > 5", "inv1_i_L < -22")
    with pytest.raises(pycosim.InputError, match="inv1_i_L depends on what has happened"):
        stability(own(tmp_path, text, choice=LATCH), at=1.5)


def test_sampled_part_is_refused_however_slow(tmp_path):
    text = MODEL.replace("choice > 6.5 and time > 0.5 and inv1_i_L > 5", "sample(0, 0.5)")
    with pytest.raises(pycosim.InputError, match=r"Timed.*without end, about 0.5 s.*steps"):
        stability(own(tmp_path, text, choice=LATCH), at=0.2)


def exported(folder, case, *edits):
    """The case with its own circuit as a Modelica file, in which some text is replaced."""
    text = pycosim.plant.model_text(pycosim.load_scenario(case), "Timed")
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    (folder / "Timed.mo").write_text(text)
    return case | {"plant": {"file": str(folder / "Timed.mo")}}


def test_island_with_a_ramping_load_is_the_island_with_that_load(tmp_path):
    case = microgrid(1, {"type": "droop"})
    del case["grid"]
    ramp = """
  model Fading
    Pycosim.Interfaces.Pin p;
  equation
    p.i = p.v*0.02*min(time, 5);
  end Fading;
  Fading extra;
equation
  connect(extra.p, pcc.p);
"""
    timed = exported(tmp_path, case, ("\nequation\n", ramp))
    found = stability(timed, at=3.0)
    expected = stability(case, set={"load.R": 1 / (1 / 3 + 0.06)})
    assert found.verdict == "stable"
    assert found.frequency == pytest.approx(expected.frequency, abs=1e-5)
    assert found.slowest_decay == pytest.approx(expected.slowest_decay, rel=1e-3)


def test_breaker_that_the_plant_opens_by_its_clock_is_open(tmp_path):
    case = microgrid(1, {"type": "droop"})
    del case["grid"]
    feeder = """
  Pycosim.SinglePhase.Grid mains(switchable=true, R=0.05, L=1e-3, f=60.05);
equation
  connect(mains.p, pcc.p);
  mains.close = time < 1;
"""
    timed = exported(tmp_path, case, ("\nequation\n", feeder))
    assert stability(timed, at=0.5).frequency == pytest.approx(60.05)
    for at in (1.0, 4.0):
        assert stability(timed, at=at).frequency == pytest.approx(stability(case).frequency)


def test_grid_profile_holds_in_an_own_plant(tmp_path):
    (tmp_path / "dip.csv").write_text("time,frequency\n0,60\n1,60\n3,59.8\n")
    case = microgrid(1, {"type": "droop"}, grid=True)
    case["grid"]["profile"] = str(tmp_path / "dip.csv")
    found = stability(exported(tmp_path, case), at=2.0)
    assert (found.verdict, found.frequency) == ("stable", pytest.approx(59.9))


def test_growth_is_that_of_the_run(tmp_path):
    case = own(tmp_path, MODEL, choice=WHEN)
    signals = run_quietly(case)
    cycles = [signals["inv1.i_L"].iloc[k : k + 1000].mean() for k in (50_000, 58_000)]
    growth = math.log(np.divide(*cycles[::-1])) / 0.4
    assert stability(case, at=2.5).slowest_decay == pytest.approx(-growth, rel=2e-3)


def test_plant_whose_run_has_diverged_by_then_is_unstable(tmp_path):
    """From 1 s on, a negative conductance cancels the load twice over."""
    case = microgrid(1)
    del case["grid"]
    fault = """
  model Feeding
    Pycosim.Interfaces.Pin p;
  equation
    p.i = -p.v*(2/3)*min(1, max(0, 1000*(time - 1)));
  end Feeding;
  Feeding extra;
equation
  connect(extra.p, pcc.p);
"""
    timed = exported(tmp_path, case, ("\nequation\n", fault)) | {"stop_time": 3.0}
    with pytest.raises(pycosim.RunFailedError):
        run_quietly(timed)
    assert [stability(timed, at=at).verdict for at in (0.0, 0.9, 2.0)] == [
        "stable",
        "stable",
        "unstable",
    ]


def test_sag_of_a_source_that_is_written_in_time_moves_the_steady_state(tmp_path):
    """The current is 500 V or 100 V over 11 + 3.8j ohm, so the modulation peaks at 1.7 or 0.3."""
    text = MODEL.replace("= 100*cos", "= (if time < 1.2 then 500 else 100)*cos")
    case = own(tmp_path, text, choice=CONSTANT)
    case["controllers"]["one"]["resistance"] = 10.0
    assert [stability(case, at=at).verdict for at in (1.19, 1.2)] == ["limited", "stable"]
