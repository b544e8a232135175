import numpy as np
import pytest
from skimage import data
from support import snr

from subnyq import simulate


def mirrored(mask):
    return np.roll(np.flip(mask), 1, range(mask.ndim))


def test_phantom_matches_scikit_images():
    assert np.mean(abs(simulate.phantom(400) - data.shepp_logan_phantom()) < 0.01) > 0.98


def test_scenes():
    assert np.count_nonzero(simulate.ct_scene() != simulate.phantom()) == 40
    assert np.mean(simulate.sar_scene() != 0) == pytest.approx(0.15, abs=0.01)
    assert 0 <= simulate.mri_scene(64).min() < 0.5 < simulate.mri_scene(64).max() <= 1
    ink = (255 - simulate.signature_video(10, (40, 60))).sum(axis=(1, 2))
    assert np.all(np.diff(ink) > 0)


@pytest.mark.parametrize(("lines", "share"), [(7, 0.0270), (9, 0.0347), (13, 0.0499), (16, 0.061)])
def test_radial_mask(lines, share):
    assert simulate.radial_mask(256, lines).mean() == pytest.approx(share, abs=4e-4)


@pytest.mark.parametrize("shape", [(32, 32), (31, 50)])
def test_masks(shape):
    dense = simulate.variable_density_mask(shape, 0.2, center=5)
    for mask in (dense, simulate.radial_mask(shape, 5)):
        np.testing.assert_array_equal(mask, mirrored(mask))
    assert dense[:3, -2:].all()
    assert abs(dense.sum() - 0.2 * dense.size) <= 1.5
    assert simulate.random_mask(shape, 0.3).sum() == round(0.3 * dense.size)
    assert (simulate.random_mask(shape, 0.3) != simulate.random_mask(shape, 0.3, seed=1)).any()


@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
def test_noise_has_the_stated_size(dtype):
    y, sigma = simulate.add_noise(np.full(50_000, 3, dtype), 20)
    assert (y.dtype, sigma) == (dtype, pytest.approx(0.3))
    assert snr(y, np.full(50_000, 3)) == pytest.approx(20, abs=0.1)


def test_coils_and_blur_are_normalised():
    np.testing.assert_allclose(np.linalg.norm(simulate.coil_maps((3, 9, 7), 4), axis=0), 1)
    kernel = simulate.blur_kernel()
    assert (kernel.shape, kernel.sum(), kernel[4, 4] / kernel[3, 3]) == (
        (9, 9),
        pytest.approx(1),
        pytest.approx(3),
    )
