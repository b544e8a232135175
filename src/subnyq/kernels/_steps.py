"""The fused C passes that solvers are built from. Arrays are contiguous and of one precision.

The C sources under csrc/steps give each formula. Outputs come first, and element-wise steps work in place.
"""

import math
from collections.abc import Sequence

from .._arrays import Array, zeros_like
from .._bounds import Bounds
from ._native import Step

_combine, _dot, _peak, _clip = Step("combine"), Step("dot"), Step("peak"), Step("clip")
_multiply, _weigh, _magnitude = Step("multiply"), Step("weigh"), Step("magnitude")
_moments = Step("moments")
_gather, _scatter = Step("gather"), Step("scatter")
_split_box, _split_shrink = Step("split_box"), Step("split_shrink")

# Steps with one caller, which names their arguments.
advance, clip_dual, reweight = Step("advance"), Step("clip_dual"), Step("reweight")
ball_norm, ball_dual, split_settle = Step("ball_norm"), Step("ball_dual"), Step("split_settle")
dwt, idwt, hadamard = Step("dwt"), Step("idwt"), Step("hadamard")
chambolle, project_bounds, prox_l21 = Step("chambolle"), Step("project_bounds"), Step("prox_l21")
phuber, curvature, pshrink = Step("phuber"), Step("curvature"), Step("pshrink")
gradient_adjoint, gradient_size = Step("gradient_adjoint"), Step("gradient_size")
finish_dft, start_idft, transpose = Step("finish_dft"), Step("start_idft"), Step("transpose")
project, back_project = Step("project"), Step("back_project")

Factors = tuple[float, ...]
_MOST_TERMS = 8


def _combine_many(out: Array | None, factors: Factors, arrays: Sequence[Array]) -> tuple[float, ...]:
    while len(arrays) > _MOST_TERMS:
        partial = zeros_like(arrays[0])
        _combine((partial, *arrays[:_MOST_TERMS]), factors[:_MOST_TERMS])
        arrays, factors = [partial, *arrays[_MOST_TERMS:]], (1.0, *factors[_MOST_TERMS:])
    return _combine((out, *arrays), factors)


def combine(out: Array | None, factors: Factors, *arrays: Array) -> float:
    """out = sum of factor * array, in order. Returns its squared norm; `out=None` asks for that alone."""
    if len(arrays) > _MOST_TERMS:
        return _combine_many(out, factors, arrays)[0]
    return _combine((out, *arrays), factors)[0]


def replace(out: Array, factors: Factors, *arrays: Array) -> float:
    """As `combine`, but returns the squared distance from what `out` held."""
    return _combine_many(out, factors, arrays)[1]


def add_up(out: Array, arrays: Sequence[Array], factor: float = 1.0) -> float:
    """`replace` with one factor for all."""
    return _combine_many(out, (factor,) * len(arrays), arrays)[1]


def mean(x: Array) -> complex:
    _, real, imaginary, _ = _moments((x,))
    return complex(real, imaginary) / x.size + x.item(0)


def deviation(x: Array) -> float:
    """The standard deviation. It is summed about one element, so that an offset costs no precision."""
    square, real, imaginary = _moments((x,))[:3]
    return math.sqrt(max(square - (real**2 + imaginary**2) / x.size, 0.0) / x.size)


def norm(x: Array) -> float:
    return math.sqrt(_dot((x, x))[0])


def distance(a: Array, b: Array) -> float:
    return math.sqrt(_combine((None, a, b), (1.0, -1.0))[0])


def dot(a: Array, b: Array) -> float:
    """The real part of the inner product."""
    return _dot((a, b))[0]


def peak(x: Array) -> float:
    """The largest real or imaginary part in size; NaN if any is not finite."""
    return _peak((x,))[0]


def clip(out: Array, x: Array, bounds: Bounds, minus: Array | None = None, factor: float = 1.0) -> float:
    """out = clip(x - factor * minus). Returns the squared distance from what `out` held."""
    return _clip((out, x, *bounds.arrays, minus), (*bounds.constants, factor))[0]


def multiply(out: Array, a: Array, b: Array, *, conjugate: bool = False, plus: Array | None = None) -> None:
    """out = a * b + plus, or with conj(b)."""
    _multiply((out, a, b, plus), (conjugate,))


def weigh(
    out: Array, x: Array, weight: Array, factor: float = 1.0, plus: Array | None = None, times: float = 1.0
) -> None:
    """out = factor * weight * x + times * plus, for real weights."""
    _weigh((out, x, weight, plus), (factor, times))


def magnitude(out: Array, x: Array) -> None:
    _magnitude((out, x))


def gather(out: Array, source: Array, index: Array, factor: Array | None = None) -> None:
    """out = source.flat[index] * factor."""
    _gather((out, source, index, factor))


def scatter(
    target: Array, values: Array, index: Array, factor: Array | None = None, add: bool = False
) -> None:
    """target.flat[index] = values * conj(factor), or +=. No index may repeat."""
    _scatter((target, values, index, factor), (add,))


def split_box(
    target: Array,
    dual: Array,
    x: Array,
    bounds: Bounds,
    *,
    relax: float = 1.0,
    rescale: float = 1.0,
    clipped: Array | None = None,
) -> tuple[float, float]:
    """The ADMM update of z = x within bounds. Returns ||x - z||^2 and the squared change of `clipped`."""
    return _split_box((target, dual, x, *bounds.arrays, clipped), (relax, rescale, *bounds.constants))[:2]


def split_shrink(
    target: Array,
    dual: Array,
    x: Array,
    threshold: float,
    *,
    weight: Array | None = None,
    p: float = 1.0,
    beta: float = 0.0,
    relax: float = 1.0,
    rescale: float = 1.0,
) -> float:
    """The ADMM update of z = x under threshold * sum(weight |z|^p), reweighted once. Returns ||x - z||^2."""
    return _split_shrink((target, dual, x, weight), (relax, rescale, threshold * p, p - 1, beta))[0]
