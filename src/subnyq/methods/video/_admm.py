"""A window solved by ADMM, for one periodic blur. Mixing the frames by the eigenvectors of D^T D makes the
fit diagonal in the spectrum, so an iteration is one FFT pair and one wavelet pair per frame."""

import math
from collections.abc import Sequence

import numpy as np

from ..._core import Array, Transform, assign, mixture, parallel_map, real_dtype, weigh, zeros_like
from ...solvers import RELAX, Admm
from ...terms import Samples, WindowSplit, difference_matrix
from ._window import Model, Window

# ADMM is fastest with a penalty between the curvatures of the data term and of the prior: this share of their
# geometric mean. That of the bounds is this multiple of it, or only enough to be regular if there are none.
_PENALTY, _FOR_BOUNDS, _FOR_NO_BOUNDS = 0.4, 2, 0.01


class AdmmWindow(Window):
    TOLERANCE = 8e-3

    def __init__(self, model: Model, frames: list[Samples], start: Sequence[Array]) -> None:
        super().__init__(model, frames, start)
        op, transfer = frames[0].op, frames[0].op._circulant()
        assert transfer is not None
        self.transforms = [Transform(op.input_shape, model.dtype, op.ndim) for _ in frames]
        self.spectra = [transform.new_spectrum() for transform in self.transforms]
        self.power = self.transforms[0].pack(np.abs(transfer) ** 2, real_dtype(model.dtype))
        self.difference = difference_matrix(len(frames))
        self.eigenvalues, self.vectors = np.linalg.eigh(self.difference.T @ self.difference)
        self.mixed = [zeros_like(image) for image in self.images]  # apart, so that each is aligned for FFTW
        self.back = [self._back_project(frame, zeros_like(self.mixed[0])) for frame in frames]
        self.split = WindowSplit(self.images, self.vectors, model.dictionary, model.bounds, RELAX)
        self.admm, self.penalty = Admm(self.mixed, [self.split]), 0.0

    def _back_project(self, frame: Samples, out: Array) -> Array:
        with frame.op._borrow(out.dtype) as plan:
            plan.adjoint(frame.y if out.dtype.kind == "c" else np.ascontiguousarray(frame.y.real), out)
        return out

    def set_weights(self, first: float, later: float) -> None:
        super().set_weights(first, later)
        sparse = self.gain * min(max(_PENALTY * math.sqrt(first / self.gain / self.contrast()), 1e-5), 1.0)
        box = sparse * (_FOR_NO_BOUNDS if self.bounds is None else _FOR_BOUNDS)
        self.mixing = np.vstack(
            [self.vectors, box * self.vectors, sparse * self.difference @ self.vectors]
        ).T.tolist()
        self.inverses = [
            1 / self.transforms[0].size / (self.power + float(sparse * e + box)) for e in self.eigenvalues
        ]
        for part, tau in zip(self.split.differences, self.taus, strict=True):
            part.weight = tau / sparse
        self.split.restart(self.penalty / sparse)
        self.penalty = sparse

    def _fit(self, x: Array, step: float) -> float:
        terms = [*self.back, *[part.target for part in self.split.boxes + self.split.differences]]

        def solve(j: int) -> None:
            assign(self.mixed[j], mixture(self.mixing[j], terms))
            self.transforms[j].forward(self.mixed[j], self.spectra[j])
            weigh(self.spectra[j], self.spectra[j], self.inverses[j])
            self.transforms[j].inverse(self.spectra[j], self.mixed[j])

        parallel_map(solve, range(len(x)), 10 * self.images.nbytes)
        return math.nan  # the frames' own move is the one that counts

    def step(self) -> float:
        self.admm.step(self._fit, 1.0)
        return math.hypot(*[box.moved for box in self.split.boxes])

    def slide(self, frame: Samples) -> None:
        super().slide(frame)
        self.back.append(self._back_project(frame, self.back.pop(0)))
        self.split.slide()
