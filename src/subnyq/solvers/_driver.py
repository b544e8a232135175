"""The one loop: stopping, history, callbacks, progress and the verdict, for every method."""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._core import Array, ConvergenceWarning, as_flag, as_integer, as_number, frozen, warn
from ._result import Callback, Iterate, Result

# After each iteration: the relative change, the residual, and whatever the driver's `output` makes an image
# of.
Steps = Iterator[tuple[float, float, Any]]

_ASK_EVERY = 50  # iterations


class Driver:
    """Runs a method's iterations, in as many stages as it likes, within one budget and with one history.

    `output` and `residual` bring what the stages yield to the caller's units. `halt` is asked now and then
    whether an image is worth going on with; if not, `halted` ends every stage until it is cleared.
    """

    def __init__(
        self,
        name: str = "",
        callback: Callback | None = None,
        progress: bool = False,
        max_iter: int | None = None,
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, got {type(callback).__name__}")
        self.name, self.callback, self.progress = name, callback, as_flag(progress, "progress")
        self.max_iter = math.inf if max_iter is None else as_integer(max_iter, "max_iter")
        self.output: Callable[[Any], Array] = np.copy
        self.residual: Callable[[float], float] = float
        self.halt: Callable[[Any], bool] | None = None
        self.halted = False
        self.changes: list[float] = []
        self.residuals: list[float] = []
        self.iterations, self.change = 0, math.inf
        self.converged, self.interrupted, self.warned = True, False, False
        self.bar: Any = None

    def __enter__(self) -> "Driver":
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

    def trial(self, max_iter: int | None = None) -> "Driver":
        """For a solve on the side, which the caller does not see. By default it has the same budget."""
        driver = Driver(self.name)
        driver.max_iter = max_iter or self.max_iter
        return driver

    @property
    def finished(self) -> bool:
        """Whether no stage may take another step."""
        return self.interrupted or self.halted or self.iterations >= self.max_iter

    def run(
        self,
        steps: Steps,
        tol: float | Callable[[], float] = 0.0,
        *,
        least: int = 1,
        calm: int = 1,
        most: int | None = None,
        seconds: float | None = None,
        span: tuple[float, float] = (0.0, 1.0),
    ) -> bool:
        """Iterate until the steps end or, from the `least`-th on, `calm` changes in a row are below `tol`.

        Returns False if `most` iterations, the `seconds`, the budget or the callback came first. The stage
        takes the progress bar over its `span`.
        """
        deadline, below, self.change = seconds and time.perf_counter() + seconds, 0, math.inf
        for count in itertools.count(1) if most is None else range(1, most + 1):
            if self.finished:
                return False
            if (state := next(steps, None)) is None:
                return True
            self.record(*state)
            limit = tol() if callable(tol) else tol
            if self.bar is not None:
                nearness = math.log(self.change) / math.log(limit) if 0 < limit < self.change < 1 else 0.0
                self.show(span[0] + (span[1] - span[0]) * max(nearness, count / (most or math.inf)))
            below = below + 1 if self.change < limit else 0
            if count >= least and below >= calm:
                return not self.interrupted
            if deadline and time.perf_counter() >= deadline:
                break
        return False

    def record(self, change: float, residual: float, image: Any) -> None:
        if math.isnan(change):
            raise FloatingPointError(f"{self.name} diverged: check the operator, and any prior of your own")
        self.iterations, self.change = self.iterations + 1, change
        self.changes.append(change)
        self.residuals.append(self.residual(residual))
        if self.halt is not None and self.iterations % _ASK_EVERY == 0:
            self.halted = self.halt(image)
        if self.callback is not None:
            answer = self.callback(Iterate(self.iterations, self.output(image), change, self.residuals[-1]))
            self.interrupted = answer is True or answer is np.True_

    def forget(self) -> None:
        """Drop the history so far, for a run that need not end."""
        self.changes.clear()
        self.residuals.clear()

    def fail(self, how: str) -> None:
        """The result is not converged. This is warned of once, unless the caller asked to stop."""
        if not (self.warned or self.interrupted):
            warn(f"{self.name} {how}", ConvergenceWarning)
        self.converged, self.warned = False, True

    def doubt(self, why: str) -> None:
        """Warn of a result that may be wrong, unless it is already known to be unfinished."""
        if self.converged and not self.interrupted:
            warn(f"{self.name} {why}")

    def result(self, x: Array, sigma: float | Array, residual: float, info: dict[str, Any]) -> Result:
        history = {"change": frozen(np.array(self.changes)), "residual": frozen(np.array(self.residuals))}
        return Result(
            x, self.converged and not self.interrupted, self.iterations, sigma, residual, history, info
        )


def as_tolerance(tol: Any) -> float | None:
    return None if tol is None else as_number(tol, "tol", least=0)
