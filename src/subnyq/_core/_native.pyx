# cython: language_level=3, cdivision=True, auto_pickle=False
"""The binding of the C steps (see csrc/steps.def): checks every argument against the step's declaration,
releases the GIL, shares large jobs among threads, and breaks them off at Ctrl-C."""

import os
from sys import intern

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free, malloc
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from subnyq._core._arrays import zeros_like
from subnyq._core._threads import WORTH_A_THREAD, checkpoint, parallel_map, threads_for

cnp.import_array()

cdef extern from "job.h" nogil:
    enum:
        SNQ_F64, SNQ_BASELINE, SNQ_MAX_SUMS, SNQ_NOT_FINITE
    ctypedef enum snq_unit:
        SNQ_BY_ELEMENT, SNQ_BY_ROW, SNQ_BY_SLAB
    ctypedef enum snq_form:
        SNQ_PIXELS, SNQ_REALS, SNQ_INDICES, SNQ_FIELD, SNQ_COEFFICIENTS, SNQ_SOURCE, SNQ_TABLE, SNQ_ROW_REALS
        SNQ_SLAB_PAIRS, SNQ_LINE_PAIRS, SNQ_WORDS, SNQ_NUMBER, SNQ_SUM, SNQ_AXES, SNQ_LEVELS, SNQ_DEPTH, SNQ_ORDER
    ctypedef struct snq_watch:
        int64_t budget
        int (*poll)(snq_watch *watch) noexcept nogil
    ctypedef struct snq_job:
        int64_t batch, extra, width, table_rows
        int64_t shape[3]
        int ndim, parts, depth, order
        void *array[10]
        double param[10]
        snq_watch *watch
    ctypedef struct snq_argument:
        const char *name
        snq_form form
        int written, optional
    ctypedef struct snq_step:
        const char *name
        const snq_argument *arguments
        snq_unit unit
    const snq_step *snq_steps(int type)
    const char *snq_instruction_set(int type)
    void snq_set_geometry(snq_job *job, int type, int64_t batch, int ndim, const int64_t *shape)
    int64_t snq_count_units(const snq_job *job, snq_unit unit)
    int snq_stopped(const snq_job *job, int64_t elements)
    int64_t snq_coefficients(const snq_job *job)
    size_t snq_scratch_bytes(const snq_step *step, const snq_job *job, int type)
    int snq_run(const snq_step *step, const snq_job *job, int64_t begin, int64_t end, void *scratch, double *sums)

cdef extern from * nogil:
    int64_t fetch_and_add "__atomic_fetch_add" (int64_t *counter, int64_t amount, int order)
    int RELAXED "__ATOMIC_RELAXED"

cdef enum:
    MAX_LEVELS = 40
    MAX_ARGUMENTS = 24
    POLL_ELEMENTS = 1 << 20  # of work between looks at the clock
    PIECE_BYTES = 1 << 17  # of the leading array; pieces fix the order of every sum

cdef double POLL_SECONDS = 0.05  # between chances for a signal handler to run
cdef int isa_flag = 0
cdef int64_t shared_from = 2 * WORTH_A_THREAD
cdef int[4] NUMPY_TYPE = [cnp.NPY_FLOAT32, cnp.NPY_FLOAT64, cnp.NPY_COMPLEX64, cnp.NPY_COMPLEX128]


def select_instruction_set(name):
    global isa_flag
    if name not in ("auto", "baseline"):
        raise ValueError(f"SUBNYQ_ISA must be 'auto' or 'baseline', got {name!r}")
    isa_flag = SNQ_BASELINE if name == "baseline" else 0


def instruction_set():
    """The vector code in use: "avx2" or "baseline". `SUBNYQ_ISA=baseline` in the environment forces the latter."""
    return snq_instruction_set(isa_flag).decode()


select_instruction_set(os.environ.get("SUBNYQ_ISA") or "auto")


