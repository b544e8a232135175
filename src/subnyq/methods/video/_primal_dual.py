"""A window solved by the primal-dual iteration, for any operators."""

from collections.abc import Sequence

from ..._core import Array, clip, copy_of, shift
from ...solvers import PrimalDual
from ...terms import DataTerm, DifferencesDual, EachFrame, Penalty, Samples, checked_rows
from ._window import Model, Window

_PRIOR_SHARE = 0.7  # of the dual step; the bounds get the rest
_THRESHOLD = 0.015  # the step times the weight, over the contrast: about the size of a typical detail


class PrimalDualWindow(Window):
    def __init__(self, model: Model, frames: list[Samples], start: Sequence[Array]) -> None:
        super().__init__(model, frames, start)
        x = copy_of(self.images)
        self.data, self.prior = (
            EachFrame([self._term(frame) for frame in frames], x),
            DifferencesDual(x, model.dictionary),
        )
        self.solver, self.size = PrimalDual(x, self.data, self.prior, self.bounds, _PRIOR_SHARE), 1.0

    def _term(self, frame: Samples) -> DataTerm:
        return Penalty(checked_rows(frame, self.model.dtype), self.images[0], 1.0)

    def set_weights(self, first: float, later: float) -> None:
        super().set_weights(first, later)
        for part, tau in zip(self.prior.parts, self.taus, strict=True):
            part.bound = tau
        self.size = _THRESHOLD * self.contrast() / max(first, later / 3, 1e-7 * self.gain)

    def step(self) -> float:
        move = self.solver.step(self.size)
        clip(self.images, self.solver.image, self.bounds)
        return move

    def slide(self, frame: Samples) -> None:
        super().slide(frame)
        self.data.slide(self._term(frame))
        self.prior.slide()
        shift(self.solver.x)
        if self.solver.box is not None:
            shift(self.solver.box)
