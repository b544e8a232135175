"""Results, callbacks and progress, for every method."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arrays import Array
from .._checks import as_flag, frozen


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What a method returns.

    Attributes:
        x: The image, or the frames.
        converged: False if the method stopped short of its tolerance or could not fit the data.
        iterations: How many it took.
        sigma: The noise level used, in the units of the data.
        residual: `||op.forward(x) - y||`, in the units of the data.
        history: Read-only arrays with an entry per iteration: "change", the relative step that is compared
            with `tol`, and "residual", the misfit of the iterate.
        info: Whatever else the method reports; see its documentation.
    """

    x: Array
    converged: bool
    iterations: int
    sigma: float
    residual: float
    history: dict[str, Array]
    info: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return (
            f"Result(x={self.x.dtype}{list(self.x.shape)}, converged={self.converged}, "
            f"iterations={self.iterations}, sigma={self.sigma:.3g}, residual={self.residual:.3g})"
        )


@dataclass(frozen=True, eq=False)
class Iterate:
    """What a `callback` receives after each iteration. It may return True to stop the method there.

    Attributes:
        iteration: Counted from 1.
        x: A copy of the current image, in the units of the data.
        change: As in `Result.history`.
        residual: As in `Result.history`.
    """

    iteration: int
    x: Array
    change: float
    residual: float


Callback = Callable[[Iterate], Any]


class Monitor:
    """Counts iterations, keeps the history, and drives the callback and the progress bar."""

    def __init__(self, name: str, callback: Callback | None = None, progress: bool = False) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, got {type(callback).__name__}")
        self.name, self.callback, self.progress = name, callback, as_flag(progress, "progress")
        self.changes: list[float] = []
        self.residuals: list[float] = []
        self.iterations = 0
        self.interrupted = False
        self.bar: Any = None

    def __enter__(self) -> "Monitor":
        if self.progress:
            from tqdm import tqdm

            layout = "{desc}: {percentage:3.0f}%|{bar:30}| {elapsed}{postfix}"
            self.bar = tqdm(total=1.0, desc=self.name, bar_format=layout, miniters=0)
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if self.bar is not None:
            if kind is None:
                self.show(1.0)
            self.bar.close()

    def show(self, done: float, note: str | None = None) -> None:
        """Move the bar to the fraction of the work that is done."""
        if self.bar is not None:
            self.bar.set_postfix_str(note or f"{self.iterations} iterations", refresh=False)
            self.bar.n = max(self.bar.n, min(done, 1.0))
            self.bar.update(0)

    def record(self, change: float, residual: float, image: Callable[[], Array], done: float) -> bool:
        """Note an iteration; True if the callback asks to stop."""
        self.iterations += 1
        self.changes.append(change)
        self.residuals.append(residual)
        self.show(done)
        if self.callback is not None:
            answer = self.callback(Iterate(self.iterations, image(), change, residual))
            self.interrupted = answer is True or answer is np.True_
        return self.interrupted

    def forget(self) -> None:
        """Drop the history so far, for a run that need not end."""
        self.changes.clear()
        self.residuals.clear()

    def history(self) -> dict[str, Array]:
        return {"change": frozen(np.array(self.changes)), "residual": frozen(np.array(self.residuals))}
