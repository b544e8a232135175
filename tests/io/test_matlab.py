import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from subnyq import io

Z = (np.arange(24).reshape(2, 3, 4) * (1 + 2j)).astype(np.complex64)


@pytest.mark.parametrize("compress", [False, True])
def test_v5_variables_structs_and_cells(tmp_path, compress):
    cell = np.empty((1, 2), object)
    cell[0] = "text", np.eye(2)
    runs = np.array([(1.0,), (2.0,)], [("t", object)])
    mask = np.array([[True, False]])
    variables = {"z": Z, "mask": mask, "note": "text", "eye": scipy.sparse.eye(3, format="csc")}
    variables["s"] = {"z": Z, "inner": {"mask": mask}, "cell": cell, "runs": runs}
    scipy.io.savemat(tmp_path / "a.mat", variables, do_compression=compress)
    expected = {"z": Z, "mask": mask, "eye": np.eye(3), "s.z": Z, "s.inner.mask": mask}
    expected |= {"s.cell{2}": np.eye(2), "s.runs(1).t": np.array([[1.0]]), "s.runs(2).t": np.array([[2.0]])}
    assert io.contents(tmp_path / "a.mat") == {name: (a.shape, a.dtype) for name, a in expected.items()}
    for name, array in expected.items():
        np.testing.assert_array_equal(io.read(f"{tmp_path}/a.mat:{name}"), array, strict=True)
    with pytest.raises(ValueError, match="'note' is a MATLAB char"):
        io.read(tmp_path / "a.mat:note")


def test_v5_double_stored_as_bytes_is_double(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"x": np.array([[1, 200]], np.uint8)})
    raw = bytearray((tmp_path / "a.mat").read_bytes())
    struct.pack_into("=I", raw, 144, 6)  # the class, from uint8 to double
    (tmp_path / "a.mat").write_bytes(raw)
    np.testing.assert_array_equal(io.read(tmp_path / "a.mat"), np.array([[1.0, 200.0]]), strict=True)


def test_compressed_struct_is_measured_before_it_is_inflated(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"s": {"x": np.zeros(10**5)}, "y": 2.0}, do_compression=True)
    with pytest.raises(ValueError, match=r"struct 's' needs 800,\d+ bytes"):
        io.read(tmp_path / "a.mat:s.x", max_bytes=10**4)
    assert io.read(tmp_path / "a.mat:y", max_bytes=10**4) == 2


def test_v73_has_the_axis_order_of_v5(tmp_path):
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        file.create_group("s").attrs["MATLAB_class"] = np.bytes_("struct")
        file["s/z"] = np.ascontiguousarray(Z.T).view([("real", "f4"), ("imag", "f4")])
        file["s/z"].attrs["MATLAB_class"] = np.bytes_("single")
        file["s/outside"] = h5py.ExternalLink("other.mat", "/x")
    with open(tmp_path / "new.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    scipy.io.savemat(tmp_path / "old.mat", {"s": {"z": Z}})
    assert io.contents(tmp_path / "new.mat") == io.contents(tmp_path / "old.mat")
    np.testing.assert_array_equal(io.read(tmp_path / "new.mat"), Z, strict=True)
    np.testing.assert_array_equal(list(io.iter_frames(tmp_path / "new.mat")), Z)


def test_written_variable(tmp_path):
    io.write(tmp_path / "a.mat:image", Z)
    np.testing.assert_array_equal(scipy.io.loadmat(tmp_path / "a.mat")["image"], Z, strict=True)
