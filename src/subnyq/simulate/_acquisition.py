"""Sampling masks, coils, blur and noise. Masks have zero frequency at index 0; `fftshift` centres them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._core import Array, Shape, as_array, as_flag, as_integer, as_number, as_shape, gaussian
from ._scenes import generator


def _image_shape(shape: int | Shape) -> Shape:
    return as_shape((shape, shape) if np.ndim(shape) == 0 else shape)


def _samples(shape: Shape, fraction: float) -> int:
    return max(round(as_number(fraction, "fraction", above=0, most=1) * math.prod(shape)), 1)


def random_mask(shape: int | Shape, fraction: float, seed: int = 0) -> Array:
    """Samples drawn uniformly without replacement. An integer `shape` means a square."""
    shape = _image_shape(shape)
    return (generator(seed).permutation(math.prod(shape)) < _samples(shape, fraction)).reshape(shape)


def radial_mask(shape: int | Shape = 256, lines: int = 16) -> Array:
    """Evenly spaced lines through zero frequency, symmetric about it. The defaults keep 6%."""
    shape = _image_shape(shape)
    if len(shape) != 2:
        raise ValueError(f"shape must be 2-D for a radial mask, got {shape}")
    mask, n = np.zeros(shape, bool), max(shape)
    along = np.arange(1 - (n + 1) // 2, (n + 1) // 2)
    for angle in np.arange(as_integer(lines, "lines", 1, 16 * n)) * np.pi / lines:
        direction = np.sin(angle), np.cos(angle)
        steps = along / max(map(abs, direction))
        mask[
            tuple(
                np.rint(steps * d * (size / n)).astype(int) for d, size in zip(direction, shape, strict=True)
            )
        ] = True
    return mask


def variable_density_mask(
    shape: int | Shape,
    fraction: float,
    seed: int = 0,
    *,
    power: float = 2.0,
    center: int = 1,
    symmetric: bool = True,
) -> Array:
    """Samples drawn with a density of `(1 + |k|) ** -power`, around a fully sampled square of side `center`.

    A `symmetric` mask holds -k with every k. For a real image the two say the same, so `fraction` is then the
    number of real measurements per pixel; otherwise it counts complex ones.
    """
    shape = _image_shape(shape)
    k = np.meshgrid(*(np.abs(np.fft.fftfreq(n, 1 / n)) for n in shape), indexing="ij", sparse=True)
    radius = np.sqrt(sum((axis * (max(shape) / n)) ** 2 for axis, n in zip(k, shape, strict=True)))
    # The earliest arrivals of exponential clocks with these rates are a weighted draw without replacement.
    arrival = generator(seed).exponential(size=shape) * (1 + radius) ** as_number(
        power, "power", least=0, most=20
    )
    arrival[np.max(np.broadcast_arrays(*k), axis=0) <= as_integer(center, "center") // 2] = 0
    if as_flag(symmetric, "symmetric"):
        arrival = np.minimum(arrival, np.roll(np.flip(arrival), 1, range(len(shape))))
    return arrival <= np.sort(arrival, axis=None)[_samples(shape, fraction) - 1]


def coil_maps(shape: int | Shape, coils: int = 8) -> Array:
    """Smooth complex sensitivities of coils on a ring round the last two axes, with unit sum of squares."""
    shape = _image_shape(shape)
    if len(shape) < 2:
        raise ValueError(f"shape must be at least 2-D for coil maps, got {shape}")
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape[-2:]), indexing="ij")
    maps = 1 / (
        x
        + 1j * y
        - 1.6 * np.exp(2j * np.pi * np.arange(as_integer(coils, "coils", 1, 1024)) / coils)[:, None, None]
    )
    maps /= np.linalg.norm(maps, axis=0)
    return np.stack([np.broadcast_to(coil, shape) for coil in maps])


def blur_kernel(radius: int = 4) -> Array:
    """The kernel of Jones, Schlick and Marcia: proportional to 1 / (1 + i^2 + j^2), with unit sum."""
    squares = np.arange(-as_integer(radius, "radius", 0, 2048), radius + 1) ** 2
    kernel = 1 / (1 + squares[:, None] + squares)
    return kernel / kernel.sum()


def add_noise(y: ArrayLike, snr: float, seed: int = 0) -> tuple[Array, float]:
    """Add white Gaussian noise `snr` decibels below the samples' mean power; returns them and its sigma."""
    y = as_array(y, "y")
    power = np.mean(np.abs(y).astype(float) ** 2)
    sigma = math.sqrt(power) * 10 ** (-as_number(snr, "snr", least=-300) / 20)
    return y + sigma * gaussian(y.shape, y.dtype, generator(seed)), sigma
