"""Coded-strobe super-resolution: its cost at 5000x, and the paper's experiment."""

import pickle
import subprocess
import sys
import warnings

import numpy as np
from harness import Row, check_agreement, duration, race

import subnyq as sn
from subnyq.methods.strobe._camera import Camera
from subnyq.methods.strobe._lasso import Dictionary, Lasso, working_set
from subnyq.methods.strobe._paper import reduced
from subnyq.simulate import wire_capture
from subnyq.solvers import Driver

SEEDS = range(30)
WEIGHT = 0.1

# On Linux, getrusage would report the parent's peak if that were higher.
MEASURE_MEMORY = """
import pathlib, pickle, resource, sys, subnyq
subnyq.superresolve(*pickle.load(sys.stdin.buffer))
if sys.platform == "linux":
    print(1024 * int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]))
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def at_5000x(seed=0, bubbles=0):
    return wire_capture(30, 1000, 1003.7, noise=1 / 255, bits=8, bubbles=bubbles, seed=seed)


def real_time(capture, outliers):
    (seconds,) = race(lambda: sn.superresolve(capture.frames, capture.op, outliers=outliers))
    work = "`superresolve`, 5000x" + (f', `outliers="{outliers}"`' if outliers else "")
    detail = f"{duration(seconds)} for {duration(capture.op.duration)} of video"
    return Row(work, "time over the recording's", "float64", seconds / capture.op.duration, 1, True, detail)


def memory(capture):
    job = pickle.dumps((capture.frames, capture.op))
    child = subprocess.run([sys.executable, "-c", MEASURE_MEMORY], input=job, capture_output=True, check=True)
    megabytes = int(child.stdout) / 1e6
    return Row(
        "`superresolve`, 5000x", "peak memory", "float64", megabytes, 300, True, "whole process", " MB"
    )


def group_lasso(capture):
    """Our time includes setting the problem up; celer's leaves out building its design matrix."""
    from celer import GroupLasso

    op, frames = capture.op, capture.frames.reshape(len(capture.frames), -1) / capture.full_scale

    def problem():
        dictionary = Dictionary(Camera(op), (1 / op.duration, op.rate / 2), normalize=True)
        return Lasso(dictionary, reduced(dictionary, frames, normalize=True), WEIGHT)

    def ours():
        return working_set(problem(), 200, 1e-6, Driver()).objective

    # A group is a bin's cosine and sine for each of the data's columns.
    posed = problem()
    data, (count, width) = posed.data, posed.data.shape
    waves = np.fft.rfft(op.adjoint(np.eye(count)), axis=0, norm="ortho")[1:].conj().T / capture.full_scale
    waves = posed.dictionary.weigh(waves) / posed.weights[1:]
    design = np.kron(np.stack([waves.real, waves.imag], axis=2).reshape(count, -1).T, np.eye(width)).T
    peer = GroupLasso(2 * width, posed.penalty / data.size, tol=1e-6, fit_intercept=False)

    mine, theirs = race(ours, lambda: peer.fit(design, data.ravel()), rounds=2)
    misfit = np.sum((data.ravel() - design @ peer.coef_) ** 2) / 2
    objective = misfit + posed.penalty * np.linalg.norm(peer.coef_.reshape(-1, 2 * width), axis=1).sum()
    check_agreement(ours(), objective, 1e-5)
    detail = (
        f"{duration(mine)} against {duration(theirs)}; objectives differ by {abs(ours() / objective - 1):.0e}"
    )
    return Row(f"l2,1 working set, {op.n_steps} steps", "celer", "float64", theirs / mine, 50, detail=detail)


def rows():
    capture = at_5000x()
    yield real_time(capture, None)
    yield real_time(at_5000x(bubbles=1), "median")
    yield memory(capture)
    yield group_lasso(capture)


def summary(captures, within=0.25, **options):
    """How often the frequency is found, and the median errors."""
    errors, t = [], np.random.default_rng(0).uniform(0, 1, 200)
    for capture in captures:
        with warnings.catch_warnings(action="ignore", category=sn.ReconstructionWarning):
            result, truth = sn.superresolve(capture.frames, capture.op, **options), capture.truth
            video, position = result.video(t) - truth.video(t), result.position(t) - truth.position(t)
        errors.append((abs(result.frequency - truth.frequency), np.mean(video**2), np.mean(position**2)))
    hertz, video, position = np.nanmedian(errors, axis=0)
    found = sum(error[0] <= within for error in errors)
    return (
        f"found in {found} of {len(errors)}; medians {hertz:.2g} Hz, {-10 * np.log10(video):.1f} dB, "
        f"{np.sqrt(position):.2f} px"
    )


def paper_rows():
    published = {
        "uniform": "one example, worse than with random offsets",
        "random": "one example; success depends on the seed",
    }
    for offsets, claim in published.items():
        captures = [wire_capture(5, 100, 11.0, offsets=offsets, seed=seed) for seed in SEEDS]
        case = f"Wire at 11 Hz, 5 frames, 500x, {offsets} offsets"
        yield case, summary(captures), "our default; not in the paper"
        yield f'{case}, `method="l21"`', summary(captures, 1, method="l21"), f"{claim} (found: within a bin)"
    case = "Wire at 1003.7 Hz, 30 frames, 5000x, 8 bits"
    yield case, summary(map(at_5000x, SEEDS)), "5000x is claimed, but not shown"
    for outliers in "median", "rpca", "joint":
        ours = summary((at_5000x(seed, 1) for seed in SEEDS), outliers=outliers)
        yield f'{case}, a bubble a frame, `outliers="{outliers}"`', ours, "bubbles are not tested"
