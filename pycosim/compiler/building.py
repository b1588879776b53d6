"""Build an FMU from Modelica, through the cache. A warm build imports no compiler."""

import functools
import importlib.util
import json
import re
import shutil
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args

from pycosim import interrupts
from pycosim.compiler.back import sources
from pycosim.compiler.back.sources import CoreSources
from pycosim.compiler.front.libraries import Inputs, Libraries, content, installed_folders
from pycosim.compiler.front.sources import source_files
from pycosim.errors import InputError, PycosimError, PycosimWarning, did_you_mean, warn
from pycosim.fmi.write.archive import binary_folders, code_digest, write_fmu
from pycosim.native import cache, collector, shared_c, toolchain
from pycosim.native.watch import Watch
from pycosim.outputs import named_file, replacing_file
from pycosim.version import __version__

if TYPE_CHECKING:
    from pycosim.compiler.ode import Ode

CompilerName = Literal["embedded", "openmodelica"]
COMPILERS: tuple[str, ...] = get_args(CompilerName)

_HERE = Path(__file__).parent
_INPUTS = "inputs.json"

_cores: dict[tuple[object, ...], tuple[Watch, cache.Key, bytes]] = {}
"""By request: a model's files, and while those stay as they are, its key and its `_INPUTS`."""


def build(
    file: str | Path,
    model: str,
    output: str | Path | None = None,
    *,
    fmi: int = 2,
    compiler: str = "embedded",
    libraries: Sequence[str | Path] = (),
    platforms: Sequence[str] = (),
) -> Path:
    """Compile a Modelica model to an FMU, and return the FMU's path.

    Args:
        file: The `.mo` file that holds the model, or the folder of its package.
        model: The model's full name, such as `Pycosim.Examples.Microgrid`.
        output: Where to write the FMU. By default it stays in the build cache.
        fmi: The version of FMI, 2 or 3.
        compiler: "embedded" or "openmodelica".
        libraries: Folders of Modelica libraries. pycosim's own is always found.
        platforms: What to build for besides this machine: "linux", "windows", "macos", or a
            name such as "aarch64-linux". This needs ziglang.
    """
    if compiler not in COMPILERS:
        raise InputError(
            f"There is no compiler {compiler!r}.{did_you_mean(compiler, COMPILERS)} "
            f"The compilers are {' and '.join(COMPILERS)}."
        )
    output = None if output is None else named_file(output, ".fmu")
    source, folders = Path(file).expanduser(), [Path(each).expanduser() for each in libraries]
    try:
        builder = _embedded if compiler == "embedded" else _openmodelica
        fmu = builder(source, model, folders, fmi, platforms)
    except PycosimError as error:
        from pycosim.compiler.diagram_advice import with_advice

        raise with_advice(error, source, model) from None
    if output is None:
        return fmu
    with replacing_file(output) as scratch:
        shutil.copyfile(fmu, scratch)
    return output


def build_text(
    text: str,
    model: str,
    output: str | Path | None = None,
    *,
    fmi: int = 2,
    compiler: str = "embedded",
    libraries: Sequence[str | Path] = (),
    platforms: Sequence[str] = (),
) -> Path:
    """Do as `build` does, for Modelica text that is in no file."""
    return build(
        text_file(text, model),
        model,
        output,
        fmi=fmi,
        compiler=compiler,
        libraries=libraries,
        platforms=platforms,
    )


def text_file(text: str, model: str) -> Path:
    """Return a file in the cache that holds the text, so that messages can point into it."""
    name = re.sub(r"\W", "_", model.partition(".")[0]) + ".mo"
    folder = cache.entry("models", [name, text], lambda to: (to / name).write_bytes(text.encode()))
    return folder / name


def file_core(file: Path, model: str, libraries: Sequence[Path] = ()) -> CoreSources:
    """Return the model's description and C sources, to be linked into an FMU."""
    return sources.load(_core(file, model, libraries))


