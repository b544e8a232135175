"""Replacing files so that a reader, a crash or a full disk never leaves half of one."""

import io
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ._signals import tidying
from ._sink import Sink

_temporaries: set[Path] = set()  # of all threads


class _Draft:
    """The next version of a file. Where the system allows, it has no name until it is complete, and so
    vanishes with the process however that ends."""

    def __init__(self, destination: Path) -> None:
        # Writing through a symbolic link, as open() does, keeps the link.
        self.final = Path(os.path.realpath(destination))
        self.temporary = self.final.with_name(f".subnyq-{os.urandom(8).hex()}.part")
        self.destination = str(destination)

    def open(self, stack: ExitStack) -> Sink:
        _temporaries.add(self.temporary)
        stack.callback(_temporaries.discard, self.temporary)
        stack.callback(self.temporary.unlink, missing_ok=True)
        with self._blamed():
            file = _open_unnamed(self.final.parent)
            self.named = file is None
            if file is None:
                stack.enter_context(tidying(_remove_temporaries))
                stack.callback(self.temporary.unlink, missing_ok=True)  # while the handler is still set
                # Not mkstemp: its files are private, whatever the umask says.
                file = io.FileIO(self.temporary, "x+")
        self.file = stack.enter_context(file)
        return Sink(file, self.destination)

    def sync(self) -> None:
        with self._blamed():  # Network file systems may report a full disk only now.
            os.fsync(self.file.fileno())

    def close(self) -> None:
        """Leave the complete file under its temporary name."""
        with self._blamed():
            if not self.named:
                _give_name(self.file, self.temporary)
            self.file.close()
        # There may be no old file, and some file systems have no modes.
        with suppress(OSError):
            self.temporary.chmod(stat.S_IMODE(self.final.stat().st_mode))

    def publish(self) -> None:
        with self._blamed():
            os.replace(self.temporary, self.final)

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(error.errno, error.strerror, self.destination) from None


def _give_name(file: io.FileIO, path: Path) -> None:
    try:
        # The link is followed only if a folder's descriptor is given, which an absolute path ignores.
        os.link(f"/proc/self/fd/{file.fileno()}", path, src_dir_fd=file.fileno())
    except OSError:  # Some sandboxes forbid links.
        file.seek(0)
        with path.open("xb") as copy:
            shutil.copyfileobj(file, copy)
            copy.flush()
            os.fsync(copy.fileno())


def _open_unnamed(folder: Path) -> io.FileIO | None:
    if hasattr(os, "O_TMPFILE"):
        with suppress(OSError):
            return io.FileIO(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "r+")
    return None


def _remove_temporaries() -> None:
    for temporary in list(_temporaries):
        with suppress(OSError):
            temporary.unlink()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_temporaries.clear)


@contextmanager
def replacing(files: list[Path]) -> Iterator[list[Sink]]:
    """Give a temporary file beside each of `files`, and rename them into place if all were written whole."""
    drafts = [_Draft(file) for file in files]
    with ExitStack() as stack:
        sinks = [draft.open(stack) for draft in drafts]
        yield sinks
        for sink, draft in zip(sinks, drafts, strict=True):
            sink.check()
            draft.sync()
        with tidying(_remove_temporaries) as ending, ending.held():
            for draft in drafts:
                draft.close()
            # Two renames cannot be one step. With the old header gone first, a crash between them leaves data
            # without a header, which fails to read, and never new data under an old header, which might not.
            for header in drafts[1:]:
                header.final.unlink(missing_ok=True)
            for draft in drafts:
                draft.publish()
