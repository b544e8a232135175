# cython: language_level=3, cdivision=True, auto_pickle=False
"""The binding of the C steps (see csrc/job.h): checks every array against the step's declared operands,
releases the GIL, and shares large jobs among threads."""

import os

cimport numpy as cnp
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free, malloc

from subnyq._threads import WORTH_A_THREAD, parallel_map, threads_for

cnp.import_array()

cdef extern from "job.h" nogil:
    enum:
        SNQ_F64, SNQ_BASELINE, SNQ_MAX_PARAMS, SNQ_MAX_SUMS, SNQ_NOT_FINITE
    ctypedef enum snq_unit:
        SNQ_BY_ELEMENT, SNQ_BY_ROW, SNQ_BY_SLAB
    ctypedef struct snq_job:
        int64_t batch, extra, width, table_rows
        int64_t shape[3]
        int ndim, parts, depth, order
        void *array[10]
        double param[10]
    ctypedef struct snq_step:
        const char *operands
        snq_unit unit
    const snq_step *snq_find_step(const char *name, int type)
    const char *snq_instruction_set(int type)
    void snq_set_geometry(snq_job *job, int type, int64_t batch, int ndim, const int64_t *shape)
    int64_t snq_count_units(const snq_job *job, snq_unit unit)
    int64_t snq_coefficients(const snq_job *job)
    size_t snq_scratch_bytes(const snq_step *step, const snq_job *job, int type)
    int snq_run(const snq_step *step, const snq_job *job, int64_t begin, int64_t end, void *scratch, double *sums)

cdef extern from * nogil:
    int64_t fetch_and_add "__atomic_fetch_add" (int64_t *counter, int64_t amount, int order)
    int RELAXED "__ATOMIC_RELAXED"

cdef enum:
    MAX_LEVELS = 40
    PIECE_BYTES = 1 << 17  # of the leading array; pieces fix the order of every sum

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


cdef class Run:
    """One call of a step, in pieces that any thread may take."""

    cdef snq_job job
    cdef const snq_step *step
    cdef tuple arrays  # kept alive while a helper thread may use them
    cdef int64_t units, pieces, taken
    cdef size_t scratch_bytes
    cdef double *sums

    def __dealloc__(self):
        free(self.sums)

    cpdef work(self, _):
        """Take pieces until none is left, so that a thread which starts late or runs slowly takes fewer."""
        cdef int status = 0
        cdef int64_t k, begin, end
        cdef void *scratch = NULL
        if self.taken >= self.pieces:
            return
        if self.scratch_bytes:
            scratch = malloc(self.scratch_bytes)
            if scratch == NULL:
                raise MemoryError(f"cannot allocate {self.scratch_bytes} bytes of workspace")
        with nogil:
            while status == 0:
                k = fetch_and_add(&self.taken, 1, RELAXED)
                if k >= self.pieces:
                    break
                begin, end = self.edge(k), self.edge(k + 1)
                if begin < end:
                    status = snq_run(self.step, &self.job, begin, end, scratch, self.sums + k * SNQ_MAX_SUMS)
            free(scratch)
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


