"""CasADi swallows an exception that is raised while it converts its arguments."""

import signal
import sys
import time

import pytest

from pycosim import interrupts
from pycosim.compiler import building


@pytest.mark.parametrize("work", [building.file_core, building.file_ode])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_that_arrives_inside_casadi_stops_the_work(written, work, number):
    file = written(f"Real x(start = {number}), y; equation der(x) = -x*y; y = time;")

    def send_once(frame, event, _):
        if event == "call" and frame.f_code.co_name == "DM_from_array":
            sys.setprofile(None)
            signal.raise_signal(number)

    def work_and_wait():
        sys.setprofile(send_once)
        work(file, "M")
        time.sleep(2)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), interrupts.handled():
            work_and_wait()
    finally:
        sys.setprofile(None)
        signal.signal(signal.SIGINT, previous)
