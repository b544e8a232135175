"""The one pool of threads. FFTW plans and C steps are single-threaded and are driven from here.

Work is always divided by its size alone, and partial sums are added in a fixed order, so results do not
depend on the number of threads. The caller works too and takes whatever the helpers have not started:
a busy pool delays nobody, and nested or concurrent calls cannot deadlock.
"""

import contextlib
import operator
import os
import queue
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from ._counter import Counter

T = TypeVar("T")
R = TypeVar("R")

MAX_THREADS = 256
# Bytes that a task must touch to repay waking a thread, which takes about 50 microseconds.
WORTH_A_THREAD = 1 << 20
# Seconds that a waiting thread stays awake, to bridge the serial passes of an iteration. An idle virtual CPU
# goes back to its host, and a busy host returns it so slowly that two threads can lose to one.
STAY_AWAKE = 2e-3


def _from_environment() -> int:
    for name in ("SUBNYQ_NUM_THREADS", "OMP_NUM_THREADS"):
        text = os.environ.get(name, "").split(",")[0].strip()
        if text.isdecimal() and int(text) > 0:
            return min(int(text), MAX_THREADS)
        if text:
            warnings.warn(f"ignoring {name}={text!r}: expected a positive integer", stacklevel=2)
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, MAX_THREADS)


class _Local(threading.local):
    alone = False
    batch: "_Batch | None" = None  # the one that this thread is helping with


class _Pool:
    def __init__(self) -> None:
        self.invitations: queue.SimpleQueue[_Batch] = queue.SimpleQueue()
        self.invited = Counter()
        self.helpers = 0
        self.lock = threading.Lock()

    def invite(self, batch: "_Batch", helpers: int) -> None:
        with self.lock:
            while self.helpers < helpers:
                threading.Thread(target=self._serve, name="subnyq", daemon=True).start()
                self.helpers += 1
        for _ in range(helpers):
            self.invitations.put(batch)
        self.invited.add()

    def _serve(self) -> None:
        _local.alone = True
        while True:
            self.invitations.get().help()
            seen = self.invited.value
            if self.invitations.empty():
                self.invited.watch(seen + 1, STAY_AWAKE)


class _Batch:
    """Tasks that any thread may take, one at a time."""

    def __init__(self, function: Callable[[Any], Any], items: Sequence[Any]) -> None:
        self.function = function
        self.waiting = list(enumerate(items))[::-1]
        self.results: list[Any] = [None] * len(items)
        self.working: list[threading.Lock] = []
        self.finished = Counter()
        self.error: BaseException | None = None
        self.abandoned = False

    def work(self) -> None:
        while True:
            try:
                index, item = self.waiting.pop()
            except IndexError:
                return
            self.results[index] = self.function(item)

    def help(self) -> None:
        with (busy := threading.Lock()):
            self.working.append(busy)
            try:
                _local.batch = self
                self.work()
            except BaseException as error:
                self.error = error
                self.waiting.clear()
            _local.batch = None
        self.finished.add()

    def finish(self) -> None:
        """Drop the tasks not yet started and wait for the rest, whose arrays the caller owns."""
        self.waiting.clear()
        self.finished.watch(len(self.working), STAY_AWAKE)
        for busy in self.working:
            with busy:
                pass


_count = _from_environment()
_local = _Local()
_pool = _Pool()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: globals().update(_pool=_Pool()))


def set_num_threads(n: int) -> None:
    """Set how many threads each call may use. Results do not depend on it.

    The default is `SUBNYQ_NUM_THREADS`, else `OMP_NUM_THREADS`, else the CPUs this process may use.
    """
    global _count
    if isinstance(n, bool) or not hasattr(n, "__index__"):
        raise TypeError(f"n must be an integer, got {n!r}")
    if not 1 <= n <= MAX_THREADS:
        raise ValueError(f"n must be from 1 to {MAX_THREADS}, got {n}")
    _count = operator.index(n)


def get_num_threads() -> int:
    """The number of threads that a call made from this thread may use."""
    return 1 if _local.alone else _count


@contextlib.contextmanager
def single_threaded() -> Iterator[None]:
    """Keep the calls in this block on the current thread, for callers that are parallel already."""
    before, _local.alone = _local.alone, True
    try:
        yield
    finally:
        _local.alone = before


def threads_for(tasks: int, nbytes: int) -> int:
    """The threads that `parallel_map` would use on `tasks` tasks that touch `nbytes` in all."""
    return 1 if nbytes < 2 * WORTH_A_THREAD else min(get_num_threads(), tasks, nbytes // WORTH_A_THREAD)


def parallel_map(function: Callable[[T], R], items: Sequence[T], nbytes: int) -> list[R]:
    """`[function(item) for item in items]`, on the pool if the `nbytes` touched in all are worth it."""
    threads = threads_for(len(items), nbytes)
    if threads < 2:
        return [function(item) for item in items]
    batch = _Batch(function, items)
    _local.alone = True
    try:
        _pool.invite(batch, threads - 1)
        batch.work()
        batch.finish()
    except BaseException:
        batch.abandoned = True
        batch.finish()
        raise
    finally:
        _local.alone = False
    if batch.error is not None:
        raise batch.error
    return batch.results


def checkpoint() -> None:
    """Raise in a helper whose caller has given up, as after Ctrl-C. Long C steps call this now and then."""
    if _local.batch is not None and _local.batch.abandoned:
        raise InterruptedError


def interruptibly(function: Callable[[], Any]) -> None:
    """Run a long call into another library on a thread of its own, so that Ctrl-C need not wait for it.
    The call then runs on unseen: it must write nothing that will be used again."""
    from concurrent.futures import Future, wait

    outcome: Future[Any] = Future()

    def call() -> None:
        try:
            outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=call, name="subnyq", daemon=True).start()
    while wait([outcome], 0.05).not_done:
        checkpoint()
    outcome.result()