def _core(
    file: Path, model: str, libraries: Sequence[Path], before: Callable[[], None] = lambda: None
) -> Path:
    """Return the cache entry of the model's C sources. `before` is called if it has to be built.

    Only a build tells which files a model uses. So each entry lists them, with a digest of their
    content. If that has changed, the new digest is added to the key, which leads to another entry.
    """

    def state(places: Libraries, inputs: Inputs, data: list[str], noted: bool) -> str:
        # The name of a data file may come from where its library lies, or from the working folder.
        where = [str(each) for each in (Path.cwd(), places.own, *map(places.top, inputs)) if data]
        return cache.digest([*places.contents(inputs, noted), *where, *map(content, data)])

    @interrupts.kept_from("casadi")
    def generate(folder: Path) -> None:
        from pycosim.compiler.back.generate import generate
        from pycosim.compiler.front.translate import translate_from

        before()
        places = Libraries(file, libraries)
        ode, files = translate_from(places, model)
        used = places.inputs(), sorted(map(str, files))
        record = json.dumps([*used, state(places, *used, noted=True)])
        sources.store(folder, *generate(ode))
        (folder / _INPUTS).write_text(record, encoding="utf-8")

    request = model, *(each.absolute() for each in [file, *libraries]), *installed_folders()
    watch, known_key, record = _cores.get(request, (None, (), b""))
    if watch and watch.is_unchanged():
        folder = cache.entry("cores", known_key, _noting_warnings(generate))
        if (folder / _INPUTS).read_bytes() == record:
            return _with_warnings(folder)
    compiler = [__version__, _own_code(_HERE / "ode.py", _HERE / "front", _HERE / "back")]
    key: list[str | Path] = [
        model,
        Libraries(file, libraries).file,
        *compiler,
        *_releases("casadi"),
    ]
    while True:
        folder = cache.entry("cores", key, _noting_warnings(generate))
        inputs, data, then = json.loads(record := (folder / _INPUTS).read_bytes())
        watch = Libraries(file, libraries).watch(inputs)  # first, so that no edit is missed
        if (now := state(Libraries(file, libraries), inputs, data, noted=False)) == then:
            if not data:
                _cores[request] = watch, key, record
            return _with_warnings(folder)
        key.append(now)


def plant_core(text: str, model: str, libraries: Sequence[Path] = ()) -> CoreSources:
    """Do as `file_core` does, for Modelica text that is in no file."""
    return file_core(text_file(text, model), model, libraries)


@interrupts.kept_from("casadi")
@collector.paused()
def file_ode(file: Path, model: str, libraries: Sequence[Path] = ()) -> "Ode":
    """Return the model as symbolic equations. This is not cached."""
    from pycosim.compiler.front.translate import translate

    return translate(file, model, libraries)


def _embedded(
    file: Path, model: str, libraries: Sequence[Path], fmi: int, platforms: Sequence[str]
) -> Path:
    def check_compilers() -> None:
        for target in binary_folders(fmi, platforms).values():
            toolchain.compiler_for(target)

    def write(folder: Path) -> None:
        check_compilers()
        core = sources.load(entry)
        write_fmu(core.description, core.sources, folder / "model.fmu", fmi, platforms)

    entry = _core(file, model, libraries, before=check_compilers)
    key = [entry.name, _own_code(*shared_c.RADAU), code_digest()]
    key += [toolchain.host().name, *toolchain.FLAGS, str(fmi), *platforms]
    return _cached("fmus", key, write) / "model.fmu"


def _openmodelica(
    file: Path, model: str, libraries: Sequence[Path], fmi: int, platforms: Sequence[str]
) -> Path:
    from pycosim.compiler import openmodelica

    if fmi != 2 or platforms:
        raise InputError(
            "With --compiler openmodelica the FMU is FMI 2, for this machine alone. "
            "The embedded compiler has --fmi 3 and --platform."
        )

    def write(folder: Path) -> None:
        openmodelica.build(file, model, libraries, folder / "model.fmu")

    key: list[str | Path] = [
        openmodelica.version(),
        _HERE / "openmodelica.py",
        toolchain.host().name,
        model,
    ]
    return _cached("fmus", [*key, *source_files(file, libraries, model)], write) / "model.fmu"


@functools.cache
def _own_code(*paths: Path) -> str:
    """Hash some of pycosim's files once, as its modules are imported once."""
    return cache.digest(paths)


@functools.cache
def _releases(package: str) -> list[str]:
    """Name an installed package's version. importlib.metadata is too slow for a warm run."""
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        return []
    return sorted(path.name for path in Path(spec.origin).parents[1].glob(f"{package}-*-info"))


def _cached(kind: str, key: cache.Key, fill: Callable[[Path], None]) -> Path:
    """Return a cache entry, and give the warnings of its build whether it was built now or not."""
    return _with_warnings(cache.entry(kind, key, _noting_warnings(fill)))


def _noting_warnings(fill: Callable[[Path], None]) -> Callable[[Path], None]:
    def fill_and_note(folder: Path) -> None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PycosimWarning)
            fill(folder)
        messages = [str(each.message) for each in caught if each.category is PycosimWarning]
        (folder / "warnings.json").write_text(json.dumps(messages), encoding="utf-8")

    return fill_and_note


def _with_warnings(folder: Path) -> Path:
    for message in json.loads((folder / "warnings.json").read_bytes()):
        warn(message)
    return folder
