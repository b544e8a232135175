"""Files as other programs write them, names as people choose them, and the words for what goes wrong."""

import bz2
import errno
import gzip
import lzma
import os
import struct
import subprocess
import sys

import av
import h5py
import hdf5plugin
import numpy as np
import pytest
import scipy.io
import tifffile
from astropy.io import fits
from PIL import Image

from subnyq import io

CUBE = np.arange(4 * 32 * 32, dtype=np.uint16).reshape(4, 32, 32)
PICTURE = CUBE[0].astype(np.uint8)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def element(kind, data):
    return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(kind, name, *parts):
    shape = element(5, struct.pack("=ii", 1, 1)) * (kind != 17)
    return element(14, element(6, struct.pack("=II", kind, 0)) + shape + element(1, name) + b"".join(parts))


def test_matlab_objects_hide_nothing():
    def instance(name, kind):
        return matrix(17, name, element(1, b"MCOS"), element(1, kind), matrix(13, b"", element(6, bytes(4))))

    seven = matrix(6, b"", element(9, struct.pack("=d", 7)))
    fields = element(5, struct.pack("=i", 2)) + element(1, b"t\0x\0")
    scipy.io.savemat("a.mat", {})
    with open("a.mat", "ab") as file:
        file.write(instance(b"label", b"string") + instance(b"t", b"table") + matrix(16, b"f", seven))
        file.write(matrix(2, b"s", fields, instance(b"", b"table"), seven) + matrix(9, b"", element(2, b"1")))
    assert io.contents("a.mat") == {"s.x": ((1, 1), np.float64)}
    assert io.read("a.mat") == 7
    for name, what in {"label": "string object", "t": "table object", "f": "function handle"}.items():
        with pytest.raises(ValueError, match=f"is a MATLAB {what}"):
            io.read(f"a.mat:{name}")


def test_measured_files_that_hold_more_than_images(data_dir):
    path = data_dir / "Jaszczak_Haar_4_128x128.mat"
    names = [name for name in io.contents(path) if name.isidentifier()]
    assert names
    for name, expected in scipy.io.loadmat(path, variable_names=names).items():
        if name in names:
            np.testing.assert_array_equal(io.read(f"{path}:{name}"), expected)
    path = data_dir / "mojave.uvfits"
    with fits.open(path) as units:
        np.testing.assert_array_equal(io.read(path), units[0].data.data)
        np.testing.assert_allclose(io.read(f"{path}:DATE"), units[0].data.par("DATE"), rtol=1e-12)


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_packed_fits(tmp_path, suffix, module):
    fits.HDUList([fits.PrimaryHDU(CUBE), fits.ImageHDU(PICTURE, name="SCI")]).writeto("a.fits")
    packed = module.compress((tmp_path / "a.fits").read_bytes())
    path = tmp_path / f"A.FIT.{suffix}"
    path.write_bytes(packed)
    np.testing.assert_array_equal(list(io.iter_frames(path)), CUBE, strict=True)
    np.testing.assert_array_equal(io.read(f"{path}:SCI"), PICTURE)
    path.write_bytes(packed[:-3])
    with pytest.raises(ValueError, match="damaged"):
        io.read(path)
    io.write(path, CUBE)
    (tmp_path / "b.fits").write_bytes(module.decompress(path.read_bytes()))
    np.testing.assert_array_equal(fits.getdata("b.fits"), CUBE)


def test_unpacking_stops_at_the_limit():
    io.write("a.fits.gz", np.zeros(2**19))
    with pytest.raises(ValueError, match="unpacked, it is over the limit"):
        io.read("a.fits.gz", max_bytes=1000)


def test_tiled_fits_and_random_groups():
    fits.CompImageHDU(CUBE).writeto("a.fits.fz")
    np.testing.assert_array_equal(io.read("a.fits.fz"), CUBE, strict=True)
    parameters = [np.arange(4.0), np.full(4, 2450000.5), np.full(4, 0.015625)]
    groups = fits.GroupData(np.float32(CUBE), parnames=["UU", "DATE", "DATE"], pardata=parameters, bitpix=-32)
    fits.GroupsHDU(groups).writeto("a.uvfits")
    assert io.contents("a.uvfits") == {"": (CUBE.shape, "f4"), "UU": ((4,), "f8"), "DATE": ((4,), "f8")}
    np.testing.assert_array_equal(io.read("a.uvfits"), CUBE)
    assert io.read("a.uvfits:DATE").tolist() == [2450000.515625] * 4


