"""Whatever public_api.txt lists keeps working. Signatures and choices may grow."""

import ast
import functools
import inspect
import re
from pathlib import Path

import pytest

import subnyq as sn
from subnyq.cli import _parser

HERE = Path(__file__).parent
PINNED = (HERE / "public_api.txt").read_text().splitlines()


def breaks(pinned, function):
    """Whether some call that the pinned signature allowed would now fail, or mean something else."""
    old = ast.parse(f"def f{pinned}: pass").body[0].args
    new = inspect.signature(function).parameters
    new = {name: p for name, p in new.items() if name != "self"}
    positional, keywords = [a.arg for a in old.args], [a.arg for a in old.kwonlyargs]
    required = positional[: len(positional) - len(old.defaults)]
    required += [name for name, default in zip(keywords, old.kw_defaults, strict=True) if default is None]
    ordinary = [name for name, p in new.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    named = [name for name, p in new.items() if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return (
        ordinary[: len(positional)] != positional
        or not set(keywords) <= set(named)
        or any(new[name].default is inspect.Parameter.empty and name not in required for name in named)
        or (old.kwarg is not None and not any(p.kind is p.VAR_KEYWORD for p in new.values()))
    )


@pytest.mark.parametrize(
    ("function", "broken"),
    [
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a=0, b=1, c=2, *, d=3, **more: 0, False),
        (lambda b, a=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, b, *, c=2: 0, True),
        (lambda a, b=1: 0, True),
        (lambda a, b=1, *, c=2, d: 0, True),
    ],
)
def test_a_break_is_told_from_growth(function, broken):
    assert breaks("(a, b=1, *, c=2)", function) == broken


def test_python_names():
    for line in (line for line in PINNED if line.startswith("subnyq.")):
        name, bracket, rest = line.partition("(")
        *path, last = name.split(".")[1:]
        owner = functools.reduce(getattr, path, sn)
        if inspect.ismodule(owner):
            assert last in owner.__all__, line
        if bracket:
            assert not breaks(bracket + rest, getattr(owner, last)), line
        else:
            assert hasattr(owner, last) or last in inspect.get_annotations(owner), line


def test_flags():
    commands = _parser()._subparsers._group_actions[0].choices
    pinned = [
        re.fullmatch(r"subnyq (\S+) (\S+)(?: \{(.*)\})?", line)
        for line in PINNED
        if line.startswith("subnyq ")
    ]
    for command, flags, choices in (found.groups() for found in pinned):
        actions = {flag: a for a in commands[command]._actions for flag in a.option_strings or [a.dest]}
        for flag in flags.split("/"):
            now = actions[flag].choices
            assert now is None or (choices and set(choices.split(",")) <= set(",".join(now).split(","))), (
                command,
                flag,
            )
    for command, parser in commands.items():
        known = {flag for found in pinned if found[1] == command for flag in found[2].split("/")}
        assert not known or all(
            (a.option_strings or [a.dest])[0] in known for a in parser._actions if a.required
        )


def test_c_functions():
    header = (HERE.parents[1] / "csrc" / "include" / "subnyq.h").read_text()
    declared = {" ".join(line.split()) for line in re.findall(r"^SNQ_API [^;]*", header, re.M)}
    assert {line for line in PINNED if line.startswith("SNQ_API")} <= declared
