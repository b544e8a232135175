# cython: language_level=3
"""Call a kernel from Cython without the GIL. See docs/embedding.md for how to build this."""

from subnyq cimport capi


def shrink_rows(double[:, ::1] x not None, double threshold):
    """The row-wise l2,1 prox, in place."""
    cdef capi.snq_status status
    cdef double *data = &x[0, 0]
    with nogil:
        status = capi.snq_prox_l21(capi.SNQ_F64, x.shape[0], x.shape[1], data, threshold, NULL, data)
    if status != capi.SNQ_OK:
        raise ValueError(capi.snq_status_message(status).decode())