def address(cnp.ndarray array not None):
    return <size_t>cnp.PyArray_DATA(array)


cdef double now() noexcept nogil:
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    return time.tv_sec + 1e-9 * time.tv_nsec


cdef struct Watch:
    snq_watch base
    double due
    bint stopped
    void *run


cdef int poll(snq_watch *base) noexcept nogil:
    cdef Watch *watch = <Watch *>base
    if not watch.stopped and now() > watch.due:
        with gil:
            watch.stopped = (<Run>watch.run).interrupted()
        watch.due = now() + POLL_SECONDS
    base.budget = -1 if watch.stopped else POLL_ELEMENTS
    return watch.stopped


@cython.final
cdef class Run:
    """One call of a step, in pieces that any thread may take."""

    cdef snq_job job
    cdef const snq_step *step
    cdef list values  # kept alive while a helper thread may use them
    cdef object interruption
    cdef int64_t units, pieces, taken
    cdef size_t scratch_bytes
    cdef double started
    cdef double *sums

    def __dealloc__(self):
        free(self.sums)

    cdef bint interrupted(self) noexcept:
        try:
            PyErr_CheckSignals()
            checkpoint()
        except BaseException as error:
            self.interruption = self.interruption or error
        return self.interruption is not None

    cpdef work(self, _):
        """Take pieces until none is left, so that a thread which starts late or runs slowly takes fewer."""
        cdef int status = 0
        cdef int64_t k, begin, end, piece_size = snq_count_units(&self.job, SNQ_BY_ELEMENT) // self.pieces
        cdef void *scratch = NULL
        cdef snq_job job = self.job
        cdef Watch watch = Watch(snq_watch(POLL_ELEMENTS, poll), self.started + POLL_SECONDS, False, <void *>self)
        job.watch = &watch.base
        if self.taken >= self.pieces:
            return
        if self.scratch_bytes:
            scratch = malloc(self.scratch_bytes)
            if scratch == NULL:
                raise MemoryError(f"cannot allocate {self.scratch_bytes} bytes of workspace")
        with nogil:
            while status == 0 and not snq_stopped(&job, piece_size):
                k = fetch_and_add(&self.taken, 1, RELAXED)
                if k >= self.pieces:
                    break
                begin, end = self.edge(k), self.edge(k + 1)
                if begin < end:
                    status = snq_run(self.step, &job, begin, end, scratch, self.sums + k * SNQ_MAX_SUMS)
            free(scratch)
        if watch.stopped:
            raise self.interruption
        if status == SNQ_NOT_FINITE:
            raise FloatingPointError("the data hold NaN or infinity")
        if status:
            raise ValueError("a size or index is out of range")

    cdef int64_t edge(self, int64_t k) noexcept nogil:
        """Where piece k starts: at a whole vector, if there are enough units."""
        cdef int64_t size = (self.units + self.pieces - 1) // self.pieces
        if size >= 64:
            size = (size + 15) // 16 * 16
        return min(k * size, self.units)


