"""Seeded data, error measures, and dense references that share no code with the package."""

import numpy as np
import pywt
from skimage import data

REAL = [np.float32, np.float64]
DTYPES = [*REAL, np.complex64, np.complex128]


def noise(shape, dtype=np.float64, seed=0):
    """White noise with E|n|^2 = 1."""
    rng = np.random.default_rng(seed)
    if np.dtype(dtype).kind == "c":
        return ((rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)).astype(dtype)
    return rng.standard_normal(shape).astype(dtype)


def coin(shape, fraction, seed=0):
    mask = np.random.default_rng(seed).random(shape) < fraction
    mask.flat[0] = True
    return mask


def error(x, truth):
    return np.linalg.norm(np.asarray(x) - truth) / np.linalg.norm(truth)


def snr(x, truth):
    return -20 * np.log10(error(x, truth))


def psnr(x, truth, peak):
    return 10 * np.log10(peak**2 / np.mean((np.asarray(x, float) - truth) ** 2))


def rounding(dtype):
    return 50 * float(np.finfo(dtype).eps)


def camera(size=256):
    """scikit-image's camera, averaged down, from 0 to 1."""
    return data.camera().reshape(size, 512 // size, size, 512 // size).mean(axis=(1, 3)) / 255


def dense(function, shape, dtype=float):
    """The matrix of a linear function."""
    return np.stack(
        [np.ravel(function(e.reshape(shape))) for e in np.eye(np.prod(shape), dtype=dtype)], axis=1
    )


def differences(shape):
    """One forward-difference matrix per axis, with a zero last difference."""
    return [
        dense(lambda x, a=a: np.diff(x, axis=a, append=x.take([-1], a)), shape) for a in range(len(shape))
    ]


def reference_dwt(x, wavelet, levels):
    """PyWavelets on all axes, one level at a time so that it never complains of depth."""
    out = np.pad(x, [(0, -n % 2**levels) for n in x.shape])
    for level in range(levels):
        band = tuple(slice(n >> level) for n in out.shape)
        for axis in range(x.ndim):
            out[band] = np.concatenate(pywt.dwt(out[band], wavelet, "periodization", axis), axis)
    return out


def cvx_tv(x, shape, weights=1.0):
    """The isotropic total variation of a flat CVXPY variable."""
    import cvxpy as cp

    parts = [cp.real(x), cp.imag(x)] if x.is_complex() else [x]
    lengths = cp.norm(cp.vstack([d @ part for d in differences(shape) for part in parts]), 2, axis=0)
    return cp.sum(cp.multiply(np.broadcast_to(weights, shape).ravel(), lengths))


def cvx_solve(objective, constraints=()):
    import cvxpy as cp

    problem = cp.Problem(cp.Minimize(objective), list(constraints))
    problem.solve(solver="CLARABEL")
    assert problem.status == "optimal"
    return problem.value
