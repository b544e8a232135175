"""The lock under which FFT plans are made and destroyed, whichever library owns them.

Only executing a plan is thread-safe in FFTW. FINUFFT has a lock of its own, but a child that is forked while
another thread holds it would wait for ever; `fork` waits for ours.
"""

import contextlib
import os
import threading
from collections.abc import Iterator
from typing import Any

_planner = threading.Lock()
_retired: list[Any] = []

if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_planner.acquire, after_in_parent=_planner.release, after_in_child=_planner.release
    )


class Planned:
    """An owner of `plans`. It makes them within `planning()`, and keeps no other reference to them."""

    def __init__(self) -> None:
        self.plans: list[Any] = []

    @contextlib.contextmanager
    def planning(self) -> Iterator[None]:
        with _planner:
            _retired.clear()
            yield

    def __del__(self, lock: threading.Lock = _planner, retired: list[Any] = _retired) -> None:
        # The collector may run this while the lock is held, so never wait for it.
        retired.append(self.__dict__.pop("plans", None))
        if lock.acquire(blocking=False):
            retired.clear()
            lock.release()
