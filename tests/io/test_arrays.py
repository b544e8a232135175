"""NumPy, BART, HDF5 and FITS, against files from each format's own library."""

import io as streams
import shutil
import subprocess
import zipfile

import h5py
import numpy as np
import pytest
from astropy.io import fits

from subnyq import io

CUBE = np.arange(24.0).reshape(2, 3, 4)


def test_npy_comes_back_native_and_writable(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(CUBE.astype(">f4")))
    array = io.read(tmp_path / "a.npy")
    assert array.dtype == np.dtype("=f4") and array.flags.writeable
    np.testing.assert_array_equal(array, CUBE)
    assert io.contents(tmp_path / "a.npy") == {"": ((2, 3, 4), np.float32)}


def test_pickles_are_never_loaded(tmp_path):
    objects = np.array([{"a": 1}], dtype=object)
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", meta=objects, x=CUBE)
    for name in ("a.npy", "a.npz:meta"):
        with pytest.raises(ValueError, match="pickled"):
            io.read(tmp_path / name)
    np.testing.assert_array_equal(io.read(tmp_path / "a.npz"), CUBE)


def test_a_header_that_claims_petabytes_is_refused(tmp_path):
    header = streams.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**15,)})
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("x.npy", header.getvalue())
    (tmp_path / "a.hdr").write_text("# Dimensions\n100000 100000 100000\n")
    (tmp_path / "a.cfl").write_bytes(bytes(8))
    for name in ("a.npy", "a.npz", "a.cfl"):
        with pytest.raises(ValueError, match="claims 8,000,000,000,000,000 bytes"):
            io.read(tmp_path / name, max_bytes=np.inf)


def test_ambiguity_lists_the_candidates(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", mask=np.ones(5, bool), cube=CUBE)
    with pytest.raises(ValueError, match=r"a\.npz:cube, from cube \(2, 3, 4\), mask \(5,\)"):
        io.read(tmp_path / "a.npz")
    with pytest.raises(ValueError, match=r"no array 'cub'; it holds cube"):
        io.read(tmp_path / "a.npz:cub")
    np.testing.assert_array_equal(io.read(tmp_path / "a.npz:cube"), CUBE)


def test_cfl_is_fortran_order_without_trailing_ones(tmp_path):
    (tmp_path / "a.hdr").write_text("# Dimensions\n1 2 3 1 1 \n# Command\nfft 7 x a\n")
    np.arange(6, dtype="<c8").tofile(tmp_path / "a.cfl")
    for name in ("a.cfl", "a.hdr", "a"):
        np.testing.assert_array_equal(io.read(tmp_path / name), [[[0, 2, 4], [1, 3, 5]]])


@pytest.mark.skipif(not shutil.which("bart"), reason="needs BART")
def test_bart_reads_ours_and_we_read_its(tmp_path):
    io.write(tmp_path / "a.cfl", CUBE * 1j)
    subprocess.run(["bart", "transpose", "0", "2", "a", "b"], cwd=tmp_path, check=True)
    np.testing.assert_array_equal(io.read(tmp_path / "b.cfl"), CUBE.T * 1j)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("2 3\n", "no '# Dimensions'"),
        ("# Dimensions\n", "no '# Dimensions'"),
        ("# Dimensions\n2 -3\n", "'-3'"),
        ("# Dimensions\n2 0\n", "'0'"),
        ("# Dimensions\n" + "9" * 5000, "positive whole number"),
        ("# Dimensions\n" + "1 " * 70 + "6", "at most 16"),
        ("# Dimensions\n2 2\n", "the .cfl has 48"),
        ("# Dimensions\n2 3\n# Data\nother.cfl\n", "not followed"),
    ],
    ids=lambda text: text[:24],
)
def test_bad_hdr(tmp_path, header, cause):
    (tmp_path / "a.hdr").write_text(header)
    (tmp_path / "a.cfl").write_bytes(bytes(48))
    with pytest.raises(ValueError, match=cause):
        io.read(tmp_path / "a.cfl")


