"""The wire's position, from first moments.

The centroid of a blurred row is the mean of the positions that the flashes saw. It is linear in the motion,
so it has none of the harmonics that the wire's profile gives to a pixel.
"""

import numpy as np

from ..._core import Array, Shape
from ._camera import Camera
from ._noise import FEW_FRAMES, energy, local_mean, motion
from ._result import Series, real_basis

_OVERTONES = 3
_DEGREE = 8
_ASYMMETRY = 0.05  # expected, as a share of the spread of the motion
_GRAIN = 8  # pixels over which a background's blotches are taken to be correlated


def _polynomial(values: Array, weights: Array, degree: int) -> Array:
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(values)), degree)
    root = np.sqrt(weights)
    return basis @ np.linalg.lstsq(basis * root[:, None], values * root, rcond=1e-9)[0]


def _along_wire(values: Array, variance: Array, lowest: int) -> Array:
    """The simplest polynomial down the rows that the errors allow; failing that, the values themselves."""
    for degree in range(lowest, min(_DEGREE, len(values) - 3) + 1):
        fit, dof = _polynomial(values, 1 / variance, degree), len(values) - degree - 1
        if np.sum((values - fit) ** 2 / variance) <= dof + 2 * np.sqrt(2 * dof):
            return fit
    return values


class Track:
    """The strip of the image that the wire sweeps, and the moments of each frame's rows within it."""

    def __init__(self, frames: Array, camera: Camera, shape: Shape, variance: Array) -> None:
        self.camera, self.variance = camera, variance.reshape(shape)
        self.level, self.columns = camera.level(frames).reshape(shape), np.arange(shape[1])
        changes, dof = camera.changing(frames), len(frames) - 1
        excess = motion(changes, variance, shape)
        moving = excess > np.maximum(np.sqrt(2 * dof) * local_mean(variance, shape), 1e-3 * excess.max())
        # Motion marks the wire whatever lies behind it; only a still wire has to be found by its contrast.
        if moving.any():
            marks = np.sqrt(excess * moving).reshape(shape)
        else:
            marks = (self.level - np.median(self.level, axis=1, keepdims=True)) ** 2
            marks = marks * (marks > 0.1 * marks.max()) + 1e-300
        weight = marks.sum(axis=1)
        middle = marks @ self.columns / np.maximum(weight, 1e-300)
        self.middle = _polynomial(middle, weight / weight.max(), min(2, int(np.count_nonzero(weight)) // 4))
        offset = self.columns - self.middle[:, None]
        self.spread = np.sqrt(np.sum(marks * offset**2) / weight.sum())
        reach = 2.5 * self.spread + 2
        if moving.any():
            reach = min(reach, 1.25 * np.abs(offset[marks > 0]).max() + 2)
        self.inside = np.abs(offset) <= (reach if moving.any() else 1.5 * reach)
        self.arm = offset * self.inside
        self.moments = np.einsum("ihw,hw->ih", changes.reshape(-1, *shape), self.arm)

    def probe(self) -> Array:
        """The leading pattern of the moments over the frames: the swing itself, with no harmonics."""
        return np.linalg.svd(self.moments, full_matrices=False)[0][:, 0]

    def _background(self) -> tuple[Array, float]:
        """A line across each row, and the variance that each pixel's departure from it adds to a sum."""
        outside = ~self.inside
        outside[:, [0, -1]] |= outside.sum(axis=1, keepdims=True) < 2
        count = outside.sum(axis=1, keepdims=True)
        across = self.columns - np.sum(outside * self.columns, axis=1, keepdims=True) / count
        slope = np.sum(outside * across * self.level, axis=1) / (np.sum(outside * across**2, axis=1) + 1e-9)
        both_sides = outside[:, 0] & outside[:, -1]
        line = np.sum(outside * self.level, axis=1, keepdims=True) / count
        line = line + (slope * both_sides)[:, None] * across
        blocks = np.add.reduceat((self.level - line) * outside, self.columns[::_GRAIN], axis=1)
        return line, float(np.sum(blocks**2) / count.sum())

    def _swing(self, frequency: float) -> tuple[Array, Array]:
        """Each row's moment as a series with the overtones that it shows, and the terms' unit variances."""
        camera, (count, rows) = self.camera, self.moments.shape
        if np.isnan(frequency):
            return np.zeros((1, rows)), np.zeros(1)
        waves, fits = camera.response(np.array([frequency]), _OVERTONES)[0], []
        for order in range(1, 2 if count < FEW_FRAMES else _OVERTONES + 1):
            basis = real_basis(camera.light, waves[:, :order])
            inverse = np.linalg.pinv(basis, 1e-6)
            terms = inverse @ self.moments
            # An overtone must pay for its terms as if the rows were one, since their errors may be shared.
            left = np.sum((self.moments - basis @ terms) ** 2) + 1e-300
            fits.append(((count - 1) * np.log(left) + 2 * order * np.log(count), terms, energy(inverse.T)))
        return min(fits, key=lambda fit: fit[0])[1:]

    def position(self, frequency: float) -> Series:
        background, roughness = self._background()
        roughness = max(roughness, float(self.variance.mean()) / self.camera.count)
        wire, width = (self.level - background) * self.inside, np.maximum(self.inside.sum(axis=1), 1)
        mass = _along_wire(wire.sum(axis=1), roughness * width, 0)
        seen = np.abs(mass) > 3 * np.sqrt(roughness * width / np.sqrt(len(mass)))
        mass = np.where(seen, mass, np.inf)

        terms, spread = self._swing(frequency)
        lever = (np.sum(self.arm**2, axis=1) + 1) / mass**2
        # A rough background pulls the centroid about. The middle of the motion ignores it, but is only
        # as good as the wire and its swing are symmetric.
        trust = 1 / (1 + roughness * lever / (_ASYMMETRY * self.spread + 1e-9) ** 2)
        terms = terms / mass
        terms[0] = self.middle + trust * (terms[0] + np.sum(wire * self.arm, axis=1) / mass)
        noise = (np.sum(self.arm**2 * self.variance, axis=1) + self.variance.min()) / mass**2
        # A rough background also changes the wire's contrast from place to place, and with it the moments.
        errors = np.outer(spread, noise) + terms**2 * roughness * width / mass**2
        errors[0] = roughness * lever + spread[0] * noise
        if seen.all():
            terms = np.array([_along_wire(*pair, 1) for pair in zip(terms, errors, strict=True)])
        terms[:, ~seen] = np.nan
        return Series(frequency * np.arange(1, len(terms) // 2 + 1), self.camera.origin, terms)
