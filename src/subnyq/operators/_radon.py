"""Parallel-beam tomography."""

import numpy as np
from numpy.typing import ArrayLike

from .._core import (
    Array,
    DType,
    Shape,
    Step,
    as_array,
    as_integer,
    as_number,
    as_shape,
    check_fits,
    empty,
    frozen,
    threads_for,
)
from ..kernels import _steps
from ._base import Operator
from ._fourier import spectral_rows
from ._plans import Plan, Stack
from ._rows import Rows


class _RadonPlan:
    def __init__(self, angles: Array, center: float, pixels: int) -> None:
        radians = np.radians(angles)
        self.directions = np.stack([np.cos(radians), np.sin(radians)], axis=1)
        self.center, self.work = center, 4 * pixels * len(angles)

    def _run(self, step: Step, names: tuple[str, str], source: Array, out: Array) -> None:
        if source.dtype.kind == "c":
            part = empty(out.shape, out.real.dtype)
            for source_part, out_part in ((source.real, out.real), (source.imag, out.imag)):
                self._run(step, names, np.ascontiguousarray(source_part), part)
                out_part[...] = part
        else:
            arrays, pieces = {names[0]: source, names[1]: out}, threads_for(len(out), self.work)
            step(**arrays, directions=self.directions, center=self.center, ndim=2, pieces=pieces)

    def forward(self, x: Array, out: Array) -> None:
        self._run(_steps.project, ("image", "sinogram"), x, out)

    def adjoint(self, y: Array, out: Array) -> None:
        self._run(_steps.back_project, ("sinogram", "image"), y, out)


class Radon(Operator):
    """Parallel-beam projections at `angles`, in degrees. The sinogram is `(angles, columns)`.

    Orientation follows scikit-image: `forward(x)` is close to `radon(x, angles).T`. The image turns about
    pixel `shape // 2`, and that axis falls on detector column `center` (default `columns // 2`; it need not
    be whole). Detector columns are one pixel wide, and by default as many as the image's longer side.
    Axes before the last two are a stack of slices.
    """

    angles: Array
    center: float

    def __init__(
        self, angles: ArrayLike, shape: Shape, center: float | None = None, *, columns: int | None = None
    ) -> None:
        self.angles = frozen(as_array(angles, "angles", real=True).astype(np.float64))
        shape = as_shape(shape)
        if self.angles.ndim != 1 or len(shape) < 2:
            raise ValueError(
                f"angles must be a vector and shape at least 2-D, got shapes {self.angles.shape} and {shape}"
            )
        columns = max(shape[-2:]) if columns is None else as_integer(columns, "columns")
        self.center = as_number(
            columns // 2 if center is None else center, "center", least=0, most=columns - 1
        )
        super().__init__(shape, (*shape[:-2], len(self.angles), columns), 2)
        check_fits(self.output_shape, np.float32, f"with columns={columns}, a sinogram")

    def _plan(self, dtype: DType) -> Plan:
        plan = _RadonPlan(self.angles, self.center, self.input_shape[-1] * self.input_shape[-2])
        return plan if len(self.input_shape) == 2 else Stack(lambda: plan, (2, 2))

    def _rows(self, y: Array, dtype: DType, weights: Array | None = None) -> Rows:
        # Projections overlap as 1/frequency, which is why back-projection wants a ramp filter, until
        # neighbouring angles are more than one frequency cell apart.
        side = max(self.input_shape[-2:])
        cells = np.abs(np.fft.fftfreq(self.output_shape[-1])) * side
        return spectral_rows(
            self, y, dtype, weights, 1, np.maximum(len(self.angles) / (1 + np.pi * cells), 1)
        )
