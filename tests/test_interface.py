"""The public interface is a promise, and each layer imports only from below."""

import ast
import re
import runpy
from pathlib import Path

import pytest

import subnyq as sn
from subnyq.cli import _parser

HERE, PACKAGE = Path(__file__).parent, Path(sn.__file__).parent
LAYERS = ["kernels", "operators", "solvers", "methods", "simulate", "io", "plot", "cli", "__main__"]


def interface():
    reference = runpy.run_path(HERE.parent / "docs" / "make_reference.py")
    for name, thing in reference["public"]():
        yield name + reference["signature"](thing)
        yield from (f"{name}.{field}" for field in reference["attributes"](thing))
    for command, parser in _parser()._subparsers._group_actions[0].choices.items():
        for action in parser._actions:
            choices = f" {{{','.join(action.choices)}}}" if action.choices else ""
            yield f"subnyq {command} {'/'.join(action.option_strings) or action.dest}{choices}"
    header = (HERE.parent / "csrc" / "include" / "subnyq.h").read_text()
    yield from (" ".join(line.split()) for line in re.findall(r"^SNQ_API [^;]*", header, re.M))


def test_signatures_and_flags_are_as_pinned():
    assert list(interface()) == (HERE / "public_api.txt").read_text().splitlines()


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = list(path.relative_to(PACKAGE.parent).parts[: -node.level]) if node.level else []
            yield from (
                [*base, *filter(None, (node.module or "").split(".")), alias.name] for alias in node.names
            )


def height(name):
    """Private helpers at the top of the package lie below every layer."""
    return LAYERS.index(name) if name in LAYERS else -1


def test_layers_import_downwards():
    paths = [path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"]
    assert len(paths) > 50
    for path in paths:
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for parts in imports(path):
            if parts[0] == "subnyq":
                assert height(parts[1] if len(parts) > 1 else "cli") <= height(layer), (path, parts)
            assert parts[0] != "pyfftw" or path.name == "_fft.py"


@pytest.mark.parametrize("name", ["py.typed", "capi.pxd", "_counter.pyi", "kernels/_native.pyi"])
def test_type_information_is_shipped(name):
    assert (PACKAGE / name).is_file()
