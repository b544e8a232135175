"""What Cartesian and other scans share: a stack of images, each with its samples."""

from dataclasses import dataclass

from ..._core import Array, Shape
from ...operators import Operator
from ...terms import Sigma
from .._job import Request, dimensions
from ._layout import given_axis

_TIMES = ("phase", "time", "repetition", "time2")  # in order of preference
_PLURALS = {"contrast": "contrasts", "set": "sets", "slice": "slices"}


@dataclass(frozen=True)
class Frame:
    """The samples of one image, as (coils, samples). `where` they lie is a mask, or coordinates."""

    y: Array
    missing: Array
    sigma: Sigma
    where: Array
    density: Array | None = None


class Sampler:
    """The data's axes `inner` hold the samples of one image, which has these `axes` and `shape`.

    Attributes:
        stack: The length of each of the data's other axes, but for the coils.
        time: The one of them whose frames share a prior, if any.
        places: Those along which the coils' maps change: slices, and axes whose role is not known.
    """

    def __init__(
        self,
        request: Request,
        inner: tuple[str, ...],
        axes: tuple[str, ...],
        shape: Shape,
        decisions: dict[str, str],
    ) -> None:
        self.request, self.inner, self.axes, self.shape, self.decisions = (
            request,
            inner,
            axes,
            shape,
            decisions,
        )
        sizes, self.order = request.data.sizes, ("coil", *inner)
        self.coils, names = sizes.get("coil", 1), tuple(sizes)
        self.stack = {name: n for name, n in sizes.items() if n > 1 and name not in self.order}
        decisions["coils"] = "one" if self.coils == 1 else f"{self.coils}, along axis {names.index('coil')}"
        self.time = next((name for name in _TIMES if name in self.stack), None)
        if (given := request.given["time_axis"]) is not None:
            axis = given_axis(given, "time_axis", names)
            if axis is not None and names[axis] in self.order:
                raise ValueError(f"time_axis must not be an axis of coils or k-space, got {given!r}")
            self.time = names[axis] if axis is not None and names[axis] in self.stack else None
        self.places = [n for n in self.stack if n != self.time and (n.isdigit() or n in ("slice", "batch"))]

    def stack_words(self) -> str:
        """As in "3 slices of "."""
        if self.stack and all(name.isdigit() for name in self.stack):
            return f"{dimensions(tuple(self.stack.values()))} slices of "
        words = {**dict.fromkeys(_TIMES, "frames"), **_PLURALS}
        return "".join(
            f"{n} {'slices' if name.isdigit() else words.get(name, f'{name} images')} of "
            for name, n in self.stack.items()
        )

    def frame(self, index: dict[str, int]) -> Frame:
        """Reads the image at this place in the stack."""
        raise NotImplementedError

    def operator(self, frame: Frame, maps: Array | None) -> Operator:
        raise NotImplementedError

    def rough_image(self, op: Operator, y: Array) -> Array:
        return op.adjoint(y)

    def calibrate(
        self, index: dict[str, int], series: list[list[Frame]], mixing: Array | None, sets: int | None
    ) -> tuple[Array, str]:
        """A slice's maps, as (sets, coils, *shape), and where they came from. `series` has the frames of each
        contrast, the strongest first; their coils have been mixed by `mixing`."""
        raise NotImplementedError

    def describe(self) -> str:
        """Once every frame has been read."""
        raise NotImplementedError
