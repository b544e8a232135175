"""A scan, once its layout has been worked out."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._core import Array
from ..operators import Operator
from ..solvers import Result


@dataclass
class Scan:
    """`decisions` maps each thing that was worked out to a short description of it.

    `arrange` lays out values that go with the caller's data, one for each sample, as `y` is laid out.
    `rephased` is given where the maps are our own, and so have an arbitrary phase: it makes the operator for
    an image that is declared real. `review` may warn about the result.
    """

    y: Array
    op: Operator
    arrange: Callable[[Array], Array]
    bounds: tuple[Any, Any] | None = None
    decisions: dict[str, str] = field(default_factory=dict)
    rephased: Callable[[], Operator] | None = None
    review: Callable[[Result], None] | None = None


def smooth_phase(image: Array, ndim: int) -> Array:
    """The phase of a rough image, as numbers of modulus one, without its fine detail."""
    from scipy.ndimage import gaussian_filter

    widths = [0.0] * (image.ndim - ndim) + [n / 64 for n in image.shape[-ndim:]]
    return np.exp(1j * np.angle(gaussian_filter(image, widths)))


def dimensions(shape: tuple[int, ...]) -> str:
    return "x".join(map(str, shape))
