import nibabel
import numpy as np
import pytest

from subnyq import io

VOLUME = np.arange(24).reshape(2, 3, 4)


@pytest.mark.parametrize("name", ["a.nii", "a.b.NII.gz"])
@pytest.mark.parametrize("dtype", ["u1", "i8", "f4", "c16"])
def test_values_are_exact(tmp_path, name, dtype):
    io.write(tmp_path / name, VOLUME.astype(dtype))
    np.testing.assert_array_equal(
        np.asarray(nibabel.load(tmp_path / name).dataobj), VOLUME.astype(dtype), strict=True
    )
    np.testing.assert_array_equal(io.read(tmp_path / name), VOLUME.astype(dtype), strict=True)


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_scaling_is_applied_and_damage_refused(tmp_path, kind):
    path = tmp_path / "a.nii"
    kind(VOLUME / 7, np.eye(4), dtype=np.int16).to_filename(path)
    np.testing.assert_allclose(io.read(path), VOLUME / 7, atol=1e-4)
    for content, cause in ((path.read_bytes()[:-9], "truncated"), (b"text" * 200, "not a NIfTI")):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=cause):
            io.read(path)
