"""The priors that `reconstruct` combines."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._arrays import Array
from .._checks import as_flag, as_number
from ..operators._base import Operator, check_operator


def _settle(prior: Any, **checked: Any) -> None:
    checked["weight"] = as_number(prior.weight, "weight", least=0)
    for name, value in checked.items():
        object.__setattr__(prior, name, value)


@dataclass(frozen=True)
class Lp:
    """`weight * sum(|x| ** p)`, for 0 < p <= 1: few bright pixels.

    For p < 1, x is measured against the peak of the zero-filled image, so weights do not depend on units.
    """

    weight: float = 1.0
    p: float = 1.0

    def __post_init__(self) -> None:
        _settle(self, p=as_number(self.p, "p", above=0, most=1))


@dataclass(frozen=True)
class TV:
    """`weight` times the isotropic total variation: flat regions with sharp edges.

    `magnitude=True` takes that of `|x|`, for scenes with random phase. It is not convex, and needs a second
    prior: by itself it is satisfied by any image of constant magnitude.
    """

    weight: float = 1.0
    magnitude: bool = False

    def __post_init__(self) -> None:
        _settle(self, magnitude=as_flag(self.magnitude, "magnitude"))


@dataclass(frozen=True)
class Sparse:
    """`weight * ||dictionary.forward(x)||_1`, for a `WaveletDictionary` or any other Parseval frame."""

    dictionary: Operator
    weight: float = 1.0

    def __post_init__(self) -> None:
        _settle(self, dictionary=check_operator(self.dictionary, "dictionary"))


@dataclass(frozen=True)
class Custom:
    """`weight * f(x)`, for an f of your own, in the units of the data.

    `prox(v, step)` returns the image that minimises `step * f(x) + 0.5 * ||x - v||^2`, and may write to `v`.
    A bare function, or an object with such a `prox` method, may stand in a list of priors as it is.
    """

    prox: Callable[[Array, float], Any]
    weight: float = 1.0

    def __post_init__(self) -> None:
        if not callable(self.prox):
            raise TypeError(f"prox must be callable, got {type(self.prox).__name__}")
        _settle(self)


Prior = Lp | TV | Sparse | Custom


def as_priors(priors: Any) -> list[Prior]:
    """The priors that have any weight."""
    found = []
    for prior in priors if isinstance(priors, list | tuple) else [priors]:
        if not isinstance(prior, Prior):
            prox = getattr(prior, "prox", prior)
            if isinstance(prior, type) or not callable(prox):
                raise TypeError(f"priors must be Lp, TV, Sparse or Custom objects, or proxes, got {prior!r}")
            prior = Custom(prox)
        if prior.weight:
            found.append(prior)
    if not found:
        raise ValueError("priors must include at least one with a weight above zero")
    return found
