"""Video: the frame rate, and one window against PyProximal."""

import warnings

import cases
import numpy as np
import pywt
from harness import Row, check_agreement, error, race, speedup, threads

import subnyq as sn

WEIGHTS, LEVELS, GAP = (0.05, 0.15), 7, 1e-3


def frame_rate():
    truth, *_ = case = cases.signature()
    with threads(2):
        (seconds,) = race(cases.solver(sn.restore_video, case), rounds=5)
    pairs = zip(cases.solver(sn.restore_video, case)().x[20:], truth[20:], strict=True)
    detail = f"tuning included; RMS error {np.mean([error(*pair) for pair in pairs]):.2%}"
    work = "`restore_video`, the signature, two threads"
    return Row(work, "frames a second", "float32", len(truth) / seconds, 30, detail=detail, unit="")


def objective(x, y, op):
    x = x.astype(float).reshape(y.shape)
    bands = (pywt.wavedec2(d, "db1", "periodization", LEVELS) for d in (x[0], x[1] - x[0]))
    prior = sum(w * abs(pywt.coeffs_to_array(c)[0]).sum() for w, c in zip(WEIGHTS, bands, strict=True))
    return 0.5 * np.sum((op.forward(x) - y) ** 2) + prior


def pyproximal_window(y, op, step, count, callback=None):
    """Its primal-dual method, with the blur by real FFTs."""
    import pylops
    import pyproximal
    import scipy.fft

    shape, n, real = y.shape[1:], y[0].size, y.dtype
    impulse = np.zeros(shape, real)
    impulse[0, 0] = 1
    transfer = scipy.fft.rfft2(op.forward(impulse))

    def filtered(h):
        return lambda x: scipy.fft.irfft2(scipy.fft.rfft2(x.reshape(y.shape)) * h, shape).ravel()

    blur = pylops.FunctionOperator(filtered(transfer), filtered(transfer.conj()), 2 * n, dtype=real)
    difference = pylops.FunctionOperator(
        lambda x: np.concatenate([x[:n], x[n:] - x[:n]]),
        lambda d: np.concatenate([d[:n] - d[n:], d[n:]]),
        2 * n,
        dtype=real,
    )
    haar = pylops.signalprocessing.DWT2D(y.shape, wavelet="db1", level=LEVELS, dtype=real)
    balance = real.type(0.15)  # spends most of the dual step on the data, where it helps most
    stacked = pylops.VStack([blur, balance * haar @ difference], dtype=real)
    terms = [pyproximal.L2(b=y.ravel()), *(pyproximal.L1(weight / balance) for weight in WEIGHTS)]
    solve, steps = pyproximal.optimization.primaldual.PrimalDual, (real.type(step), real.type(0.94 / step))
    penalties, start = pyproximal.VStack(terms, nn=[2 * n, n, n]), y.clip(0, 255).ravel()
    return solve(pyproximal.Box(0, 255), penalties, stacked, start, *steps, niter=count, callback=callback)


def one_window():
    _, frames, op, options = cases.signature()
    y, haar = frames[40:42], sn.WaveletDictionary(op.input_shape, "db1", LEVELS)

    def ours(count):
        with warnings.catch_warnings(action="ignore", category=sn.ConvergenceWarning):
            return sn.restore_video(
                y, op, weights=WEIGHTS, dictionary=haar, max_iter=count, tol=0, **options
            ).x

    target = objective(ours(1000), y, op) * (1 + GAP)
    mine = next(count for count in range(2, 1000) if objective(ours(count), y, op) <= target)

    def iterations(step):
        values = []
        pyproximal_window(y, op, step, 400, lambda x: values.append(objective(x, y, op)))
        return next((k + 1 for k, value in enumerate(values) if value <= target), 400)

    count, step = min((iterations(step), step) for step in (5, 10, 20, 40))
    check_agreement(objective(pyproximal_window(y, op, step, count), y, op), target, GAP)
    calls = lambda: ours(mine), lambda: pyproximal_window(y, op, step, count)
    note = f"{mine} iterations against {count}, to within {GAP:.1%} of the least objective"
    return speedup("`restore_video`, one window", "PyProximal", np.float32, *calls, 20, note)


def rows():
    yield frame_rate()
    yield one_window()
