"""All that an FMU of a model is made of, in a form that needs no CasADi to load."""

import json
from dataclasses import dataclass
from pathlib import Path

from pycosim.fmi.write.description import CoreDescription, ScalarVariable
from pycosim.native import shared_c

_INTEGRATORS = Path(__file__).parent / "c"
_DESCRIPTION = "description.json"


@dataclass(frozen=True)
class CoreSources:
    """The arguments of `write_fmu` for a model. The sources define `const Core pycosim_plant`."""

    description: CoreDescription
    sources: dict[str, str]


def runtime_files() -> list[Path]:
    """Return the C files that are the same for every model."""
    ours = (file for file in _INTEGRATORS.iterdir() if file.suffix in (".c", ".h", ".inc"))
    return [*sorted(ours), *shared_c.RADAU]


def store(folder: Path, description: CoreDescription, generated: dict[str, str]) -> None:
    """Write what was generated for a model to a folder."""
    for name, text in {**generated, _DESCRIPTION: json.dumps(vars(description))}.items():
        (folder / name).write_bytes(text.encode())


def load(folder: Path) -> CoreSources:
    """Read what `store` wrote, and add the integrators."""
    stored = json.loads((folder / _DESCRIPTION).read_bytes())
    stored["variables"] = tuple(
        ScalarVariable._make([tuple(x) if type(x) is list else x for x in row])
        for row in stored["variables"]
    )
    files = [*sorted(folder.glob("*.c")), *runtime_files()]
    sources = {file.name: file.read_text(encoding="utf-8") for file in files}
    return CoreSources(CoreDescription(**stored), sources)
