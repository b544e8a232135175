"""SARA against BART, SigPy and PyProximal."""

import contextlib
import os
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import cases
import numpy as np
from harness import check_agreement, error, snr, speedup

import subnyq as sn

WEIGHTS = (0.001, 0.002, 0.003, 0.004, 0.005, 0.007, 0.01)  # BART gets the best, judged against the answer


def bart(folder, line):
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    subprocess.run(["bart", *line.split()], cwd=folder, env=environment, check=True, capture_output=True)


@contextlib.contextmanager
def bart_files(case):
    """A folder with the case's k-space and maps. BART's times include reading and writing its files."""
    _, k, op, _ = case
    with tempfile.TemporaryDirectory() as folder:
        for name, array in (("k", k), ("maps", op.maps)):
            sn.io.write(Path(folder, f"{name}.cfl"), array.transpose(1, 2, 0)[None])
        yield folder


def pics(folder, weight, maps="maps"):
    bart(folder, f"pics -S -i 30 -R W:6:0:{weight} k {maps} x")
    return -sn.io.read(Path(folder, "x.cfl"))[0]  # BART's centring flips the sign at this size


def against_pics(work, case, goal=None):
    truth, ours = case[0], cases.solver(sn.sara, case)
    with bart_files(case) as folder:
        quality, weight = max((snr(pics(folder, w), truth), w) for w in WEIGHTS)
        check_agreement(ours().x, pics(folder, weight), 0.06)
        note = f"{snr(ours().x, truth):.2f} dB against {quality:.2f}"
        calls = ours, lambda: pics(folder, weight)
        return speedup(work, "`bart pics`, 30 iterations", np.float32, *calls, goal, note)


def against_ecalib(case):
    truth, k, *_ = case
    with bart_files(case) as folder:
        bart(folder, "ecalib -m1 k own")
        theirs, weight = min((error(abs(pics(folder, w, "own")), abs(truth)), w) for w in WEIGHTS)
        note = f"magnitude error {error(abs(sn.recon(k).x), abs(truth)):.2%} against {theirs:.2%}"
        calls = lambda: sn.recon(k), lambda: (bart(folder, "ecalib -m1 k own"), pics(folder, weight, "own"))
        return speedup(
            "`recon`, the brain, with its own maps", "`bart ecalib` and `pics`", np.float32, *calls, 1, note
        )


def against_sigpy(case):
    """SigPy gets its best weight, the known step size, and 100 iterations, its default."""
    import sigpy.mri

    truth, k, op, _ = case

    def theirs(weight):
        return sigpy.mri.app.L1WaveletRecon(k, op.maps, weight, alpha=1.0, show_pbar=False).run()

    quality, weight = max((snr(theirs(w), truth), w) for w in (0.25, 0.5, 1.0))
    ours = cases.solver(sn.sara, case)
    check_agreement(ours().x, theirs(weight), 0.08)
    note = f"{snr(ours().x, truth):.2f} dB against {quality:.2f}"
    return speedup(
        "`sara`, the brain", "SigPy's L1WaveletRecon", np.float32, ours, lambda: theirs(weight), 10, note
    )


def pyproximal_bpsa(y, op, sigma, step, count, callback=None):
    """The convex stage: the Db1-Db8 l1 norm, the noise ball and positivity."""
    import pylops
    import pyproximal
    import scipy.fft

    shape, mask, real = op.input_shape, op.mask, y.real.dtype
    signs, size = op.signs.astype(real), mask.size

    def adjoint(v):
        grid = np.zeros(shape, y.dtype)
        grid[mask] = v.view(y.dtype)
        return (signs * scipy.fft.ifft2(grid, norm="ortho").real).ravel()

    def forward(x):
        return scipy.fft.fft2(signs * x.reshape(shape), norm="ortho")[mask].view(real)

    bases = [pylops.signalprocessing.DWT2D(shape, wavelet=f"db{k}", level=4, dtype=real) for k in range(1, 9)]
    sensing = pylops.FunctionOperator(forward, adjoint, 2 * y.size, size, dtype=real)
    stacked = pylops.VStack([pylops.VStack(bases) * real.type(8**-0.5), sensing], dtype=real)
    ball = pyproximal.EuclideanBall(y.view(real), real.type(sigma * np.sqrt(y.size + 2 * np.sqrt(y.size))))
    terms = pyproximal.VStack([pyproximal.L1(), ball], nn=[8 * size, 2 * y.size])
    solve = pyproximal.optimization.primaldual.PrimalDual
    start, steps = adjoint(y.view(real)), (real.type(step), real.type(0.49 / step))
    return solve(pyproximal.Box(0), terms, stacked, start, *steps, niter=count, callback=callback).reshape(
        shape
    )


def against_pyproximal(dtype, goal):
    """The peer solves the convex stage alone, with its best step, until it stays within 0.05 dB of it."""
    truth, y, op, options = case = cases.spread_spectrum(dtype)
    convex = sn.sara(y, op, reweight=False, tol=1e-4, **options).x

    def iterations(step):
        scores = []
        pyproximal_bpsa(y, op, options["sigma"], step, 160, lambda x: scores.append(snr(x, truth.ravel())))
        return np.flatnonzero(abs(np.array(scores) - snr(convex, truth)) > 0.05)[-1] + 2

    count, step = min((iterations(step), step) for step in (0.005, 0.01, 0.02))
    ours, theirs = cases.solver(sn.sara, case), lambda: pyproximal_bpsa(y, op, options["sigma"], step, count)
    check_agreement(theirs(), convex, 0.01)
    note = f"{snr(ours().x, truth):.2f} dB against {snr(convex, truth):.2f} in {count} iterations"
    return speedup(
        "`sara`, camera at 256x256",
        "PyProximal, the convex stage alone",
        dtype,
        ours,
        theirs,
        goal,
        note,
        rounds=2,
    )


def rows():
    case = cases.brain()
    if shutil.which("bart"):
        yield against_pics("`sara`, the brain", case, 2.5)
        yield against_pics("`sara`, the brain from 30% of its lines", cases.brain_by_lines())
        yield against_ecalib(case)
    else:
        warnings.warn("BART is not installed, so its rows are left out", stacklevel=1)
    yield against_sigpy(case)
    yield against_pyproximal(np.float32, 30)
    yield against_pyproximal(np.float64, 15)
