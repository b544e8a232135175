"""Synthetic images and video."""

import numpy as np

from .._core import Array, Shape, as_integer, as_number, as_shape

# The modified Shepp-Logan phantom: value, semi-axes, centre, and angle in degrees.
_ELLIPSES = (
    (1.0, 0.69, 0.92, 0, 0, 0),
    (-0.8, 0.6624, 0.874, 0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0, 18),
    (0.1, 0.21, 0.25, 0, 0.35, 0),
    (0.1, 0.046, 0.046, 0, 0.1, 0),
    (0.1, 0.046, 0.046, 0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
)


def generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(as_integer(seed, "seed", 0))


def _square(n: int) -> tuple[Array, Array]:
    """Coordinates (x, y) from -1 to 1, with y upwards."""
    n = as_shape((as_integer(n, "n"),) * 2)[0]
    y, x = np.meshgrid(np.linspace(1, -1, n), np.linspace(-1, 1, n), indexing="ij")
    return x, y


def phantom(n: int = 256) -> Array:
    """The modified Shepp-Logan phantom, from 0 to 1 and exactly piecewise constant."""
    x, y = _square(n)
    image = np.zeros(x.shape)
    for value, a, b, x0, y0, degrees in _ELLIPSES:
        turned = (x - x0 + 1j * (y - y0)) * np.exp(-1j * np.radians(degrees))
        image[(turned.real / a) ** 2 + (turned.imag / b) ** 2 <= 1] += value
    return image.clip(0, 1)


def ct_scene(n: int = 256, spots: int = 40, seed: int = 0) -> Array:
    """The phantom with `spots` single pixels inside the skull set to 1."""
    image, (x, y) = phantom(n), _square(n)
    inside = np.flatnonzero((x / 0.6) ** 2 + (y / 0.8) ** 2 <= 1)
    image.flat[generator(seed).choice(inside, as_integer(spots, "spots", 0, len(inside)), replace=False)] = 1
    return image


def mri_scene(n: int = 256, seed: int = 0) -> Array:
    """A head from 0 to 1 with folded tissue, shading and soft edges: compressible, but not exactly sparse."""
    x, y = _square(n)
    rng = generator(seed)
    folds = np.zeros(x.shape)
    for _ in range(40):
        wave = rng.uniform(14, 34) * np.exp(2j * np.pi * rng.random())
        folds += np.cos(wave.real * x + wave.imag * y + 2 * np.pi * rng.random()) / np.sqrt(20)

    def inside(distance: Array) -> Array:
        return 0.5 + 0.5 * np.tanh(distance * n / 1.5)

    radius = np.hypot(x / 0.74, y / 0.92)
    white = inside((0.62 - radius) * 0.2 + 0.03 * folds)
    ventricles = inside(0.12 * (1 - np.hypot((np.abs(x) - 0.09 - 0.9 * y**2) / 0.055, y / 0.26)))
    brain = (0.42 + 0.28 * white) * (1 - 0.8 * ventricles) * inside(0.86 - radius)
    return (brain + 0.95 * inside(0.035 - np.abs(radius - 0.95))) * (0.9 + 0.07 * x + 0.05 * y)


def sar_scene(n: int = 128, points: int = 30, clutter: float = 0.0, seed: int = 0) -> Array:
    """A complex radar scene with random phase: three flat regions, point scatterers, and even clutter."""
    n, rng = len(_square(n)[0]), generator(seed)
    points = as_integer(points, "points", 0, n * n)
    y, x = np.mgrid[:n, :n] / n
    magnitude = np.full((n, n), as_number(clutter, "clutter", least=0))
    magnitude[(abs(y - 0.25) < 0.1) & (abs(x - 0.3) < 0.15)] = 0.3
    magnitude[np.hypot(y - 0.68, x - 0.7) < 0.14] = 0.2
    magnitude[(abs(y - 0.7) < 0.18) & (abs(x - 0.2) < 0.04)] = 0.4
    magnitude.flat[rng.choice(n * n, points, replace=False)] = rng.uniform(0.7, 1, points)
    return magnitude * np.exp(2j * np.pi * rng.random((n, n)))


def signature_video(
    n_frames: int = 50, shape: Shape = (128, 256), ink: float = 0.0, paper: float = 255.0
) -> Array:
    """A looping pen stroke about 3 pixels wide that grows with each frame, with a cross at its tip."""
    size = as_shape((as_integer(n_frames, "n_frames"), *as_shape(shape)))
    if len(size) != 3:
        raise ValueError(f"shape must be (height, width), got {shape}")
    ink, paper = as_number(ink, "ink"), as_number(paper, "paper")
    t = np.linspace(0, 1, 40 * n_frames).reshape(n_frames, 40)
    columns = size[2] * (0.1 + 0.8 * t + 0.05 * np.sin(18 * np.pi * t))
    rows = size[1] * (0.5 + (0.2 + 0.1 * np.sin(5 * np.pi * t)) * np.cos(18 * np.pi * t + 0.6))
    y, x = np.mgrid[: size[1], : size[2]]
    cover, video = np.zeros(size[1:]), np.empty(size)
    for k in range(n_frames):
        for row, column in zip(rows[k], columns[k], strict=True):
            near = np.s_[max(int(row) - 2, 0) : int(row) + 4, max(int(column) - 2, 0) : int(column) + 4]
            cover[near] = np.maximum(cover[near], (2 - np.hypot(y[near] - row, x[near] - column)).clip(0, 1))
        dy, dx = abs(y - round(rows[k, -1])), abs(x - round(columns[k, -1]))
        video[k] = paper + (ink - paper) * np.maximum(cover, (dy * dx == 0) & (dy + dx <= 5))
    return video
