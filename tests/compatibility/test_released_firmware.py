"""Firmware that writes the gains of a release's C export finds them under the same names."""

import json
from pathlib import Path

import pytest

import pycosim
from pycosim.control import Resonator
from pycosim.export.firmware.gain_names import gain_name
from pycosim.export.firmware.law import Law

RELEASED = json.loads((Path(__file__).parent / "format1/firmware_gains.json").read_text())


@pytest.mark.parametrize("case", RELEASED["cases"], ids=lambda c: c["set"]["controllers.c.type"])
def test_every_gain_keeps_its_field_and_its_value(case):
    scenario = pycosim.load_scenario(RELEASED["scenario"], set=case["set"])
    law = Law(scenario.controller("inv1"), scenario.base.phases)
    found = {field: law.traced.parameters[path] for path, field in law.gains.items()}
    kept = {field: found.get(field) for field in case["gains"]}
    assert kept == pytest.approx(case["gains"], rel=1e-6), "See export/firmware/gain_names.py"


def test_a_block_in_a_users_law_keeps_its_names_and_the_users_own_are_left_alone():
    class Mine:
        def __init__(self):
            self.retention = 0.5
            self.bank = [Resonator(1.0, 1.0, 1e-4)]
            self.by_order = {5: Resonator(1.0, 1.0, 1e-4)}

    paths = ["retention", "bank[0].retention", "by_order[5].retention"]
    names = [gain_name(Mine(), path) for path in paths]
    assert names == ["retention", "bank[0].kept", "by_order[5].kept"]