cdef class Step:
    """A C step, called as `step(arrays, params)`; returns its sums.

    The first 'x' operand sets the type and the shape, whose last `ndim` axes form an image. Work is cut
    into `pieces` if that is given, else by size.
    """

    cdef const snq_step *builds[8]
    cdef str name
    cdef bytes letters, optional
    cdef Py_ssize_t lead
    cdef bint takes_levels

    def __cinit__(self, str name):
        cdef int kind
        for kind in range(8):
            self.builds[kind] = snq_find_step(name.encode(), kind)
            if self.builds[kind] == NULL:
                raise ValueError(f"there is no step {name!r}")
        operands = self.builds[0].operands.decode()
        letters = operands.replace("?", "")
        self.name = name
        self.letters = letters.encode()
        self.optional = bytes([operands[k + 1:k + 2] == "?" for k, c in enumerate(operands) if c != "?"])
        self.lead = next(k for k, c in enumerate(letters) if c in "xX" and not self.optional[k])
        self.takes_levels = name != "chambolle"

    def __call__(self, tuple arrays not None, tuple params=(), int ndim=0, int depth=0, int order=1,
                 int64_t pieces=0):
        cdef Run run = Run.__new__(Run)
        cdef snq_job *job = &run.job
        cdef Py_ssize_t k
        cdef int64_t touched = 0, piece, threads
        if not self.lead < len(arrays) <= len(self.letters) or len(params) > SNQ_MAX_PARAMS:
            raise TypeError(f"{self.name}: wrong number of arguments")
        cdef int kind = self.describe(job, arrays[self.lead], ndim, depth, order)
        for k in range(len(self.letters)):
            if k < len(arrays) and arrays[k] is not None:
                touched += self.bind(job, k, arrays[k], kind)
            elif not self.optional[k]:
                raise TypeError(f"{self.name}: operand {k} is missing")
        for k in range(len(params)):
            job.param[k] = params[k]

        run.arrays = arrays
        run.step = self.builds[kind | isa_flag]
        run.units = snq_count_units(job, run.step.unit)
        run.scratch_bytes = snq_scratch_bytes(run.step, job, kind)
        if pieces <= 0:
            pieces = min(cnp.PyArray_NBYTES(<cnp.ndarray>arrays[self.lead]) // PIECE_BYTES, 256)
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
        return run.sums[0], run.sums[1], run.sums[2], run.sums[3]

    cdef int describe(self, snq_job *job, object lead, int ndim, int depth, int order) except -1:
        """Fill in the geometry, and return the element type."""
        cdef int64_t shape[3]
        cdef int64_t size, batch
        cdef int kind, axis
        cdef double padded = 1
        if not cnp.PyArray_Check(lead):
            raise TypeError(f"{self.name}: expected an array, got {type(lead).__name__}")
        cdef cnp.ndarray array = <cnp.ndarray>lead
        cdef int axes = cnp.PyArray_NDIM(array)
        for kind in range(5):
            if kind == 4:
                raise TypeError(f"{self.name}: expected floating-point data, got {array.dtype}")
            if cnp.PyArray_TYPE(array) == NUMPY_TYPE[kind]:
                break
        size = batch = cnp.PyArray_SIZE(array)
        if size == 0 or not 0 <= ndim <= min(axes, 3) or not 1 <= order <= 10 or not 0 <= depth <= MAX_LEVELS:
            raise ValueError(f"{self.name}: a size is out of range")
        shape[0] = size
        for axis in range(max(ndim, 1)):
            if ndim:
                shape[axis] = cnp.PyArray_DIM(array, axes - ndim + axis)
            batch //= shape[axis]
            padded *= shape[axis] + (<int64_t>1 << depth) * self.takes_levels
        if padded * batch > 1e15:
            raise ValueError(f"{self.name}: a size is out of range")
        snq_set_geometry(job, kind, batch, max(ndim, 1), shape)
        job.depth = depth
        job.order = order
        return kind

    cdef int64_t bind(self, snq_job *job, Py_ssize_t k, object operand, int kind) except -1:
        """Check operand k and put it in the job; return its bytes."""
        cdef char letter = (<const char *>self.letters)[k]
        cdef bint written = letter < c'a'
        cdef int dtype = NUMPY_TYPE[kind]
        cdef int64_t size = snq_count_units(job, SNQ_BY_ELEMENT)
        if not cnp.PyArray_Check(operand):
            raise TypeError(f"{self.name}: operand {k} is {type(operand).__name__}, not an array")
        cdef cnp.ndarray array = <cnp.ndarray>operand
        letter |= 32
        if letter == c'r':
            dtype = NUMPY_TYPE[kind & SNQ_F64]
        elif letter == c'i':
            dtype = cnp.NPY_INT64
        elif letter == c'g':
            size *= job.ndim
        elif letter == c'c':
            size = job.batch * snq_coefficients(job)
        elif letter == c's' and cnp.PyArray_NDIM(array) and cnp.PyArray_SIZE(array):
            size = job.extra = cnp.PyArray_SIZE(array)
            job.width = cnp.PyArray_DIM(array, cnp.PyArray_NDIM(array) - 1)
        elif letter == c's':
            size = -1
        elif letter == c'm':
            job.table_rows = cnp.PyArray_SIZE(array) // job.width
            size = job.table_rows * job.width
        elif letter == c't':
            dtype, size = NUMPY_TYPE[kind & SNQ_F64], snq_count_units(job, SNQ_BY_ROW)
        elif letter == c'd':
            dtype, size = cnp.NPY_FLOAT64, 2 * snq_count_units(job, SNQ_BY_SLAB)
        elif letter == c'k':
            dtype, size = cnp.NPY_FLOAT64, 2 * (job.extra // job.width)
        if cnp.PyArray_TYPE(array) != dtype or cnp.PyArray_SIZE(array) != size:
            raise ValueError(f"{self.name}: operand {k} has the wrong type or size: {array.dtype}, {operand.shape}")
        if not (cnp.PyArray_ISCARRAY(array) if written else cnp.PyArray_ISCARRAY_RO(array)):
            raise ValueError(f"{self.name}: operand {k} must be contiguous, native and, as an output, writable")
        job.array[k] = cnp.PyArray_DATA(array)
        return cnp.PyArray_NBYTES(array)
