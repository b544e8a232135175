"""The public files that instruments and other programs wrote."""

import h5py
import numpy as np
import pytest
import scipy.io
from astropy.io import fits

from subnyq import io


def test_brain(data_dir):
    kspace = io.read(data_dir / "brain_full.cfl")
    assert kspace.shape == (1, 230, 180, 8)
    peak = np.unravel_index(np.abs(kspace[0]).sum(-1).argmax(), (230, 180))
    np.testing.assert_allclose(peak, (115, 90), atol=2)
    assert io.read(data_dir / "brain_setup.npz:mask").mean() == pytest.approx(0.168, abs=1e-3)


def test_matlab_v5(data_dir):
    radar, spiral = data_dir / "data_3dsar_pass1_az001_HH.mat", data_dir / "spiral.mat"
    np.testing.assert_array_equal(io.read(f"{radar}:data.fp"), scipy.io.loadmat(radar)["data"][0, 0]["fp"])
    np.testing.assert_array_equal(io.read(f"{spiral}:k"), scipy.io.loadmat(spiral)["k"], strict=True)
    assert io.contents(spiral)["data"] == ((1182, 60, 8), np.complex128)


def test_matlab_v73(data_dir):
    path = data_dir / "mat73_testfile1.mat"
    assert io.read(f"{path}:data.complex_").tolist() == [[2 + 3j]]
    assert io.read(f"{path}:data.arr_two_three").tolist() == [[1, 2], [3, 4], [5, 6]]
    assert io.read(f"{path}:data.structarr_(3).f1").sum(0).tolist() == [65] * 5
    sparse = io.read(f"{path}:data.sparse_")
    assert sparse.shape == (10, 8) and np.count_nonzero(sparse) == 2


def test_tooth_and_m31(data_dir):
    with h5py.File(data_dir / "tooth.h5") as file:
        np.testing.assert_array_equal(io.read(data_dir / "tooth.h5:exchange/data"), file["exchange/data"])
    expected = fits.getdata(data_dir / "M31.fits").astype(np.float32)
    np.testing.assert_array_equal(io.read(data_dir / "M31.fits"), expected, strict=True)


def test_guitar(data_dir):
    assert io.contents(data_dir / "guitar.mp4") == {"": ((300, 192, 432, 3), np.uint8)}
    assert sum(1 for _ in io.iter_frames(data_dir / "guitar.mp4")) == 300
    assert io.frame_rate(data_dir / "guitar.mp4") == pytest.approx(29.97, abs=1e-3)
