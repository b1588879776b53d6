"""Each ctypes structure of the package has the layout of the C structure of the same name."""

import ast
import ctypes
import functools
import importlib
import re
from pathlib import Path

import pytest

import pycosim
from pycosim.errors import RunError
from pycosim.native import shared_c, toolchain

PACKAGE = Path(pycosim.__file__).parent
SHARED = shared_c.CORE[0].parent
C_FILES = sorted(file for file in PACKAGE.rglob("c/*") if file.is_file())


def modules_with_fields():
    """Yield each module, and how often its source gives a structure fields."""
    for file in sorted(PACKAGE.rglob("*.py")):
        if "_fields_" in (text := file.read_text("utf-8")):
            count = sum(
                "_fields_" in (getattr(node, "id", None), getattr(node, "attr", None))
                and isinstance(node.ctx, ast.Store)
                for node in ast.walk(ast.parse(text))
            )
            name = ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts)
            yield importlib.import_module(name.removesuffix(".__init__")), count


def structures_of(module):
    return [
        each
        for each in vars(module).values()
        if isinstance(each, type)
        and issubclass(each, ctypes.Structure | ctypes.Union)
        and each.__module__ == module.__name__
    ]


MODULES = dict(modules_with_fields())
STRUCTURES = [(module, each) for module in MODULES for each in structures_of(module)]


@functools.cache
def definition_of(name, own_folder):
    pattern = re.compile(rf"^\}} {name};|^struct {name} \{{", re.MULTILINE)
    visible = [file for file in C_FILES if file.parent in (own_folder, SHARED)]
    found = [file for file in visible if pattern.search(file.read_text("utf-8"))]
    assert len(found) == 1, f"{name} must be defined once in {own_folder} and {SHARED}"
    return found[0]


def compile_layout(structure, name, definition, folder):
    """Have the C compiler check what ctypes takes the layout to be."""
    claims = [
        f"sizeof({name}) == {ctypes.sizeof(structure)}",
        f"_Alignof({name}) == {ctypes.alignment(structure)}",
    ]
    for field, kind in structure._fields_:
        member = f"(({name} *)0)->{field}"
        claims += [
            f"offsetof({name}, {field}) == {getattr(structure, field).offset}",
            f"sizeof({member}) == {ctypes.sizeof(kind)}",
            f"_Generic({member}, double: 1, default: 0) == {int(kind is ctypes.c_double)}",
        ]
    lines = ["#include <stddef.h>", f'#include "{definition.name}"']
    lines += [f'_Static_assert({claim}, "{claim}");' for claim in claims]
    source = folder / "layout.c"
    source.write_text("\n".join(lines) + "\n")
    flags = ["-O0", f"-I{definition.parent}", f"-I{SHARED}"]
    toolchain.compile_object(source, folder / "layout.o", flags)


def test_no_structure_is_defined_where_it_would_not_be_found():
    assert STRUCTURES
    assert {module: len(structures_of(module)) for module in MODULES} == MODULES


@pytest.mark.parametrize(
    ("module", "structure"), STRUCTURES, ids=[each.__name__ for _, each in STRUCTURES]
)
def test_a_structure_has_the_size_and_offsets_of_its_c_twin(module, structure, tmp_path):
    name = structure.__name__.lstrip("_")
    definition = definition_of(name, Path(module.__file__).with_name("c"))
    compile_layout(structure, name, definition, tmp_path)


VALUES, DOWN = ("values", ctypes.c_void_p), ("down", ctypes.c_size_t)


@pytest.mark.parametrize(
    ("fields", "claim"),
    [
        ([VALUES, DOWN], r"sizeof\(Rows\)"),
        ([VALUES, ("across", ctypes.c_size_t), DOWN], r"offsetof\(Rows, down\)"),
        ([VALUES, DOWN, ("across", ctypes.c_int)], r"sizeof\(.*across\)"),
        ([VALUES, DOWN, ("across", ctypes.c_double)], r"_Generic\(.*across"),
    ],
    ids=["missing", "swapped", "narrower", "floating"],
)
def test_a_wrong_field_is_caught(fields, claim, tmp_path):
    wrong = type("Rows", (ctypes.Structure,), {"_fields_": fields})
    with pytest.raises(RunError, match=claim):
        compile_layout(wrong, "Rows", definition_of("Rows", SHARED), tmp_path)


def test_c_includes_only_its_own_folder_and_the_shared_one():
    supplied = {"step.inc", "fmi2Functions.h", "fmi3Functions.h"}  # by the tracer, and by FMPy
    foreign = [
        (file, name)
        for file in C_FILES
        for name in re.findall(r'#include "(.*)"', file.read_text("utf-8"))
        if name not in supplied and not {file.parent / name, SHARED / name} & {*C_FILES}
    ]
    assert not foreign
