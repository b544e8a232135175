"""From an instrument's array to an image, working out whatever was not said."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import Shape, as_array, as_choice, broadcast, check_finite
from ..methods import hybrid, reconstruct, sara, tvp
from ..solvers import Result
from ..terms import TV, as_sigma, typical_sigma, unmasked
from ._cartesian import cartesian
from ._scan import Scan
from ._scattered import scattered
from ._sinogram import sinogram


def _tv(y: Any, op: Any, **options: Any) -> Result:
    return reconstruct(y, op, [TV()], **options)


METHODS: dict[str, Callable[..., Result]] = {"sara": sara, "tv": _tv, "tvp": tvp, "hybrid": hybrid}
KINDS: dict[str, tuple[Callable[..., Scan], tuple[str, ...]]] = {
    "kspace": (cartesian, ("mask", "maps", "coil_axis", "centered", "shift", "ndim")),
    "non-cartesian": (scattered, ("coords", "units", "shape", "density_weights", "maps", "coil_axis")),
    "sinogram": (sinogram, ("angles", "center", "shape", "flat", "dark")),
}


def recon(
    data: ArrayLike,
    *,
    method: str = "sara",
    kind: str | None = None,
    mask: ArrayLike | None = None,
    maps: ArrayLike | None = None,
    coil_axis: int | str | None = None,
    centered: bool | None = None,
    shift: bool | None = None,
    ndim: int | None = None,
    coords: ArrayLike | None = None,
    units: str | None = None,
    density_weights: ArrayLike | None = None,
    shape: Shape | None = None,
    angles: ArrayLike | None = None,
    center: float | None = None,
    flat: ArrayLike | None = None,
    dark: ArrayLike | None = None,
    **options: Any,
) -> Result:
    """Reconstruct k-space, non-Cartesian samples or a sinogram. Whatever is left as None is worked out, and
    `info["decisions"]` says how.

    Args:
        data: The scan. NaN or a masked entry means no sample, and so does zero in Cartesian k-space.
        method: "sara", "tv", "tvp" or "hybrid".
        kind: "kspace", "non-cartesian" (implied by `coords`) or "sinogram" (implied by real data).
        mask: Where k-space was sampled; it is broadcast against `data`, with or without its coil axis.
        maps: Coil maps, coils first or laid out like the data. By default from ESPIRiT.
        coil_axis: An axis of `data`, or "none".
        centered: Whether zero frequency is in the middle of k-space.
        shift: Whether to move the image from the corners to the middle.
        ndim: 3 for a volume; 2 for a stack of slices.
        coords: Where the samples lie: `kx + 1j * ky`, or with their components on the first or last axis.
        units: Of `coords`: "cycles" or "radians" per pixel, or "pixels" for grid steps, as in BART.
        density_weights: Density compensation, one weight per sample.
        shape: Of the image, for non-Cartesian samples and sinograms.
        angles: In degrees. By default evenly spread over 180.
        center: The detector column of the axis of rotation.
        flat: Exposures with no object, if `data` are raw intensities.
        dark: Exposures with no beam.
        **options: Passed to the method: `sigma`, `bounds`, `progress` and so on. An array of
            sigmas is broadcast against `data`.
    """
    given = {
        name: value for name, value in locals().items() if name not in ("data", "method", "kind", "options")
    }
    solve = METHODS[as_choice(method, "method", tuple(METHODS))]
    array, sigma = as_array(unmasked(data), "data", finite=False), as_sigma(options.get("sigma"))
    missing = np.isnan(array) | np.ma.getmask(data)
    if isinstance(sigma, np.ndarray):
        sigma = broadcast(sigma, "sigma", array.shape, sigma.dtype)
        missing |= sigma == np.inf
    array = np.where(missing, 0, array) if missing.any() else array
    check_finite(array, "data")
    if missing.all():
        raise ValueError("data must hold some samples, got none")
    if kind is None:
        is_real = array.dtype.kind == "f" and all(given[name] is None for name in KINDS["kspace"][1])
        kind = (
            "non-cartesian"
            if coords is not None
            else "sinogram"
            if is_real or angles is not None
            else "kspace"
        )
    prepare, names = KINDS[as_choice(kind, "kind", tuple(KINDS))]
    if stray := [name for name, value in given.items() if value is not None and name not in names]:
        raise ValueError(f"{stray[0]} does not apply to data of kind {kind!r}")
    if kind == "non-cartesian" and coords is None:
        raise ValueError("coords must be given for non-Cartesian samples")
    if array.squeeze().ndim == 0:
        raise ValueError(f"data must be a scan, got shape {array.shape}")
    scan = prepare(array, missing, *(given[name] for name in names))
    if options.get("bounds") is not None and scan.rephased is not None:
        scan.op = scan.rephased()
        scan.decisions["maps"] += "; they take the image's phase, as bounds declare it real"
    y = np.ma.array(scan.y, mask=scan.arrange(missing)) if missing.any() else scan.y
    each = scan.arrange(sigma) if isinstance(sigma, np.ndarray) else sigma
    result = solve(y, scan.op, **{"bounds": scan.bounds, **options, "sigma": each})
    if scan.review is not None and result.converged:
        scan.review(result)
    noise = f"sigma = {typical_sigma(result.sigma):.3g}"
    noise += ", estimated" if sigma is None else " at the median" if np.ndim(sigma) else ""
    if left_out := np.count_nonzero(scan.op._samples(np.ma.getmaskarray(y))):
        noise += f"; {left_out} samples are missing"
    decisions = {"data": "", **scan.decisions, "noise": noise}
    return dataclasses.replace(
        result, sigma=result.sigma if sigma is None else sigma, info={**result.info, "decisions": decisions}
    )
