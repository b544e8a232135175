"""The fused C passes that solvers are built from, as `_steps.name(argument=...)`.

csrc/steps.def lists them with their arguments, and the sources under csrc/steps give each formula. Arrays are
contiguous and of one precision, and element-wise steps work in place.
"""

from .._core import STEPS, Step

globals().update(STEPS)


def __getattr__(name: str) -> Step:
    raise AttributeError(f"csrc/steps.def has no step {name!r}")