@cython.final
cdef class Step:
    """A C step, called with its arguments by name. Returns None, its one sum, or a tuple of its sums.

    Work is cut into `pieces` if that is given too, else by size. `names` are its arguments, `arrays` those
    of them that are arrays, and `seconds` the time spent in it so far.
    """

    cdef const snq_step *builds[8]
    cdef const snq_argument *inputs[MAX_ARGUMENTS]
    cdef str name
    cdef readonly tuple names, arrays
    cdef readonly double seconds
    cdef Py_ssize_t lead, sums

    def __cinit__(self, Py_ssize_t number):
        cdef int kind
        for kind in range(8):
            self.builds[kind] = snq_steps(kind) + number
        cdef const snq_argument *argument = self.builds[0].arguments
        self.name, self.names, self.arrays, self.lead = self.builds[0].name.decode(), (), (), -1
        while argument.name:
            if argument.form == SNQ_SUM:
                self.sums += 1
            else:
                if self.lead < 0 and argument.form == SNQ_PIXELS and not argument.optional:
                    self.lead = len(self.names)
                self.inputs[len(self.names)] = argument
                self.names += (intern(argument.name.decode()),)
                if argument.form < SNQ_NUMBER:
                    self.arrays += self.names[-1:]
            argument += 1

    def __call__(self, **given):
        cdef int64_t pieces = given.pop("pieces", 0)
        cdef list values = [given.pop(name, None) for name in self.names]
        if given:
            raise TypeError(f"{self.name} has no argument {next(iter(given))!r}; it takes {', '.join(self.names)}")
        sums = self.call(values, pieces)
        return sums if self.sums > 1 else sums[0] if self.sums else None

    cdef tuple call(self, list values, int64_t pieces):
        cdef Run run = Run.__new__(Run)
        cdef snq_job *job = &run.job
        cdef Py_ssize_t k, arrays = 0, numbers = 0
        cdef int64_t touched = 0, piece, threads
        run.started = now()
        for k in range(len(values)):
            if values[k] is None and not self.inputs[k].optional:
                raise TypeError(f"{self.name}: {self.names[k]} is missing")
        cdef int kind = self.describe(job, values)
        for k in range(len(values)):
            if self.inputs[k].form == SNQ_NUMBER:
                job.param[numbers] = values[k]
                numbers += 1
            elif self.inputs[k].form < SNQ_NUMBER:
                if values[k] is not None:
                    touched += self.check(job, k, values[k], kind)
                    job.array[arrays] = cnp.PyArray_DATA(values[k])
                arrays += 1

        run.values = values
        run.step = self.builds[kind | isa_flag]
        run.units = snq_count_units(job, run.step.unit)
        run.scratch_bytes = snq_scratch_bytes(run.step, job, kind)
        if pieces <= 0:
            pieces = min(cnp.PyArray_NBYTES(<cnp.ndarray>values[self.lead]) // PIECE_BYTES, 256)
            if run.step.unit == SNQ_BY_SLAB:  # each piece repeats the slab before it
                pieces = min(pieces, run.units // 32)
        else:
            touched = max(touched, pieces * shared_from)
        run.pieces = max(1, min(pieces, run.units))
        run.sums = <double *>calloc(run.pieces * SNQ_MAX_SUMS, sizeof(double))
        if run.sums == NULL:
            raise MemoryError()
        threads = threads_for(run.pieces, touched) if run.pieces > 1 and touched >= shared_from else 1
        if threads == 1:
            run.work(None)
        else:
            parallel_map((<object>run).work, range(threads), touched)
        for piece in range(1, run.pieces):
            for k in range(SNQ_MAX_SUMS):
                run.sums[k] += run.sums[piece * SNQ_MAX_SUMS + k]
        self.seconds += now() - run.started
        return tuple([run.sums[k] for k in range(self.sums)])

    cdef int describe(self, snq_job *job, list values) except -1:
        """Fill in the geometry, and return the element type."""
        cdef int64_t shape[3]
        cdef int64_t size, batch
        cdef int kind, axis, ndim = 0, levels = 0
        cdef Py_ssize_t k
        cdef double padded = 1
        job.order = 1
        for k in range(len(values)):
            if self.inputs[k].form == SNQ_AXES:
                ndim = values[k]
            elif self.inputs[k].form == SNQ_LEVELS:
                job.depth = levels = values[k]
            elif self.inputs[k].form == SNQ_DEPTH:
                job.depth = values[k]
            elif self.inputs[k].form == SNQ_ORDER:
                job.order = values[k]
        lead = values[self.lead]
        if not cnp.PyArray_Check(lead):
            raise TypeError(f"{self.name}: {self.names[self.lead]} is {type(lead).__name__}, not an array")
        cdef cnp.ndarray array = <cnp.ndarray>lead
        cdef int axes = cnp.PyArray_NDIM(array)
        for kind in range(5):
            if kind == 4:
                raise TypeError(f"{self.name}: expected floating-point data, got {array.dtype}")
            if cnp.PyArray_TYPE(array) == NUMPY_TYPE[kind]:
                break
        size = batch = cnp.PyArray_SIZE(array)
        if not (size and 0 <= ndim <= min(axes, 3) and 1 <= job.order <= 10 and 0 <= job.depth <= MAX_LEVELS):
            raise ValueError(f"{self.name}: a size is out of range")
        shape[0] = size
        for axis in range(max(ndim, 1)):
            if ndim:
                shape[axis] = cnp.PyArray_DIM(array, axes - ndim + axis)
            batch //= shape[axis]
            padded *= shape[axis] + (<int64_t>1 << levels)
        if padded * batch > 1e15:
            raise ValueError(f"{self.name}: a size is out of range")
        snq_set_geometry(job, kind, batch, max(ndim, 1), shape)
        return kind

    cdef int64_t check(self, snq_job *job, Py_ssize_t k, object value, int kind) except -1:
        """Check array k against its form; return its bytes."""
        cdef snq_form form = self.inputs[k].form
        cdef int dtype = NUMPY_TYPE[kind]
        cdef int64_t size = snq_count_units(job, SNQ_BY_ELEMENT)
        if not cnp.PyArray_Check(value):
            raise TypeError(f"{self.name}: {self.names[k]} is {type(value).__name__}, not an array")
        cdef cnp.ndarray array = <cnp.ndarray>value
        if form == SNQ_REALS:
            dtype = NUMPY_TYPE[kind & SNQ_F64]
        elif form == SNQ_INDICES:
            dtype = cnp.NPY_INT64
        elif form == SNQ_FIELD:
            size *= job.ndim
        elif form == SNQ_COEFFICIENTS:
            size = job.batch * snq_coefficients(job)
        elif form == SNQ_SOURCE and cnp.PyArray_NDIM(array) and cnp.PyArray_SIZE(array):
            size = job.extra = cnp.PyArray_SIZE(array)
            job.width = cnp.PyArray_DIM(array, cnp.PyArray_NDIM(array) - 1)
        elif form == SNQ_SOURCE:
            size = -1
        elif form == SNQ_WORDS:
            dtype = cnp.NPY_UINT16
            size = job.extra = cnp.PyArray_SIZE(array)
        elif form == SNQ_TABLE:
            job.table_rows = cnp.PyArray_SIZE(array) // job.width
            size = job.table_rows * job.width
        elif form == SNQ_ROW_REALS:
            dtype, size = NUMPY_TYPE[kind & SNQ_F64], snq_count_units(job, SNQ_BY_ROW)
        elif form == SNQ_SLAB_PAIRS:
            dtype, size = cnp.NPY_FLOAT64, 2 * snq_count_units(job, SNQ_BY_SLAB)
        elif form == SNQ_LINE_PAIRS:
            dtype, size = cnp.NPY_FLOAT64, 2 * (job.extra // job.width)
        if cnp.PyArray_TYPE(array) != dtype or cnp.PyArray_SIZE(array) != size:
            raise ValueError(f"{self.name}: {self.names[k]} has the wrong type or size: {array.dtype}, {value.shape}")
        if not (cnp.PyArray_ISCARRAY(array) if self.inputs[k].written else cnp.PyArray_ISCARRAY_RO(array)):
            raise ValueError(f"{self.name}: {self.names[k]} must be contiguous, native and, as an output, writable")
        return cnp.PyArray_NBYTES(array)


cdef dict all_steps():
    cdef dict steps = {}
    while snq_steps(0)[len(steps)].name:
        name = snq_steps(0)[len(steps)].name.decode()
        steps[name] = Step(len(steps))
    return steps


STEPS = all_steps()

include "_linear.pxi"
