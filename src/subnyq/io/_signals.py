"""Signals that arrive during a write. Handlers that the host program has set are left alone."""

import ctypes
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_FATAL = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
# signal.getsignal does not know of a handler that C code, such as MPI or faulthandler, has set.
_system_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))


def shielded(call: Callable[[], object]) -> None:
    """Run `call` to its end, and only then raise what a signal's handler raised meanwhile.

    FFmpeg and HDF5 write by calling back into Python. A KeyboardInterrupt in there is dropped, and the
    bytes with it. Handlers run in the main thread only, so the call is made in another.
    """
    if threading.current_thread() is not threading.main_thread():
        call()
        return
    running, finished = threading.Lock(), threading.Event()
    calls, errors = [call], []

    def work() -> None:
        with running:
            try:
                while calls:
                    calls.pop()()
            except BaseException as error:
                errors.append(error)
        finished.set()

    try:
        try:
            threading.Thread(target=work).start()
        except RuntimeError:  # No thread can start while Python shuts down.
            work()
        finished.wait()
    finally:
        with running:
            calls.clear()
    if errors:
        raise errors.pop()


class Ending:
    """The handler of SIGTERM and SIGHUP. It tidies up, then ends the process as they would have."""

    def __init__(self, tidy: Callable[[], None]) -> None:
        self._tidy, self._process = tidy, os.getpid()
        self._held = False
        self._pending: int | None = None

    def __call__(self, number: int, frame: object = None) -> None:
        if self._held:
            self._pending = number
            return
        try:
            if os.getpid() == self._process:  # A forked child must leave its parent's files.
                self._tidy()
        finally:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
            os._exit(128 + number)  # The first process of a container outlives its own signal.

    @contextmanager
    def held(self) -> Iterator[None]:
        """Put the end off until the block is over."""
        self._held = True
        try:
            yield
        finally:
            self._held = False
            if self._pending is not None:
                self(self._pending)


@contextmanager
def tidying(tidy: Callable[[], None]) -> Iterator[Ending]:
    """Call `tidy` if a signal ends the process during the block. Only the main thread can arrange that."""
    ending = Ending(tidy)
    if threading.current_thread() is not threading.main_thread():
        yield ending
        return
    if outer := [handler for handler in map(signal.getsignal, _FATAL) if isinstance(handler, Ending)]:
        yield outer[0]
        return
    try:
        for number in _FATAL:
            if not _system_handler(number):
                signal.signal(number, ending)
        yield ending
    finally:
        for number in _FATAL:
            if signal.getsignal(number) is ending:
                signal.signal(number, signal.SIG_DFL)
