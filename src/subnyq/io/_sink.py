"""The one way by which bytes reach an output file."""

import io
import os
from typing import Any


class Sink(io.RawIOBase):
    """A binary file that keeps its first error for `check`, and discards whatever is written after it.

    Libraries cannot be trusted with a full disk. Given a descriptor, NumPy and tifffile miss an error in
    the last block, and Pillow a short write; so there is no `fileno`. Told of an error, HDF5 can crash as
    it closes the file; so nothing is raised into a library.
    """

    def __init__(self, file: io.FileIO, destination: str) -> None:
        self._file, self._destination = file, destination
        self._at = self._size = 0
        self._failure: OSError | None = None

    def check(self) -> None:
        """Raise OSError unless every byte so far was written."""
        if self._failure:
            raise OSError(self._failure.errno, self._failure.strerror, self._destination) from None

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._at)
        count = self._file.readinto(buffer)
        self._at += count
        return count

    def write(self, data: Any) -> int:
        view = memoryview(data)
        rest = view.cast("B") if view.nbytes else memoryview(b"")
        try:
            self._file.seek(self._at)
            while rest and not self._failure:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self._failure = self._failure or error
        self._at += view.nbytes
        self._size = max(self._size, self._at)
        return view.nbytes

    def truncate(self, size: int | None = None) -> int:
        self._size = self._at if size is None else size
        try:
            self._file.truncate(self._size)
        except OSError as error:
            self._failure = self._failure or error
        return self._size
