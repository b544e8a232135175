# Sums of arrays that read as mathematics and run as one pass: assign(out, lazy(x) - step * lazy(gradient)).

cdef enum:
    MOST_TERMS = 8  # of the step `combine`

cdef Step combine = STEPS["combine"]


@cython.final
@cython.freelist(8)
cdef class Linear:
    """A sum of arrays with real factors, not yet computed. A plain array may be added to it or subtracted."""

    cdef tuple factors, arrays
    __array_ufunc__ = None

    def __add__(self, other):
        return joined(self, other, 1)

    def __radd__(self, other):
        return joined(as_linear(other), self, 1)

    def __sub__(self, other):
        return joined(self, other, -1)

    def __rsub__(self, other):
        return joined(as_linear(other), self, -1)

    def __mul__(self, double factor):
        return linear(times(self.factors, factor), self.arrays)

    def __rmul__(self, double factor):
        return linear(times(self.factors, factor), self.arrays)

    def __truediv__(self, divisor):
        return linear(times(self.factors, 1 / divisor), self.arrays)


cdef Linear linear(tuple factors, tuple arrays):
    cdef Linear made = Linear.__new__(Linear)
    made.factors, made.arrays = factors, arrays
    return made


cdef Linear as_linear(value):
    return <Linear>value if type(value) is Linear else linear((1.0,), (value,))


cdef tuple times(tuple factors, double factor):
    return factors if factor == 1 else tuple([factor * <double>each for each in factors])


cdef Linear joined(Linear first, second, double sign):
    cdef Linear other = as_linear(second)
    return linear(first.factors + times(other.factors, sign), first.arrays + other.arrays)


cdef tuple compute(out, value):
    """The squared norm of the sum, and its squared distance from what `out` held."""
    cdef Linear terms = as_linear(value)
    cdef list values = [out]
    cdef Py_ssize_t k, count = len(terms.arrays)
    if count > MOST_TERMS:
        partial = zeros_like(terms.arrays[0])
        compute(partial, linear(terms.factors[:MOST_TERMS], terms.arrays[:MOST_TERMS]))
        return compute(out, linear((1.0,) + terms.factors[MOST_TERMS:], (partial,) + terms.arrays[MOST_TERMS:]))
    for k in range(MOST_TERMS):
        values.append(terms.arrays[k] if k < count else None)
        values.append(terms.factors[k] if k < count else 0.0)
    return combine.call(values, 0)


def lazy(*arrays):
    """The sum of these arrays, to be computed later."""
    return linear((1.0,) * len(arrays), arrays)


def mixture(factors, arrays):
    """The sum of each factor times its array, to be computed later."""
    if len(factors) != len(arrays):
        raise ValueError(f"expected a factor for each of {len(arrays)} arrays, got {len(factors)}")
    return linear(tuple(factors), tuple(arrays))


def assign(out, value):
    """out = value, which may include `out`. Returns its norm."""
    return sqrt(compute(out, value)[0])


def replace(out, value):
    """As `assign`, but returns how far `out` moved."""
    return sqrt(compute(out, value)[1])


def norm(value):
    return sqrt(compute(None, value)[0])
