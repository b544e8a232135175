import ctypes
import itertools
from pathlib import Path

import numpy as np
import pytest
from skimage.restoration import denoise_nl_means
from support import DTYPES, camera, error, noise, psnr

import subnyq as sn
from subnyq.kernels import denoise_nonlocal

# The patch, stride and window along each axis.
SIGNAL, IMAGE = [(16, 4, 256)], [(6, 4, 25), (6, 4, 24)]
VOLUME, VIDEO = [(3, 3, 7), (4, 3, 9), (4, 3, 8)], [(1, 1, 7), (6, 4, 13), (6, 4, 16)]
MOVES = [(0, 0, 0), (1, 2, 2), (2, 1, 3), (0, 3, 1)]


def one_pass(x, level, kind, moves):
    """By brute force and an eigendecomposition."""
    patch = [min(p, (n + 1) // 2) for (p, _, _), n in zip(kind, x.shape, strict=True)]
    axes = []
    for (_, stride, window), p, n, move in zip(kind, patch, x.shape, moves[-x.ndim :], strict=True):
        stride, window = min(stride, p), min(window, n - p + 1)
        starts = np.clip(np.arange(0, n - p + 2 * stride - 1, stride) - move % stride, 0, n - p)
        axes.append(
            [(at, np.clip(at - window // 2, 0, n - p + 1 - window) + np.arange(window)) for at in starts]
        )
    pixels = np.lib.stride_tricks.sliding_window_view(np.arange(x.size).reshape(x.shape), patch)
    total, weights = np.zeros(x.size, x.dtype), np.zeros(x.size)
    for place in itertools.product(*axes):
        own, window = zip(*place, strict=True)
        candidates = pixels[np.ix_(*window)].reshape(-1, np.prod(patch))
        group = candidates[
            np.argsort(np.linalg.norm(x.flat[candidates] - x.flat[pixels[own].ravel()], axis=1))[:24]
        ]
        rows = (x.flat[group] - x.flat[group].mean(axis=0)).view(float)
        knee = level**2 * (24**0.5 + rows.shape[1] ** 0.5) ** 2 * group.shape[1] / rows.shape[1]
        energy, vectors = np.linalg.eigh(rows @ rows.T)
        s = knee / (energy + knee)
        h = s**2 * (6 - 8 * s + 3 * s**2)
        np.add.at(total, group, (vectors * h @ vectors.T @ rows).view(x.dtype) / (25 - h.sum()))
        np.add.at(weights, group, 1 / (25 - h.sum()))
    return x - (total / weights).reshape(x.shape)


def definition(y, level, kind):
    x = y
    for share, moves in zip((0.55, 0.3, 0.24, 0.19), MOVES[::-1], strict=True):
        x = one_pass(x + 0.05 * (y - x), share * level, kind, moves)
    return x


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("shape", "kind"),
    [((301,), SIGNAL), ((61, 33), IMAGE), ((9, 11), IMAGE), ((5, 13, 12), VOLUME), ((3, 19, 23), VIDEO)],
)
def test_equals_its_definition(shape, kind, dtype, isa):
    x = np.cumsum(noise(shape, dtype), axis=-1) + noise(shape, dtype, 1)
    expected, options = definition(x, 1.3, kind), {"ndim": len(shape), "video": kind is VIDEO}
    assert error(denoise_nonlocal(x, 1.3, **options), expected) < 1e-9
    assert (
        error(
            denoise_nonlocal(
                x.astype(np.dtype(dtype).char.replace("d", "f").replace("D", "F")), 1.3, **options
            ),
            expected,
        )
        < 2e-3
    )


def test_beats_non_local_means():
    noisy = camera(128) + 0.1 * noise((128, 128))
    peer = max(psnr(denoise_nl_means(noisy, 5, 10, h, sigma=0.1), camera(128), 1) for h in (0.04, 0.06, 0.08))
    assert psnr(denoise_nonlocal(noisy, 0.1), camera(128), 1) > peer + 0.5


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(1,), (1, 1), (2, 2), (1, 40), (3, 50), (30, 31)])
def test_constants_and_a_level_of_zero_are_left_alone(shape, dtype):
    flat, x = np.full(shape, 1e6 + 1, dtype), noise(shape, dtype)
    assert error(denoise_nonlocal(flat, 3), flat) < 1e-6
    np.testing.assert_array_equal(denoise_nonlocal(x, 0), x)
    assert error(denoise_nonlocal(x, 1e-30), x) < 1e-3
    assert np.isfinite(denoise_nonlocal(x, 1e300)).all()


def test_single_precision_holds_on_high_contrast_and_an_offset():
    x = 100 + sn.simulate.phantom(64) + 1e-3 * noise((64, 64))
    matches = denoise_nonlocal(x, 1e-3, return_matches=True)[1]
    double, single = (denoise_nonlocal(x.astype(t), 1e-3, matches=matches) for t in ("f8", "f4"))
    assert np.abs(single - double).max() < 2e-3


def test_batches_threads_kept_matches_and_out():
    x = camera(256)[:150, :70] + 0.1 * noise((2, 150, 70))
    expected, matches = denoise_nonlocal(x, 0.1, return_matches=True)
    np.testing.assert_array_equal(denoise_nonlocal(x[1], 0.1), expected[1])
    assert error(denoise_nonlocal(x, 0.1, matches=matches), expected) < 0.04
    sn.set_num_threads(3)
    assert denoise_nonlocal(x, 0.1, out=x) is x
    np.testing.assert_array_equal(x, expected)
    with pytest.raises(ValueError, match="matches"):
        denoise_nonlocal(x[0], 0.1, matches=matches)


def test_frames_help_each_other():
    truth = np.stack([camera(128)[20 + k : 68 + k, 40:88] for k in range(6)])
    noisy = truth + 0.1 * noise(truth.shape)
    assert error(denoise_nonlocal(noisy, 0.1, video=True), truth) < 0.8 * error(
        denoise_nonlocal(noisy, 0.1), truth
    )


def test_the_c_function_gives_the_same():
    library = ctypes.CDLL(next(Path(sn.get_library_dir()).glob("libsubnyq.*")))
    library.snq_denoise_nonlocal_workspace.restype = ctypes.c_size_t
    x, out = noise((40, 30)), np.zeros((40, 30))
    sizes = 1, ctypes.c_int64(1), 2, (ctypes.c_int64 * 2)(*x.shape), 0
    work = ctypes.create_string_buffer(library.snq_denoise_nonlocal_workspace(*sizes))
    assert (
        library.snq_denoise_nonlocal(*sizes, x.ctypes, ctypes.c_double(0.5), None, 0, out.ctypes, work) == 0
    )
    assert error(out, denoise_nonlocal(x, 0.5)) < 1e-12
