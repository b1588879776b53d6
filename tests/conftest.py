from types import SimpleNamespace

import pytest

from pycosim.cli.app import main


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run the command line in this process, in an empty folder: `cli("run", "load_steps")`."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit:
            main([str(argument) for argument in arguments])
        stdout, stderr = capsys.readouterr()
        return SimpleNamespace(status=exit.value.code, stdout=stdout, stderr=stderr)

    return call
