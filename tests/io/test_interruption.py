"""A full disk and SIGTERM leave the old file, and nothing else."""

import contextlib
import errno
import faulthandler
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from subnyq import io
from subnyq.io._formats import FORMATS
from subnyq.io._sink import Sink

resource = pytest.importorskip("resource")
STACK = np.random.default_rng(0).integers(0, 256, (2, 48, 64), np.uint8)
STILLS = (".png", ".jpg", ".jpeg", ".txt", ".csv", ".tsv", ".dat")
CASES = [(s, STACK[0] if s in STILLS else STACK) for s, format_ in FORMATS.items() if format_.writable]
CASES += [(".png", STACK.reshape(32, 64, 3).astype("u2") * 257), (".mkv", STACK / 2)]


@contextlib.contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def held(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("write", [io.write, io.write_frames])
@pytest.mark.parametrize(("suffix", "array"), CASES, ids=[f"{s}-{a.dtype}" for s, a in CASES])
def test_a_short_write_keeps_the_old_file(tmp_path, suffix, array, write):
    path = tmp_path / f"a{suffix}"
    write(path, array)
    size = max(map(len, held(tmp_path).values()))
    write(path, array[::-1])
    before = held(tmp_path)
    for limit in (0, 40, size // 2, size - 9, size - 1):
        with pytest.raises(OSError) as caught, room_for(limit):
            write(path, array)
        assert caught.value.errno == errno.EFBIG
        assert held(tmp_path) == before


def test_a_stream_stops_when_the_disk_is_full(tmp_path):
    frames = iter([STACK[0]] * 100)
    with pytest.raises(OSError, match=r"a\.tif"), room_for(5000):
        io.write_frames(tmp_path / "a.tif", frames)
    assert len(list(frames)) > 90


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".h5", ".tif"])
def test_ctrl_c_inside_a_library_is_not_lost(tmp_path, monkeypatch, suffix):
    def write(sink, data, real=Sink.write):
        while pending:
            signal.pthread_kill(threading.main_thread().ident, pending.pop())
        return real(sink, data)

    pending, handler = [signal.SIGINT], signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(Sink, "write", write)
    try:
        with pytest.raises(KeyboardInterrupt):
            io.write(tmp_path / f"a{suffix}", STACK)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert not held(tmp_path)


def test_a_system_without_links(tmp_path, monkeypatch):
    def link(*_, **__):
        raise PermissionError

    monkeypatch.setattr(os, "link", link)
    io.write(tmp_path / "a.npy", STACK)
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), STACK)


KILLED = """
import os, signal, sys, threading, time
import numpy as np
from subnyq import io

def frames():
    yield np.ones((8, 8))
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(30)

def replace(*paths, real=os.replace):
    os.kill(os.getpid(), signal.SIGTERM)
    real(*paths)

def write():
    io.write_frames("a.cfl", frames())
"""


@pytest.mark.parametrize(
    ("code", "status", "value"),
    [
        pytest.param("write()", -signal.SIGTERM, 1, marks=pytest.mark.slow),
        ("vars(os).pop('O_TMPFILE', 0); write()", -signal.SIGTERM, 1),
        pytest.param(
            "vars(os).pop('O_TMPFILE', 0); signal.signal(15, lambda *_: sys.exit(7)); write()",
            7,
            1,
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "os.replace = replace; io.write('a.cfl', np.float32([2]))",
            -signal.SIGTERM,
            2,
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "threading.Thread(target=write).start()",
            -signal.SIGTERM,
            1,
            marks=pytest.mark.skipif(sys.platform != "linux", reason="needs files without names"),
        ),
    ],
    ids=["plain", "named", "own handler", "between renames", "thread"],
)
def test_sigterm_leaves_only_whole_files(tmp_path, code, status, value):
    io.write(tmp_path / "a.cfl", np.float32([1]))
    assert subprocess.run([sys.executable, "-c", KILLED + code], cwd=tmp_path).returncode == status
    assert sorted(held(tmp_path)) == ["a.cfl", "a.hdr"]
    assert np.fromfile(tmp_path / "a.cfl", np.complex64).tolist() == [value]


def test_handlers_are_left_as_they_were(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    before = signal.getsignal(signal.SIGTERM)
    io.write(tmp_path / "a.npy", STACK)
    assert signal.getsignal(signal.SIGTERM) is before
    thread = threading.Thread(target=io.write, args=(tmp_path / "b.npy", STACK))
    thread.start()
    thread.join()
    assert sorted(held(tmp_path)) == ["a.npy", "b.npy"]

    def frames():
        assert signal.getsignal(signal.SIGTERM) is before
        yield STACK[0]

    faulthandler.register(signal.SIGTERM, file=sys.__stderr__)  # a handler that only C knows of
    try:
        io.write_frames(tmp_path / "a.npy", frames())
    finally:
        faulthandler.unregister(signal.SIGTERM)