def test_detector_filters():
    with h5py.File("a.h5", "w") as file:
        for name in ("Bitshuffle", "LZ4", "Blosc", "Zstd"):
            file.create_dataset(name, data=CUBE // 64, **getattr(hdf5plugin, name)())
    # In a process of its own, as importing hdf5plugin here has registered the filters.
    code = """if True:
        import sys
        from subnyq import io
        sys.modules["hdf5plugin"] = None
        try:
            io.read("a.h5:Bitshuffle")
        except ImportError as error:
            print(error)
        del sys.modules["hdf5plugin"]
        print(*(io.read(f"a.h5:{name}").sum() for name in io.contents("a.h5")))
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    advice, sums = done.stdout.splitlines()
    assert "bitshuffle" in advice and "pip install '.[hdf5]'" in advice
    assert sums.split() == [str((CUBE // 64).sum())] * 4


@pytest.mark.parametrize("suffix", ["bmp", "webp", "pgm", "ppm"])
def test_other_pictures(suffix):
    picture = PICTURE if suffix in ("bmp", "pgm") else np.dstack([PICTURE, PICTURE.T, PICTURE])
    Image.fromarray(picture).save(f"a.{suffix}", lossless=True)
    np.testing.assert_array_equal(io.read(f"a.{suffix}"), picture, strict=True)


@pytest.mark.parametrize(("layout", "bits"), [("yuv420p", 8), ("yuv420p10le", 10)])
@pytest.mark.parametrize("blue", [0, -28])
def test_full_range_video_keeps_its_levels(layout, bits, blue):
    frame = av.VideoFrame(32, 32, layout)
    stored = np.array([30, 128 + blue, 128], "<u2" if bits > 8 else "u1") << (bits - 8)
    for plane, value in zip(frame.planes, stored, strict=True):
        plane.update(value.tobytes() * (plane.buffer_size // value.itemsize))
    with av.open("a.mkv", "w") as container:
        stream = container.add_stream("ffv1", 30, width=32, height=32, pix_fmt=layout)
        stream.codec_context.color_range = frame.color_range = 2  # from 0 to 255, not 16 to 235
        container.mux([*stream.encode(frame), *stream.encode(None)])
    video = io.read("a.mkv")
    expected = [30, 30 - 0.344 * blue, 0] if blue else 30  # by BT.601, with blue clipped
    np.testing.assert_allclose(video[0, 9, 9] * (255 / np.iinfo(video.dtype).max), expected, atol=1.5)


def test_whole_files_are_not_called_damaged(tmp_path):
    with h5py.File("filter.h5", "w") as file:
        dataset = file.create_dataset("x", (4,), "u1", compression=40000, allow_unknown_filter=True)
        dataset.id.write_direct_chunk((0,), b"1234")
    tifffile.imwrite("codec.tif", PICTURE)
    with tifffile.TiffFile("codec.tif", mode="r+b") as file:
        file.pages[0].tags["Compression"].overwrite(32766)
    tifffile.imwrite("inks.tif", np.zeros((4, 4, 4), np.int8), photometric="separated")
    io.write("codec.avi", [PICTURE])
    (tmp_path / "codec.avi").write_bytes((tmp_path / "codec.avi").read_bytes().replace(b"FFV1", b"QQQQ"))
    Image.fromarray(PICTURE).save("png.tif", "PNG")
    (tmp_path / "octave.mat").write_text("# Created by Octave 8.4.0\n" + "# name: x\n" * 20)
    (tmp_path / "lfs.h5").write_text("version https://git-lfs.github.com/spec/v1\n")
    causes = {"filter.h5": "filter .40000", "codec.tif": "compression NEXT", "inks.tif": "colour space"}
    causes |= {"codec.avi": "no decoder", "png.tif": "a PNG", "octave.mat": "-v7", "lfs.h5": "git lfs pull"}
    for name, cause in causes.items():
        with pytest.raises(ValueError, match=cause) as caught:
            io.read(name)
        assert "damaged" not in str(caught.value) and "truncated" not in str(caught.value)


def test_the_systems_errors_keep_their_words(monkeypatch):
    def fail(*_, **__):
        raise OSError(errno.EMFILE, os.strerror(errno.EMFILE))

    io.write("a.tif", PICTURE)
    monkeypatch.setattr(tifffile, "TiffFile", fail)
    with pytest.raises(OSError, match=r"open files: 'a\.tif'"):
        io.read("a.tif")


@pytest.mark.parametrize("file", ["w.npz", "w.h5"])
@pytest.mark.parametrize("name", ["angles.txt", "b.npz", "$k_{x}$ [50%]", "12:30", "\u03b8"])
def test_variable_names_stay_text(file, name):
    io.write(f"{file}:{name}", CUBE)
    assert os.listdir() == [file]
    with np.load(file) if file == "w.npz" else h5py.File(file) as stored:
        assert list(stored) == [name]
    np.testing.assert_array_equal(io.read(f"{file}:{name}"), CUBE)


@pytest.mark.skipif(sys.platform != "linux", reason="needs any byte in file names")
@pytest.mark.parametrize("suffix", [".npy", ".mat", ".h5", ".fits", ".tif", ".gif", ".mkv"])
def test_file_names_stay_text(suffix):
    os.mkdir("run.h5:old")
    names = ["concat:a|b", "~", "$HOME %d *[1]{2}@3", "-\x1b\udcff", "run.h5:old/a"]
    for name in names:
        io.write(name + suffix, [PICTURE, PICTURE.T])
        assert os.path.isfile(name + suffix)
        np.testing.assert_array_equal(io.read(name + suffix), [PICTURE, PICTURE.T])


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: io.write("a.gif", PICTURE, fps=10**400), "fps"),
        (lambda: io.write("a.gif", PICTURE, fps=1e-320), "fps"),
        (lambda: io.write("a.mkv", [PICTURE], fps=1e300), "fps"),
        (lambda: io.write("a.npy", PICTURE, inputs=5), "inputs"),
        (lambda: io.write("a.npy", [[1], [1, 2]]), "array"),
        (lambda: io.write("a.npy", np.ma.masked_equal([1, 2], 1)), "array has masked"),
        (lambda: io.write("a.mat:angles.txt", 1), "variable name"),
        (lambda: io.write("a.h5:a/../b", 1), "variable name"),
        (lambda: io.write_frames("a.npy", 3), "frames"),
        (lambda: io.read("a\0.npy"), "path"),
        (lambda: io.read("a.csv", decimal=PICTURE), "decimal"),
    ],
)
def test_absurd_arguments_are_named(call, name):
    with pytest.raises((TypeError, ValueError), match=name):
        call()
    assert not os.listdir()
