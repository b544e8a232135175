"""Replacing files so that a reader, or a crash, never meets half of one."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(files: list[Path]) -> Iterator[list[Path]]:
    """Give a temporary file beside each of `files`, and rename them into place if the block succeeds."""
    # Writing through a symbolic link, as open() does, keeps the link.
    finals = [Path(os.path.realpath(file)) for file in files]
    temporaries: list[Path] = []
    try:
        for final in finals:
            temporary = final.with_name(f".subnyq-{os.urandom(8).hex()}.part")
            # Not mkstemp: its files are private, whatever the umask says.
            temporary.touch(exist_ok=False)
            temporaries.append(temporary)
        yield temporaries
        for temporary, final in zip(temporaries, finals, strict=True):
            with temporary.open("rb+") as stream:
                os.fsync(stream.fileno())
            # There may be no old file, and some file systems have no modes.
            with suppress(OSError):
                temporary.chmod(stat.S_IMODE(final.stat().st_mode))
        # Two renames cannot be one step. With the old header gone first, a crash between them leaves data
        # without a header, which fails to read, and never new data under an old header, which might not.
        for header in finals[1:]:
            header.unlink(missing_ok=True)
        for temporary, final in zip(temporaries, finals, strict=True):
            os.replace(temporary, final)
    finally:
        for temporary in temporaries:
            temporary.unlink(missing_ok=True)
