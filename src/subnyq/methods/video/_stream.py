"""Frames and their operators, checked one at a time as they arrive."""

import itertools
from collections.abc import Iterable, Iterator, Sized
from typing import Any

import numpy as np

from ..._arrays import Array, DType, copy_of, zeros
from ..._checks import as_numeric
from ...operators import Blur, Operator
from ...operators._base import check_operator
from ...solvers._problem import as_samples
from ._window import Frame

MOST_CHANNELS = 4


def _per_frame(op: Any) -> Operator:
    """A blur made for the whole video serves each of its frames."""
    op = check_operator(op)
    if isinstance(op, Blur) and len(op.output_shape) > op.ndim:
        return Blur(op.kernel, op.output_shape[-op.ndim :], op.boundary)
    return op


def operators(op: Any, frames: Any) -> Iterator[Operator]:
    if isinstance(op, Operator) or not isinstance(op, Iterable) or isinstance(op, np.ndarray | str):
        return itertools.repeat(_per_frame(op))
    if isinstance(op, Sized) and isinstance(frames, Sized) and len(op) != len(frames):
        raise ValueError(
            f"op must be one operator, or one for each of the {len(frames)} frames, got {len(op)}"
        )
    return map(_per_frame, op)


def channels(frames: Iterable[Any], ops: Iterator[Operator]) -> Iterator[tuple[bool, list[Frame]]]:
    """For each frame, whether it has a colour axis, and its channels. The samples are copies."""
    first: tuple[Any, ...] | None = None
    for index, data in enumerate(frames):
        name, op = f"frames[{index}]", next(ops, None)
        if op is None:
            raise ValueError(f"op must have an operator for every frame, got only {index}")
        data = as_numeric(data, name)
        colour = (
            data.ndim > 1
            and data.shape[-1] <= MOST_CHANNELS
            and _fits(op, data[..., 0])
            and not _fits(op, data)
        )
        parts = [as_samples(part, op, name) for part in (np.moveaxis(data, -1, 0) if colour else [data])]
        form = (op.input_shape, len(parts) if colour else None, parts[0].dtype)
        first = first or form
        if form != first:
            raise ValueError(
                f"{name} must have the image shape, channels and dtype of the first, {first}, got {form}"
            )
        yield colour, [Frame(op, copy_of(part)) for part in parts]


def _fits(op: Operator, data: Array) -> bool:
    return op._samples(data).shape == op.output_shape


def first_guess(frame: Frame, dtype: DType) -> Array:
    op = frame.op
    if isinstance(op, Blur) and abs(op.kernel.sum()) > 0.5 * np.abs(op.kernel).sum():
        y = frame.y if dtype.kind == "c" else frame.y.real
        return np.pad(y, op._margins if op.boundary == "open" else 0, "edge") / float(op.kernel.sum())
    rows, image = op._rows(frame.y, dtype), zeros(op.input_shape, dtype)
    rows.plan.adjoint(rows.data / rows.gram, image)
    return image
