"""Threads, image size, memory and start-up."""

import subprocess
import sys
import tracemalloc
import warnings

import cases
import numpy as np
from harness import Row, check_agreement, duration, race, threads
from overhead import tv

import subnyq as sn

METHODS = {
    "sara": (sn.sara, lambda size: cases.spread_spectrum(np.float32, size)),
    "hybrid": (sn.hybrid, lambda size: cases.ct(np.float32, size)),
    "tvp": (sn.tvp, lambda size: cases.phantom(np.float32, size)),
}


def two_threads(work, solve):
    def on(count):
        with threads(count):
            return solve().x

    check_agreement(on(2), on(1), 0)
    one, two = race(lambda: on(1), lambda: on(2), seconds=8)
    return Row(
        f"{work}, two threads",
        "one thread",
        "float32",
        one / two,
        1.6,
        detail=f"{duration(two)} against {duration(one)}",
    )


def per_pixel(method, case):
    """From the difference between a short run and a longer one, which leaves out the set-up."""
    truth, y, op, options = case
    times = race(*(lambda n=n: method(y, op, max_iter=n, tol=0, **options) for n in (2, 12)), rounds=2)
    return (times[1] - times[0]) / 10 / truth.size


def peak_memory(method, case):
    truth, *_ = case
    tracemalloc.start()
    cases.solver(method, case, max_iter=25)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / (4 * truth.shape[-1] * truth.shape[-2])


def import_time():
    code = (
        "import time, numpy, pyfftw; t = time.perf_counter(); import subnyq; print(time.perf_counter() - t)"
    )
    seconds = min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5))
    return Row("`import subnyq`", "time beyond its dependencies'", "", 1e3 * seconds, 100, True, unit=" ms")


def rows():
    with warnings.catch_warnings(action="ignore", category=sn.ReconstructionWarning):
        for name, (method, case) in METHODS.items():
            yield two_threads(
                f"`{name}`, 1024x1024, up to 60 iterations", cases.solver(method, case(1024), max_iter=60)
            )
        yield two_threads("`sara`, the brain", cases.solver(sn.sara, cases.brain()))
        for name, (method, case) in METHODS.items():
            small, large = (per_pixel(method, case(size)) for size in (512, 2048))
            detail = f"{1e9 * large:.0f} ns against {1e9 * small:.0f}"
            yield Row(
                f"`{name}`, time per pixel and iteration, 2048x2048",
                "512x512",
                "float32",
                large / small,
                1.6,
                True,
                detail,
            )
        others = {
            "reconstruct": (tv, METHODS["sara"][1]),
            "restore_video": (sn.restore_video, lambda size: cases.signature(np.float32, 2, (size, size))),
        }
        for name, (method, case) in (METHODS | others).items():
            small, large = (peak_memory(method, case(size)) for size in (512, 1632))
            detail = f"{small:.0f}x at 512x512, a tenth of the pixels"
            yield Row(
                f"`{name}`, peak memory at 1632x1632", "one real image", "float32", large, detail=detail
            )
    yield import_time()
