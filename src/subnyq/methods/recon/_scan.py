"""A scan, once its layout has been worked out."""

from dataclasses import dataclass, field
from typing import Any

from ..._arrays import Array
from ...operators import Operator


@dataclass
class Scan:
    """`decisions` maps each thing that was worked out to a short description of it."""

    y: Array
    op: Operator
    bounds: tuple[Any, Any] | None = None
    decisions: dict[str, str] = field(default_factory=dict)


def dimensions(shape: tuple[int, ...]) -> str:
    return "x".join(map(str, shape))
