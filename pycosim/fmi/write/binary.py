"""Compile an FMU's sources. Each object is cached, so what all FMUs share is compiled once."""

import os
import re
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pycosim.native import cache, toolchain
from pycosim.native.toolchain import Platform
from pycosim.outputs import temporary_folder

UNOPTIMISED = "/* This file runs seldom, and need not be optimised. */"
"""A source that holds this line is compiled quickly rather than well."""

_INCLUDE = re.compile(r'^\s*#\s*include\s+"([^"]+)"', re.MULTILINE)


def shared_library(sources: Mapping[str, str], name: str, target: Platform) -> bytes:
    """Return the library made of every `.c` among `sources`, which map file names to text."""
    largest_first = sorted(
        (file for file in sources if file.endswith(".c")), key=lambda file: -len(sources[file])
    )
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        objects = list(pool.map(lambda file: _object(file, sources, target), largest_first))
    flags = ["-s"]
    if target.suffix == ".dylib":  # otherwise the scratch path is recorded in the library
        flags = [f"-Wl,-install_name,@rpath/{name}{target.suffix}"]
    with temporary_folder() as scratch:
        library = Path(scratch, name + target.suffix)
        toolchain.link_library(objects, library, flags, target)
        return library.read_bytes()


def _object(file: str, sources: Mapping[str, str], target: Platform) -> Path:
    needed = [file]
    for name in needed:
        included = _INCLUDE.findall(sources[name])
        needed += [header for header in included if header in sources and header not in needed]
    flags = ["-fvisibility=hidden", "-fno-sanitize=undefined"]
    if UNOPTIMISED in sources[file]:
        flags.append("-O0")

    def build(folder: Path) -> None:
        with temporary_folder() as scratch:
            for name in needed:
                Path(scratch, name).write_bytes(sources[name].encode())
            toolchain.compile_object(Path(scratch, file), folder / "unit.o", flags, target)

    command = [*toolchain.compiler_for(target), *toolchain.FLAGS, *flags]
    key = [target.name, *command, *needed, *(sources[name] for name in needed)]
    return cache.entry("objects", key, build) / "unit.o"