def test_hdf5_groups_links_and_complex_records(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["entry/raw/data"] = CUBE.astype(">i2")
        file["entry/title"] = "text"
        file["entry/loop"] = file["entry"]
        file["entry/alias"] = h5py.SoftLink("raw/data")
        file["circle"] = h5py.SoftLink("/circle")
        file["z"] = np.array([(1, 2)], [("real", "f4"), ("imag", "f4")])
    assert io.contents(tmp_path / "a.h5") == {
        "entry/raw/data": ((2, 3, 4), np.int16),
        "z": ((1,), np.complex64),
    }
    for name in ("entry/raw/data", "/entry/raw/data", "entry", "entry/alias"):
        np.testing.assert_array_equal(io.read(f"{tmp_path}/a.h5:{name}"), CUBE)
    assert io.read(tmp_path / "a.h5:z") == 1 + 2j
    with pytest.raises(ValueError, match="broken link"):
        io.read(tmp_path / "a.h5:circle")


@pytest.mark.parametrize("name", ["link/x", "soft", "stored", "virtual"])
def test_hdf5_stays_inside_the_file(tmp_path, name):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["x"] = np.arange(4.0)
    np.arange(4.0).tofile(tmp_path / "raw")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["link"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "/")
        file["soft"] = h5py.SoftLink("/link/x")
        file.create_dataset("stored", (4,), "f8", external=[(str(tmp_path / "raw"), 0, 32)])
        layout = h5py.VirtualLayout((4,), "f8")
        layout[:] = h5py.VirtualSource(tmp_path / "other.h5", "x", (4,))
        file.create_virtual_dataset("virtual", layout)
    with pytest.raises(ValueError, match="another file"):
        io.read(f"{tmp_path}/a.h5:{name}")


def test_hdf5_larger_than_the_limit_is_listed_and_streamed_but_not_read(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("big", (10**9, 8, 8), "f4", chunks=(1, 8, 8))[0] = 7
        file.create_dataset("hollow", (10**8,), "f4")
    assert io.contents(tmp_path / "a.h5") == {"big": ((10**9, 8, 8), np.float32)}
    np.testing.assert_array_equal(next(io.iter_frames(tmp_path / "a.h5")), np.full((8, 8), 7))
    with pytest.raises(ValueError, match="max_bytes=4,294,967,296"):
        io.read(tmp_path / "a.h5")
    with pytest.raises(ValueError, match="never written"):
        io.read(tmp_path / "a.h5:hollow")


def test_fits_extensions_scaling_and_compression(tmp_path):
    scaled = fits.ImageHDU(CUBE.copy(), name="SCALED")
    scaled.scale("int16", bscale=0.5, bzero=3)
    units = [
        fits.PrimaryHDU(),
        fits.ImageHDU(CUBE.astype(np.uint16), name="SCI"),
        scaled,
        fits.CompImageHDU(CUBE.astype(np.int32), name="SCI"),
        fits.BinTableHDU.from_columns([fits.Column("a", "E", array=[1])], name="T"),
    ]
    fits.HDUList(units).writeto(tmp_path / "a.fits")
    found = io.contents(tmp_path / "a.fits")
    assert {name: info.dtype for name, info in found.items()} == {"SCI": "u2", "SCALED": "f4", "3": "i4"}
    for name, info in found.items():
        array = io.read(f"{tmp_path}/a.fits:{name}")
        assert (array.shape, array.dtype) == info
        np.testing.assert_array_equal(array, CUBE)
    with pytest.raises(ValueError, match="table"):
        io.read(tmp_path / "a.fits:T")


def test_written_files_open_in_their_own_libraries(tmp_path):
    for name in ("a.npy", "a.npz:file", "a.h5:exchange/x", "a.fits"):
        io.write(tmp_path / name, CUBE[:, ::-1])
    with np.load(tmp_path / "a.npz") as archive, h5py.File(tmp_path / "a.h5") as file:
        arrays = [archive["file"], file["exchange/x"][()]]
    for array in [*arrays, np.load(tmp_path / "a.npy"), fits.getdata(tmp_path / "a.fits")]:
        np.testing.assert_array_equal(array, CUBE[:, ::-1])
