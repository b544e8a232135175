"""A seeded corpus of scenes, operators and noise levels. Constants are fitted on one half, and scored on the
other.

None of the scenes that the benchmarks and the manual report on is in it.
"""

import functools
import itertools
import zlib
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter
from skimage import color, data, transform

import subnyq as sn
from subnyq import simulate

SIDE = 96
SNRS = (15, 25, 35, 45, 60)


def picture(name, side, shrunk_to=200):
    image = getattr(data, name)()
    image = color.rgb2gray(image[..., :3]) if image.ndim == 3 else image.astype(float)
    factor = max(min(image.shape) // max(shrunk_to, side), 1)
    image = transform.downscale_local_mean(image, factor)
    image = np.pad(image, [(0, max(side - n, 0)) for n in image.shape], "reflect")
    top, left = ((n - side) // 2 for n in image.shape)
    return image[top : top + side, left : left + side] / image.max()


def discs(side, seed):
    rng, (r, c), image = np.random.default_rng(seed), np.mgrid[:side, :side], np.zeros((side, side))
    for _ in range(14):
        image[np.hypot(r - side * rng.random(), c - side * rng.random()) < side * rng.uniform(0.04, 0.2)] = (
            rng.random()
        )
    return image


def head(side, seed):
    """Folded tissues within a bright rim, with fine grain."""
    rng, (r, c) = np.random.default_rng(seed), np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    folds, grain = (gaussian_filter(rng.standard_normal((side, side)), width) for width in (side / 40, 0.7))
    radius = np.hypot(r / 0.9, c / 0.75)
    tissue = np.select([folds > 0.2 * folds.std(), folds > -folds.std()], [0.6, 0.42], 0.15) + 0.06 * grain
    return gaussian_filter(
        np.select([radius < 0.85, radius < 0.92, radius < 1], [tissue, 0.05, 1]), 0.55
    ).clip(0)


def sky(side, seed, points, brightest=3.0):
    """Diffuse clouds of peak 1, and point sources."""
    rng, (r, c) = np.random.default_rng(seed), np.mgrid[:side, :side] / side - 0.5
    clouds = gaussian_filter(rng.standard_normal((side, side)), side / 50)
    image = np.exp(clouds / clouds.std() - (r**2 + (c - r / 2) ** 2) * 30)
    image = (image / image.max() - 0.02).clip(0)
    image.flat[rng.choice(image.size, points, replace=False)] += brightest * rng.random(points) ** 2
    return image


def stars(side, seed):
    return sky(side, seed, side // 2, 1000) // 1 / 1000


SCENES = {
    "fit": {
        **{
            name: functools.partial(picture, name)
            for name in ("astronaut", "coffee", "brick", "text", "cell")
        },
        "head 0": lambda side: head(side, 0),
        "discs 0": lambda side: discs(side, 0),
        "sky 0": lambda side: sky(side, 0, 0),
        "sky and points 1": lambda side: sky(side, 1, 12),
        "stars 2": lambda side: stars(side, 2),
    },
    "held out": {
        **{
            name: functools.partial(picture, name)
            for name in ("chelsea", "coins", "rocket", "gravel", "hubble_deep_field")
        },
        "head 3": lambda side: head(side, 3),
        "discs 3": lambda side: discs(side, 3),
        "sky 4": lambda side: sky(side, 4, 0),
        "sky and points 5": lambda side: sky(side, 5, 12),
        "stars 6": lambda side: stars(side, 6),
    },
}


def lines(side, every):
    offsets = np.fft.fftfreq(side, 1 / side)
    return np.broadcast_to((offsets % every == 0) | (abs(offsets + 0.5) < side / 15), (side, side))


def spokes(side, count):
    angles, radii = np.arange(count) * np.pi / count, np.arange(-side, side) / (2 * side)
    return np.stack([np.outer(np.sin(angles), radii), np.outer(np.cos(angles), radii)], axis=-1)


def baselines(count, shortest):
    """Denser towards the centre, as an interferometer's are, with a hole there."""
    rng = np.random.default_rng(0)
    places = (shortest + (0.45 - shortest) * rng.random(count) ** 1.5) * np.exp(
        2j * np.pi * rng.random(count)
    )
    return np.stack([places.real, places.imag], axis=-1)


# Each makes the operator for a side, and says whether the image is complex.
OPERATORS = {
    "variable density": lambda n: (
        sn.Fourier(simulate.variable_density_mask(n, 0.3, center=8, symmetric=False)),
        True,
    ),
    "spread spectrum": lambda n: (
        sn.SpreadSpectrum(simulate.random_mask(n, 0.2), np.random.default_rng(0).choice([-1, 1], (n, n))),
        False,
    ),
    "coils": lambda n: (
        sn.Sense(simulate.variable_density_mask(n, 0.2, power=1.5, center=12), simulate.coil_maps(n)),
        True,
    ),
    "lines with coils": lambda n: (sn.Sense(lines(n, 4), simulate.coil_maps(n)), True),
    "radial": lambda n: (sn.NonUniformFourier(spokes(n, n // 4), (n, n)), True),
    "baselines": lambda n: (sn.NonUniformFourier(baselines(n * n // 3, 0.4 / n), (n, n)), False),
    "radon": lambda n: (sn.Radon(np.arange(0, 180, 600 / n), (n, n), columns=3 * n // 2), False),
    "blur": lambda n: (sn.Blur(simulate.blur_kernel(), (n, n)), False),
    "reflected blur": lambda n: (sn.Blur(np.eye(7) / 7, (n, n), "reflect"), False),
    "pixels": lambda n: (sn.Mask(simulate.random_mask(n, 0.5)), False),
    "single pixel": lambda n: (sn.RudinShapiro(simulate.random_mask(n, 0.35)), False),
}


@functools.cache
def operator(kind, side):
    return OPERATORS[kind](side)


@dataclass(frozen=True)
class Case:
    half: str
    scene: str
    kind: str
    snr: float
    side: int = SIDE

    def __str__(self):
        return f"{self.scene}, {self.kind}, {self.snr:g} dB"

    @property
    def op(self):
        return operator(self.kind, self.side)[0]

    @property
    def bounds(self):
        return None if operator(self.kind, self.side)[1] else (0, None)

    @functools.cached_property
    def truth(self):
        image, ramp = SCENES[self.half][self.scene](self.side), np.linspace(-1, 1, self.side)
        return (
            image.astype("f4")
            if self.bounds
            else (image * np.exp(1j * (ramp[:, None] ** 2 + ramp))).astype("c8")
        )

    @functools.cached_property
    def measured(self):
        """The samples, and their sigma."""
        clean = self.op.forward(self.truth)
        return (
            simulate.add_noise(clean, self.snr, zlib.crc32(str(self).encode()))
            if self.snr < np.inf
            else (clean, 0.0)
        )

    def solve(self, y=None, **options):
        return sn.sara(self.measured[0] if y is None else y, self.op, **{"bounds": self.bounds, **options})

    def score(self, x):
        return float(20 * np.log10(np.linalg.norm(self.truth) / np.linalg.norm(x - self.truth)))


def cases(half, snrs=SNRS, side=SIDE):
    """Every scene through every operator, with the noise levels taken in turn."""
    pairs = itertools.product(enumerate(SCENES[half]), enumerate(OPERATORS))
    return [Case(half, scene, kind, snrs[(i + j) % len(snrs)], side) for (i, scene), (j, kind) in pairs]
