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


def cvx_problem(op, y, radius, bounds):
    """A flat CVXPY image, and its constraints."""
    import cvxpy as cp

    x = cp.Variable(np.prod(op.input_shape), complex=bounds is None and np.iscomplexobj(y))
    matrix = dense(op.forward, op.input_shape)
    constraints = [cp.norm(matrix @ x - y.ravel()) <= radius if radius else matrix @ x == y.ravel()]
    lower, upper = bounds or (None, None)
    constraints += [] if lower is None else [x >= np.ravel(lower)]
    constraints += [] if upper is None else [x <= np.ravel(upper)]
    return x, constraints


def analysis_matrix(shape, wavelets, levels):
    bases = [dense(lambda x, w=w: reference_dwt(x, w, levels), shape) for w in wavelets]
    return np.vstack(bases) / np.sqrt(len(bases))


def spokes(n, count):
    """A radial trajectory for an n x n image."""
    angles, radii = np.arange(count) * np.pi / count, np.arange(-n, n) / (2 * n)
    return np.stack([np.outer(np.sin(angles), radii), np.outer(np.cos(angles), radii)], axis=-1)


def brain_case(data_dir):
    """The masked k-space, the mask, the maps, and the image from all the samples."""
    k = np.fromfile(data_dir / "brain_full.cfl", np.complex64).reshape(8, 180, 230).transpose(0, 2, 1)
    setup = np.load(data_dir / "brain_setup.npz")
    coils = np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(k, (1, 2)), norm="ortho"), (1, 2))
    return k * setup["mask"], setup["mask"], setup["maps"], np.sum(setup["maps"].conj() * coils, axis=0)
