"""ADMM for a periodic blur. Mixing the frames by the eigenvectors of D^T D makes the update diagonal in the
spectrum, so an iteration is one FFT pair and one wavelet pair per frame."""

import math

import numpy as np

from ..._arrays import Array, real_dtype, zeros_like
from ..._threads import parallel_map
from ...kernels import _steps
from ...operators import Blur
from ...operators._fft import Transform
from ...solvers._frames import make_blocks
from ._window import Frame, Model, Window, difference_gram, shift

RELAX = 1.8


class _Slot:
    """One frame of the window, with buffers of its own so that frames can be worked on at once."""

    def __init__(self, model: Model, blur: Blur) -> None:
        self.transform = Transform(blur.input_shape, model.dtype, blur.ndim)
        self.spectrum, self.inverse = self.transform.new_spectrum(), np.zeros(0)
        self.spare, self.mixed, self.drawn = model.image(), model.image(), model.image()
        self.blocks = make_blocks(model.dictionary, model.dtype)
        self.images = [block.image for block in self.blocks]
        self.targets = [zeros_like(block.coefficients) for block in self.blocks]


class Admm(Window):
    TOLERANCE = 8e-3

    def __init__(self, model: Model, frames: list[Frame], start: list[Array]) -> None:
        super().__init__(model, frames, start)
        blur, self.k = frames[0].op, len(frames)
        assert isinstance(blur, Blur)
        self.blur, self.slots = blur, [_Slot(model, blur) for _ in frames]
        self.power = self.slots[0].transform.pack(np.abs(blur._transfer()) ** 2, real_dtype(model.dtype))
        self.difference = np.eye(self.k) - np.eye(self.k, k=-1)
        self.eigenvalues, self.vectors = np.linalg.eigh(difference_gram(self.k))
        self.to_frames = list(map(tuple, self.vectors.tolist()))
        self.to_differences = list(map(tuple, (self.difference @ self.vectors).tolist()))
        self.mixed = [slot.mixed for slot in self.slots]
        self.back = [self._back_project(frame, model.image()) for frame in frames]
        self.box_targets, self.box_duals = ([model.image() for _ in frames] for _ in range(2))
        self.duals = [[zeros_like(block.coefficients) for _ in frames] for block in self.slots[0].blocks]
        self.penalty = 0.0
        self.nbytes = 10 * self.k * self.images[0].nbytes

    def _back_project(self, frame: Frame, out: Array) -> Array:
        with self.blur._borrow(out.dtype) as plan:
            plan.adjoint(frame.y if out.dtype.kind == "c" else np.ascontiguousarray(frame.y.real), out)
        return out

    def _restart(self, j: int) -> None:
        """Make a frame's splits agree with the images, keeping their multipliers."""
        slot = self.slots[j]
        _steps.combine(self.box_targets[j], (1, -1), self.images[j], self.box_duals[j])
        if j:
            _steps.combine(slot.spare, (1, -1), self.images[j], self.images[j - 1])
        for block, target, duals in zip(slot.blocks, slot.targets, self.duals, strict=True):
            block.plan.forward(slot.spare if j else self.images[0], target)
            _steps.combine(target, (1, -1), target, duals[j])
            block.plan.adjoint(target, block.image)
        _steps.add_up(slot.drawn, slot.images)

    def set_weights(self, first: float, later: float) -> None:
        super().set_weights(first, later)
        # ADMM is fastest with a penalty between the curvatures of the data term and of the prior.
        sparse = self.gain * min(max(0.4 * math.sqrt(first / self.gain / self.contrast()), 1e-5), 1.0)
        box = 2 * sparse if self.model.bounds is not None else 0.01 * sparse
        rescale, self.penalty = self.penalty / sparse, sparse
        mixing = np.vstack([self.vectors, box * self.vectors, sparse * self.difference @ self.vectors])
        self.from_terms = list(map(tuple, mixing.T.tolist()))
        for j, slot in enumerate(self.slots):
            slot.inverse = 1 / slot.transform.size / (self.power + float(sparse * self.eigenvalues[j] + box))
            for dual in (self.box_duals[j], *(duals[j] for duals in self.duals)):
                _steps.combine(dual, (rescale,), dual)
        parallel_map(self._restart, range(self.k), self.nbytes)

    def _solve_mixture(self, j: int) -> None:
        slot, drawn = self.slots[j], [slot.drawn for slot in self.slots]
        _steps.combine(slot.spare, self.from_terms[j], *self.back, *self.box_targets, *drawn)
        slot.transform.forward(slot.spare, slot.spectrum)
        _steps.weigh(slot.spectrum, slot.spectrum, slot.inverse)
        slot.transform.inverse(slot.spectrum, slot.mixed)

    def _update_splits(self, j: int) -> float:
        slot, bounds, threshold = self.slots[j], self.model.bounds, self.taus[j] / self.penalty
        _steps.combine(slot.spare, self.to_differences[j], *self.mixed)
        for block, target, duals in zip(slot.blocks, slot.targets, self.duals, strict=True):
            block.plan.forward(slot.spare, block.coefficients)
            _steps.split_shrink(target, duals[j], block.coefficients, threshold, relax=RELAX)
            block.plan.adjoint(target, block.image)
        _steps.add_up(slot.drawn, slot.images)
        if j:  # the first frame is its own difference
            _steps.combine(slot.spare, self.to_frames[j], *self.mixed)
        if bounds is None:
            np.copyto(self.box_targets[j], slot.spare)
            return _steps.replace(self.images[j], (1,), slot.spare)
        split = self.box_targets[j], self.box_duals[j], slot.spare
        return _steps.split_box(*split, bounds, relax=RELAX, clipped=self.images[j])[1]

    def step(self) -> float:
        parallel_map(self._solve_mixture, range(self.k), self.nbytes)
        return math.sqrt(sum(parallel_map(self._update_splits, range(self.k), self.nbytes)))

    def slide(self, frame: Frame) -> None:
        super().slide(frame)
        self.back.append(self._back_project(frame, self.back.pop(0)))
        shift(self.box_duals)
        for duals in self.duals:
            shift(duals, 1)
        parallel_map(self._restart, range(self.k), self.nbytes)
