# cython: language_level=3, auto_pickle=False
"""A count that threads can watch without sleeping and without the GIL."""

from libc.stdint cimport int64_t
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

cdef extern from "<sched.h>" nogil:
    int sched_yield()

cdef extern from * nogil:
    int64_t fetch_and_add "__atomic_fetch_add" (int64_t *counter, int64_t amount, int order)
    int64_t load "__atomic_load_n" (int64_t *counter, int order)
    int RELAXED "__ATOMIC_RELAXED"


cdef double now() noexcept nogil:
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    return time.tv_sec + 1e-9 * time.tv_nsec


cdef class Counter:
    """It is only a hint, and orders no other memory: follow `watch` with a real lock or queue."""

    cdef int64_t count

    @property
    def value(self):
        return load(&self.count, RELAXED)

    def add(self):
        fetch_and_add(&self.count, 1, RELAXED)

    def watch(self, int64_t target, double seconds):
        """Stay awake until the count reaches `target` or `seconds` pass, giving way to any thread with work."""
        cdef double deadline
        if load(&self.count, RELAXED) >= target:
            return
        with nogil:
            deadline = now() + seconds
            while load(&self.count, RELAXED) < target and now() < deadline:
                sched_yield()
