"""ADMM for a periodic blur. Mixing the frames by the eigenvectors of D^T D makes the update diagonal in the
spectrum, so an iteration is one FFT pair and one wavelet pair per frame."""

import math

import numpy as np

from ..._arrays import Array, copy_of, real_dtype, zeros_like
from ...kernels import _steps
from ...operators import Blur
from ...operators._fft import Transform
from ...solvers._frames import make_blocks
from ._window import Frame, Model, Window, difference_gram, shift

RELAX = 1.8


class Admm(Window):
    TOLERANCE = 5e-3

    def __init__(self, model: Model, frames: list[Frame], start: list[Array]) -> None:
        super().__init__(model, frames, start)
        blur, k = frames[0].op, len(frames)
        assert isinstance(blur, Blur)
        self.blur, self.plan = blur, blur._plan(model.dtype)
        self.transform = Transform(blur.input_shape, model.dtype, blur.ndim)
        self.spectrum, self.spare = self.transform.new_spectrum(), model.image()
        self.eigenvalues, vectors = np.linalg.eigh(difference_gram(k))
        self.mix, self.unmix = vectors.T.tolist(), vectors.tolist()
        self.back = [self._back_project(frame, model.image()) for frame in frames]
        self.f, self.mixed, self.drawn = ([model.image() for _ in frames] for _ in range(3))
        self.box_targets, self.box_duals = [copy_of(x) for x in self.images], [model.image() for _ in frames]
        self.blocks = make_blocks(model.dictionary, model.dtype)
        self.targets, self.duals = (
            [[zeros_like(b.coefficients) for _ in frames] for b in self.blocks] for _ in "td"
        )
        self.penalties = (0.0, 0.0)
        self._restart(range(k))

    def _back_project(self, frame: Frame, out: Array) -> Array:
        self.plan.adjoint(frame.y, out)
        return out

    def _difference(self, images: list[Array], j: int) -> Array:
        if j:
            _steps.combine(self.spare, (1, -1), images[j], images[j - 1])
        return self.spare if j else images[0]

    def _restart(self, slots: range) -> None:
        """Make the splits of these frames agree with the images, keeping their multipliers."""
        for j in slots:
            difference = self._difference(self.images, j)
            for block, targets, duals in zip(self.blocks, self.targets, self.duals, strict=True):
                block.plan.forward(difference, targets[j])
                _steps.combine(targets[j], (1, -1), targets[j], duals[j])
            self._synthesise(j)

    def _synthesise(self, j: int) -> None:
        for block, targets in zip(self.blocks, self.targets, strict=True):
            block.plan.adjoint(targets[j], block.image)
        _steps.add_up(self.drawn[j], [block.image for block in self.blocks])

    def set_weights(self, first: float, later: float) -> None:
        super().set_weights(first, later)
        # ADMM is fastest with a penalty between the curvatures of the data term and of the prior.
        sparse = self.gain * min(max(0.4 * math.sqrt(first / self.gain / self.contrast()), 1e-5), 1.0)
        box = 2 * sparse if self.model.bounds is not None else 0.01 * sparse
        rescale, self.penalties = self.penalties[0] / sparse, (sparse, box)
        power, real = np.abs(self.blur._transfer()) ** 2, real_dtype(self.model.dtype)
        self.inverses = [
            self.transform.pack(1 / (power.size * (power + sparse * e + box)), real) for e in self.eigenvalues
        ]
        for j, image in enumerate(self.images):
            for dual in (self.box_duals[j], *(duals[j] for duals in self.duals)):
                _steps.combine(dual, (rescale,), dual)
            _steps.combine(self.box_targets[j], (1, -1), image, self.box_duals[j])
        self._restart(range(len(self.images)))

    def step(self) -> float:
        (sparse, box), f, k, bounds = self.penalties, self.f, len(self.f), self.model.bounds
        for j in range(k):
            terms = (self.back[j], self.box_targets[j], *self.drawn[j : j + 2])
            _steps.combine(f[j], (1, box, sparse, -sparse)[: len(terms)], *terms)
        for weights, inverse, mixed in zip(self.mix, self.inverses, self.mixed, strict=True):
            _steps.combine(self.spare, weights, *f)
            self.transform.forward(self.spare, self.spectrum)
            _steps.weigh(self.spectrum, self.spectrum, inverse)
            self.transform.inverse(self.spectrum, mixed)
        move = 0.0
        for j in range(k):
            _steps.combine(f[j], self.unmix[j], *self.mixed)
            difference = self._difference(f, j)
            for block, targets, duals in zip(self.blocks, self.targets, self.duals, strict=True):
                block.plan.forward(difference, block.coefficients)
                _steps.split_shrink(
                    targets[j], duals[j], block.coefficients, self.taus[j] / sparse, relax=RELAX
                )
            self._synthesise(j)
            if bounds is None:
                move += _steps.replace(self.images[j], (1,), f[j])
                np.copyto(self.box_targets[j], f[j])
            else:
                split = self.box_targets[j], self.box_duals[j], f[j]
                move += _steps.split_box(*split, bounds, relax=RELAX, clipped=self.images[j])[1]
        return math.sqrt(move)

    def slide(self, frame: Frame) -> None:
        super().slide(frame)
        self.back.append(self._back_project(frame, self.back.pop(0)))
        for arrays in (self.box_targets, self.box_duals):
            shift(arrays)
        for duals in self.duals:
            shift(duals, 1)
        self._restart(range(len(self.images)))
