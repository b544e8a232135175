"""Write docs/reference.md from the docstrings."""

import dataclasses
import inspect
import types
from pathlib import Path

import subnyq

MODULES = (subnyq, subnyq.kernels, subnyq.simulate, subnyq.io, subnyq.plot)


def signature(thing):
    """Without annotations. Classes that users receive but never make have none."""
    made_for_you = ("Result", "Iterate", "Scan", "StrobeResult", "WireCapture")
    if isinstance(thing, property | types.BuiltinFunctionType) or thing.__name__ in made_for_you:
        return ""
    if isinstance(thing, type) and issubclass(thing, Warning):
        return ""
    parameters = inspect.signature(thing).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"]))


def attributes(thing):
    return (
        [name for name in inspect.get_annotations(thing) if name[0] != "_"] if isinstance(thing, type) else []
    )


def public():
    """The dotted name and the object of everything public, with each class's own methods and properties."""
    for module in MODULES:
        for name in sorted(module.__all__, key=str.lower):
            thing = getattr(module, name)
            if inspect.ismodule(thing):
                continue
            yield f"{module.__name__}.{name}", thing
            for key in vars(thing) if isinstance(thing, type) else ():
                member = getattr(thing, key)
                if not key.startswith("_") and (inspect.isroutine(member) or isinstance(member, property)):
                    yield f"{module.__name__}.{name}.{key}", member


def page():
    parts = ["# Reference", "Written from the docstrings by `make docs`."]
    for name, thing in public():
        prose, _, details = (
            inspect.getdoc(thing).replace("\n\nParameters\n", "\n\nArgs:\n").partition("\n\nArgs:\n")
        )
        prose, mark, listed = prose.partition("\n\nAttributes:\n")
        details = f"Args:\n{details}" if details else f"Attributes:\n{listed}" if mark else ""
        parts += [
            f"## `{name}`",
            signature(thing) and f"`{name.rpartition('.')[2]}{signature(thing)}`",
            prose,
        ]
        if not mark and not dataclasses.is_dataclass(thing) and attributes(thing):
            parts.append("Attributes: " + ", ".join(f"`{field}`" for field in attributes(thing)) + ".")
        parts.append(details and f"```text\n{details}\n```")
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page())
