"""Arrays that the caller asks a kernel to write."""

from typing import Any

import numpy as np

from .._core import Array, DType, Shape, check_writable, copy_of, empty


class Output:
    """`buffer` is the given array if C can write into it, else a stand-in that `finish` copies back."""

    def __init__(
        self, given: Any, name: str, shape: Shape, dtype: DType, *inputs: Array | None, read: bool = False
    ) -> None:
        self.given = None if given is None else check_writable(given, name, shape, dtype)
        if self.given is None:
            self.buffer = empty(shape, dtype)
        elif self.given.flags.carray and not any(
            other is not None and np.may_share_memory(self.given, other) for other in inputs
        ):
            self.buffer = self.given
        else:
            self.buffer = copy_of(self.given) if read else empty(shape, dtype)

    def finish(self) -> Array:
        if self.given is None:
            return self.buffer
        if self.buffer is not self.given:
            np.copyto(self.given, self.buffer)
        return self.given
