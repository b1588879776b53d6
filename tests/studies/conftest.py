import sys

import pytest
from sweep_rig import write_rig


@pytest.fixture
def rig(tmp_path):
    folder = tmp_path / "my rig é"
    folder.mkdir()
    yield write_rig(folder)
    sys.modules.pop("sweep_rig_neighbour", None)
