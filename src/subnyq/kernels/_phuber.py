"""The p-Huber penalty on the image gradient."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import UNBOUNDED, Array, Bounds, as_array, as_flag, as_ndim, as_number, check_finite, empty
from . import _steps


def phuber(
    x: ArrayLike,
    p: float,
    mu: float,
    *,
    bounds: tuple[Any, Any] | None = None,
    q: float = 2.0,
    isotropic: bool = True,
    ndim: int | None = None,
) -> tuple[float, Array]:
    """The value and gradient of `sum huber(|grad x| / sqrt(2))`, a smooth TVp for 0 < p <= 1.

    `huber(t)` is `t**p - (1 - p/2) mu**p` from `mu` on, and `(p/2) mu**(p-2) t**2` below it (eqs. 10 and 11
    of Hawe, Kleinsteuber and Diepold). With `bounds`, their range penalty `sum |x - clip(x)|**q` is added.
    `isotropic=False` penalises each axis by itself. Differences are forward, over the last `ndim` axes
    (default 2, or 1 for a vector); the value is summed over any other axes.

    Each power `t**e` has a relative error below `4 + 2 |e log2 t|` machine epsilons, with t in units of mu.
    """
    x = as_array(x, "x", real=bounds is not None, finite=False)
    ndim = as_ndim(ndim, x.shape, min(x.ndim, 2))
    p, mu, q = as_number(p, "p", above=0, most=1), as_number(mu, "mu", above=0), as_number(q, "q", above=1)
    box = UNBOUNDED if bounds is None else Bounds.from_pair(bounds, x.shape, x.dtype)
    options = {
        "anisotropic": not as_flag(isotropic, "isotropic"),
        "penalty": bounds is not None,
        **box.arguments,
    }
    gradient = empty(x.shape, x.dtype)
    value = sum(_steps.phuber(gradient=gradient, x=x, p=p, mu=mu, q=q, factor=1, ndim=ndim, **options))
    if math.isfinite(value):
        return value, gradient
    check_finite(x, "x")
    if x.real.dtype == np.float64:
        raise ValueError(
            f"the penalty overflows: x reaches {np.abs(x).max():g} with mu={mu:g} and q={q:g}"
            + ", or bounds are too far" * (bounds is not None)
        )
    wide = x.astype(np.result_type(x, np.float64))
    value, gradient = phuber(wide, p, mu, bounds=bounds, q=q, isotropic=isotropic, ndim=ndim)
    return value, gradient.astype(x.dtype)
