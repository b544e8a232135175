"""Files that are compressed as a whole."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from ._entry import Refusal, Source, Target

_BLOCK = 2**20


@contextmanager
def unpacked(source: Source) -> Iterator[IO[bytes]]:
    """The file, open for reading, or a temporary copy if it is packed: packed streams are slow to seek."""
    with ExitStack() as stack:
        file = stack.enter_context(source.path.open("rb"))
        stream = _unpacker(file)
        if stream is None:
            yield file
            return
        copy = stack.enter_context(tempfile.TemporaryFile())
        with stream:
            while block := stream.read(_BLOCK):
                copy.write(block)
                if copy.tell() > source.max_bytes + _BLOCK:  # with room for headers
                    raise Refusal(f"unpacked, it is over the limit max_bytes={source.max_bytes:,}")
        copy.seek(0)
        yield stack.enter_context(open(copy.fileno(), "rb", closefd=False))


def _unpacker(file: IO[bytes]) -> Any:
    magic = file.read(6)
    file.seek(0)
    if magic.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(file)
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX/" not in name]
        if len(names) != 1:
            raise Refusal(f"is a zip archive of {len(names)} files: unpack the one to read")
        return archive.open(names[0])
    if magic.startswith((b"\x1f\x9d", b"\x28\xb5\x2f\xfd")):
        raise Refusal("is packed by compress or zstd, which is not supported: unpack it first")
    for start, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
        if magic.startswith(start):
            return module.open(file, "rb")
    return None


def packer(target: Target) -> Any:
    """A stream that packs into the target as its suffix asks, or None if it does not ask."""
    if target.suffix.endswith(".gz"):
        return gzip.GzipFile("", "wb", 6, target.file, mtime=0)
    module = {"bz2": bz2, "xz": lzma}.get(target.suffix.rpartition(".")[2])
    return module and module.open(target.file, "wb")
