"""The row-wise l2,1 prox."""

from numpy.typing import ArrayLike

from .._core import Array, as_array, as_number, as_numeric, as_weights, check_finite, peak, real_dtype
from . import _steps
from ._output import Output


def prox_l21(x: ArrayLike, threshold: ArrayLike, *, out: Array | None = None) -> Array:
    """Shrink the Euclidean norm of each row of a matrix: `row * max(1 - threshold / ||row||, 0)`.

    `threshold` is a number, or one per row. Leading axes are a batch. `out=x` works in place. To keep to one
    pass over memory, NaN and infinity are found on the way: the `ValueError` for them leaves `x` as it was,
    but a separate `out` partly written.
    """
    x = as_array(x, "x", finite=False)
    if x.ndim < 2:
        raise ValueError(f"x must have rows and columns, got shape {x.shape}")
    each = as_numeric(threshold, "threshold")
    if each.ndim:
        each = each[..., 0] if each.shape == (*x.shape[:-1], 1) else each
        thresholds, common = as_weights(each, "threshold", x.shape[:-1], real_dtype(x.dtype)), 1.0
    else:
        thresholds, common = None, as_number(threshold, "threshold", least=0)
    if out is x and not peak(x) >= 0:
        check_finite(x, "x")
    output = Output(out, "out", x.shape, x.dtype, None if out is x else x, thresholds)
    try:
        _steps.prox_l21(out=output.buffer, x=x, weights=thresholds, threshold=common, ndim=1)
    except FloatingPointError:
        check_finite(x, "x")
        raise
    return output.finish()
