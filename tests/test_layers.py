"""Each package imports only from those below it, and only what their `__init__` exports."""

import ast
import collections
from pathlib import Path

import pytest

import subnyq as sn

PACKAGE = Path(sn.__file__).parent
LAYERS = ["_core", "io", "kernels", "operators", "terms", "solvers", "tuning", "methods", "simulate", "scans"]
LAYERS += ["plot", "_aliases", "__init__", "cli", "__main__"]
SOURCES = {path.relative_to(PACKAGE): ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")}


def imports(path):
    for node in ast.walk(SOURCES[path]):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = ["subnyq", *path.parts][: -node.level] if node.level else []
            yield from ([*base, *filter(None, (node.module or "").split(".")), a.name] for a in node.names)


def exports(layer):
    path = Path(layer, "__init__.py")
    defined = {node.name for node in SOURCES[path].body if isinstance(node, ast.FunctionDef)}
    return defined | {parts[-1] for parts in imports(path)}


def test_layers_import_only_the_exports_of_those_below():
    assert len(SOURCES) > 100
    for path in SOURCES:
        layer = path.parts[0].removesuffix(".py")
        for top, *parts in imports(path):
            assert top != "pyfftw" or path.name == "_fft.py"
            if top == "subnyq" and (other := parts[0] if parts else "__init__") != layer:
                assert LAYERS.index(other) < LAYERS.index(layer), (path, parts)
                assert len(parts) < 2 or (len(parts) == 2 and parts[1] in exports(other)), (path, parts)


def test_no_two_classes_share_a_name():
    nodes = (node for tree in SOURCES.values() for node in ast.walk(tree))
    counts = collections.Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def test_solvers_name_no_particular_operator():
    particular = {
        "Blur",
        "Fourier",
        "Mask",
        "NonUniformFourier",
        "Radon",
        "RudinShapiro",
        "Sense",
        "SpreadSpectrum",
    }
    for path in SOURCES:
        if path.parts[0] in ("terms", "solvers", "tuning", "methods"):
            assert not particular & {parts[-1] for parts in imports(path)}, path


@pytest.mark.parametrize("name", ["py.typed", "capi.pxd", "_core/_counter.pyi", "_core/_native.pyi"])
def test_type_information_is_shipped(name):
    assert (PACKAGE / name).is_file()
