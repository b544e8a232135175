"""Solving a job's parts in turn, as one result."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core import Array, as_array, collecting, frozen, warn
from ..solvers import Iterate, Result
from ..terms import Sigma, typical_sigma
from ._job import Job, Part


def solve(method: Callable[..., Result], job: Job, sigma: Sigma, options: dict[str, Any]) -> Result:
    image: Array | None = None
    results: list[Result] = []
    counts, missing = [], 0

    def filled(part: Part, x: Array) -> Array:
        """The image so far, with this part in it."""
        nonlocal image
        if image is None:
            image = np.zeros(job.shape, x.dtype)
        image[part.index] = part.to_image(x)
        return image

    for part in job.parts:
        own = _cut(options, part, job) | part.options | {"sigma": part.sigma}
        if callable(callback := options.get("callback")):

            def watch(step: Iterate, part: Part = part, callback: Any = callback) -> Any:
                return callback(dataclasses.replace(step, x=filled(part, step.x).copy()))

            own["callback"] = watch
        result = _one(method, part, own, job)
        filled(part, result.x)
        results.append(dataclasses.replace(result, x=np.empty(0), sigma=typical_sigma(result.sigma) or 0.0))
        missing += int(np.count_nonzero(part.missing))
        counts.append(part.missing.size - np.count_nonzero(part.missing))
    if image is None:
        raise ValueError("data must hold some samples, got only zeros")
    levels = [float(result.sigma) for result in results]
    level = float(np.median(levels))
    noise = f"sigma = {level:.3g}" + (
        ", estimated" if sigma is None else " at the median" * (np.ndim(sigma) > 0)
    )
    noise += f", from {min(levels):.3g} to {max(levels):.3g}" * (sigma is None and len(levels) > 1)
    noise += f"; {missing} samples are missing" * (missing > 0)
    longest = max(results, key=lambda result: result.iterations)
    info = longest.info | {
        "misfit": float(np.average([result.info["misfit"] for result in results], weights=counts)),
        "axes": job.axes,
        "decisions": {"data": "", **job.decisions, "noise": noise},
    }
    return Result(
        image,
        all(result.converged for result in results),
        longest.iterations,
        level if sigma is None else sigma,
        math.hypot(*(result.residual for result in results)),
        _history(results, longest),
        info,
    )


def _one(method: Callable[..., Result], part: Part, options: dict[str, Any], job: Job) -> Result:
    """Warnings about a part of a stack say which."""
    y = np.ma.array(part.y, mask=part.missing) if part.missing.any() else part.y
    places = [(name, at) for name, at in zip(job.axes, part.index, strict=False) if isinstance(at, int)]
    if not places:
        result = method(y, part.op, **options)
    else:
        with collecting() as caught:
            result = method(y, part.op, **options)
        where = ", ".join(f"{'slice' if name.isdigit() else name} {at}" for name, at in places)
        for warning in caught:
            warn(f"{where}: {warning}", type(warning))
    if part.review is not None and result.converged:
        part.review(result)
    return result


def _cut(options: dict[str, Any], part: Part, job: Job) -> dict[str, Any]:
    """The options, with a part's share of those that cover the whole image."""
    options, bounds = dict(options), options.get("bounds")
    if options.get("x0") is not None:
        if (x0 := as_array(options["x0"], "x0")).shape != job.shape:
            raise ValueError(f"x0 must have the image's shape {job.shape}, got {x0.shape}")
        options["x0"] = part.from_image(x0[part.index])
    if part.index and isinstance(bounds, tuple | list | np.ndarray) and np.iterable(bounds):
        try:
            options["bounds"] = [
                np.broadcast_to(b, job.shape)[part.index] if np.ndim(b) else b for b in bounds
            ]
        except ValueError:
            raise ValueError(f"bounds must broadcast to the image's shape {job.shape}") from None
    return options


def _history(results: list[Result], longest: Result) -> dict[str, Array]:
    """As if the parts had run side by side, each resting once it was done."""
    if len(results) == 1 or not longest.iterations:
        return longest.history

    def rows(name: str) -> list[Array]:
        series = (result.history[name] for result in results if result.iterations)
        return [np.pad(values, (0, len(longest.history[name]) - len(values)), "edge") for values in series]

    return {
        "change": frozen(np.max(rows("change"), axis=0)),
        "residual": frozen(np.hypot.reduce(rows("residual"))),
    }
