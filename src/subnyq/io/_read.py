"""Reading: choose the array, apply the size limit, and name the file in every error."""

import errno
import numbers
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ._diagnosis import explain, is_system_error
from ._entry import MAX_BYTES, ArrayInfo, Entries, Entry, Pick, Refusal, Source
from ._formats import StrPath, file_error, format_of, locate_input, members
from ._vendors import vendor_advice

_MAX_LISTED = 20


def read(path: StrPath, *, max_bytes: float = MAX_BYTES, decimal: str | None = None) -> np.ndarray:
    """Read an array, in native byte order, in the format that the file's suffix names.

    Parameters
    ----------
    path
        The file. `file.mat:name`, `file.mat:data.fp` and `file.h5:exchange/data` pick one of several arrays.
    max_bytes
        Refuse, before allocating it, an array larger than this. The default is 4 GiB.
    decimal
        The decimal mark of a text table, "." or ",". Needed only where the file leaves it open.

    Raises
    ------
    ValueError
        The file is damaged, too large or ambiguous, or uses a feature that is not supported.
    OSError
        There is no such file, or the system cannot read it.
    ImportError
        The format's library is not installed.
    """
    return read_columns(path, None, max_bytes=max_bytes, decimal=decimal)


def read_columns(
    path: StrPath, pick: Pick | None, *, max_bytes: float = MAX_BYTES, decimal: str | None = None
) -> np.ndarray:
    """`read`, but `pick` chooses among the columns of a text table that names them."""
    source = as_source(path, max_bytes, decimal, pick)
    with module_for(source.path) as module, module.scan(source) as entries:
        return load(source, choose(source, entries))


def as_source(path: StrPath, max_bytes: float, decimal: str | None, pick: Pick | None = None) -> Source:
    if isinstance(max_bytes, bool) or not isinstance(max_bytes, numbers.Real):
        raise TypeError(f"max_bytes must be a number, got {type(max_bytes).__name__}")
    if not max_bytes > 0:
        raise ValueError(f"max_bytes must be positive, got {max_bytes}")
    if not isinstance(decimal, str | None) or decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.', ',' or None, got {decimal!r}")
    return Source(*locate_input(path), max_bytes, decimal, pick)


def contents(path: StrPath) -> dict[str, ArrayInfo]:
    """The shape and dtype of each numeric array in a file, from its headers where the format allows.

    The keys are the names that `read` takes after a colon; a file's one unnamed array has the key "".
    A name in `path` narrows the list to that array, group or struct.
    """
    source = Source(*locate_input(path))
    with module_for(source.path) as module, module.scan(source) as entries:
        return {
            name: ArrayInfo(tuple(map(int, entry.shape)), entry.dtype.newbyteorder("="))
            for name, entry in _candidates(source, entries).items()
        }


def iter_frames(path: StrPath) -> Iterator[np.ndarray]:
    """Yield the frames of a video, or any other stack along its first axis. A picture is one frame.

    Video, GIF, TIFF, .npy, HDF5, FITS, .cfl and MATLAB v7.3 are read a frame at a time, so the default
    size limit applies to one frame. The other formats are loaded whole.
    """
    stream = _stream(Source(*locate_input(path)))
    next(stream)  # Opens the file, so that a bad one fails here and not in the caller's loop.
    return stream


def frame_rate(path: StrPath) -> float | None:
    """Frames per second of a video, an animation or an ImageJ or OME TIFF; None if the file does not say."""
    file, _ = locate_input(path)
    with module_for(file) as module:
        return module.frame_rate(file) if hasattr(module, "frame_rate") else None


def _stream(source: Source) -> Iterator[np.ndarray]:
    with module_for(source.path) as module, module.scan(source) as entries:
        entry = choose(source, entries)
        if not entry.shape:
            raise Refusal("holds a single number, not a stack of frames")
        if entry.still or entry.frames is None or entry.nbytes == 0:
            array = load(source, entry)
            frames = iter([array] if entry.still else array)
        else:
            source.check_size(entry.nbytes // entry.shape[0], f"a frame of shape {entry.shape[1:]}")
            frames = iter(entry.frames())
        yield np.empty(0)
        for frame in frames:
            # A copy, so that no frame keeps a mapping or the whole stack alive.
            yield np.array(frame, dtype=entry.dtype.newbyteorder("="), order="C")


@contextmanager
def module_for(file: Path) -> Iterator[Any]:
    """Give the file's format module, and turn whatever its library raises into one ValueError."""
    for member in members(file):
        if not member.exists():
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(member))
        if not member.is_file():
            raise file_error(member, "not a regular file")
    # Datasets can be read from any HDF5 file, whoever wrote it.
    if file.suffix.lower() != ".h5" and (advice := vendor_advice(file)):
        raise file_error(file, advice)
    module = format_of(file).load(f"Reading {file}")
    try:
        if file.stat().st_size == 0:
            raise Refusal("the file is empty")
        yield module
    except (ImportError, MemoryError, Warning):
        raise
    except Refusal as error:
        raise file_error(file, error) from None
    except Exception as error:
        if isinstance(error, OSError) and is_system_error(error):
            raise OSError(error.errno, error.strerror, error.filename or str(file)) from None
        raise file_error(file, explain(file, error)) from error


def load(source: Source, entry: Entry) -> np.ndarray:
    source.check_size(entry.nbytes, f"a {entry.dtype.name} array of shape {entry.shape}")
    array = np.asarray(entry.load())
    if not array.flags.writeable:
        array = array.copy()
    if not array.dtype.isnative:
        array = array.byteswap(inplace=True).view(array.dtype.newbyteorder("="))
    return array


def _candidates(source: Source, entries: Entries) -> dict[str, Entry]:
    """The readable arrays at or below the name asked for; at least one."""
    name = source.name.strip("/")
    readable = {key: entry for key, entry in entries.items() if isinstance(entry, Entry)}
    found = {key: entry for key, entry in readable.items() if _within(key, name)}
    if found:
        return found
    for key, reason in entries.items():
        if isinstance(reason, str) and (_within(key, name) or _within(name, key)):
            raise Refusal(f"{key!r} {reason}" if key else reason)
    if not readable:
        raise Refusal("holds no numeric array")
    if list(readable) == [""]:
        raise Refusal(f"holds one unnamed array; leave out ':{name}'")
    raise Refusal(f"has no array {name!r}; it holds {_listing(readable)}")


def choose(source: Source, entries: Entries) -> Entry:
    name = source.name.strip("/")
    exact = entries.get(name)
    if isinstance(exact, Entry):
        return exact
    if exact is not None:
        raise Refusal(f"{name!r} {exact}" if name else exact)
    found = _candidates(source, entries)
    if len(found) > 1:
        largest = max(found, key=lambda key: found[key].nbytes)
        raise Refusal(
            f"holds several arrays; pick one, as in {source.path.name}:{largest}, from {_listing(found)}"
        )
    return next(iter(found.values()))


def _within(key: str, parent: str) -> bool:
    return not parent or key == parent or (key.startswith(parent) and key[len(parent)] in "/.({")


def _listing(entries: dict[str, Entry]) -> str:
    largest = sorted(entries, key=lambda key: -entries[key].nbytes)[:_MAX_LISTED]
    text = ", ".join(f"{key or '(unnamed)'} {entries[key].shape}" for key in largest)
    hidden = len(entries) - len(largest)
    return f"{text} and {hidden} smaller" if hidden else text
