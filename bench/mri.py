"""SARA against BART, SigPy and PyProximal."""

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


def bart(folder, line):
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    subprocess.run(["bart", *line.split()], cwd=folder, env=environment, check=True, capture_output=True)


def against_bart(case):
    """BART's weight is the best of a grid, judged against the answer. Its times include its files."""
    truth, k, op, _ = case
    with tempfile.TemporaryDirectory() as folder:
        for name, array in (("k", k), ("maps", op.maps)):
            sn.io.write(Path(folder, f"{name}.cfl"), array.transpose(1, 2, 0)[None])

        def pics(maps="maps", weight=0.004):
            bart(folder, f"pics -S -i 30 -R W:6:0:{weight} k {maps} x")
            return sn.io.read(Path(folder, "x.cfl"))[0]

        ours = cases.solver(sn.sara, case)
        mine, theirs = ours().x, -pics()  # BART's centring flips the sign at this size
        check_agreement(mine, theirs, 0.06)
        note = f"{snr(mine, truth):.2f} dB against {snr(theirs, truth):.2f}"
        yield speedup("`sara`, the brain", "`bart pics`, 30 iterations", np.float32, ours, pics, 2.5, note)

        bart(folder, "ecalib -m1 k own")
        theirs, weight = min(
            (error(abs(pics("own", w)), abs(truth)), w) for w in (0.002, 0.003, 0.004, 0.005, 0.007)
        )
        note = f"magnitude error {error(abs(sn.recon(k).x), abs(truth)):.2%} against {theirs:.2%}"
        calls = lambda: sn.recon(k), lambda: (bart(folder, "ecalib -m1 k own"), pics("own", weight))
        yield speedup(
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
        yield from against_bart(case)
    else:
        warnings.warn("BART is not installed, so its rows are left out", stacklevel=1)
    yield against_sigpy(case)
    yield against_pyproximal(np.float32, 30)
    yield against_pyproximal(np.float64, 15)
