"""Check the tuned constants on one half of the corpus, and score the defaults on the other.

`python bench/calibrate.py` does all of it and rewrites the tables of docs/performance.md; name some of
`constants`, `residual`, `noise` and `verdict` to run those alone. A constant is changed by hand, if a
neighbouring value has the better merit.
"""

import dataclasses
import importlib
import multiprocessing
import sys
import warnings

import corpus
import failures
import numpy as np
from harness import publish, table
from threadpoolctl import threadpool_limits

import subnyq as sn

SARA = importlib.import_module("subnyq.methods.sara")
CONSTANTS = "strength", "level_factor", "neighbours", "decay", "aliased", "points"
STEP = 1.25  # between a constant and its neighbours
WORTH = 5  # dB, of the whole contrast of small inclusions
SIGMAS = 0.35, 0.5, 0.7, 1, 1.4  # times the true one: what a patient user would try
FAILED, GOOD = 10, 3  # dB below the image from sound data: more than the first, and less than the second
LIMIT = {"max_iter": 400}


def merit(case, change):
    """The SNR, and the share that is kept of the contrast of faint 2x2 inclusions."""
    spots = np.zeros(case.truth.shape, bool)
    for row in range(case.side // 4, case.side - case.side // 5, case.side // 6):
        for column in range(case.side // 4, case.side - case.side // 5, case.side // 6):
            spots[row : row + 2, column : column + 2] = True
    added = (0.15 * np.quantile(abs(case.truth), 0.99) + 0.01) * np.exp(1j * np.angle(case.truth)) * spots
    added = (added.real if case.bounds else added).astype(case.truth.dtype)
    y, sigma = case.measured
    usual, SARA.MULTISCALE = SARA.MULTISCALE, dataclasses.replace(SARA.MULTISCALE, **change)
    without, among = (case.solve(z, sigma=sigma, **LIMIT).x for z in (y, y + case.op.forward(added)))
    SARA.MULTISCALE = usual
    return case.score(without), np.vdot(added, among - without).real / np.vdot(added, added).real


def constants(pool):
    cases = corpus.cases("fit")[::3]
    usual, rows = np.mean(pool.starmap(merit, [(case, {}) for case in cases]), axis=0), []
    for name in CONSTANTS:
        value, cells = getattr(SARA.MULTISCALE, name), []
        for other in (value / STEP, value * STEP):
            snr, kept = np.mean(pool.starmap(merit, [(case, {name: other}) for case in cases]), 0) - usual
            cells.append(f"{snr:+.2f} dB, {100 * kept:+.1f}%: {snr + WORTH * kept:+.2f}")
        rows.append((f"`{name}`", value, *cells))
    return table(("Constant", "Value", f"Over {STEP}: SNR, contrast: merit", f"Times {STEP}"), rows)


def left_of_noise(case):
    return case.solve(sigma=case.measured[1], **LIMIT).info["misfit"] ** 0.5


def residual(pool):
    left = pool.map(left_of_noise, [case for case in corpus.cases("fit") if "coils" in case.kind])
    low, middle, high = np.quantile(left, (0.25, 0.5, 0.75))
    return (
        f"With coils, the residual is {middle:.2f} of the noise (quartiles {low:.2f} and {high:.2f}); "
        f"`sara` assumes {SARA._LEFT}."
    )


def loss(case):
    best = max(case.score(case.solve(sigma=k * case.measured[1], **LIMIT).x) for k in SIGMAS)
    return best - case.score(case.solve(**LIMIT).x)


def noise(pool):
    cases, rows = corpus.cases("held out"), []
    losses = dict(zip(cases, pool.map(loss, cases, 1), strict=True))
    for kind in (*corpus.OPERATORS, "all"):
        some = {case: value for case, value in losses.items() if kind in (case.kind, "all")}
        values, worst = list(some.values()), max(some, key=some.get)
        figures = (f"{value:.2f}" for value in (np.mean(values), np.median(values), some[worst]))
        rows.append((kind, *figures, f"{worst.scene}, {worst.snr} dB"))
    return table(("Operator", "Mean loss, dB", "Median", "Worst", "Worst case"), rows)


def judged(case, way):
    y, bounds = way(case)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sn.ReconstructionWarning)
        x = case.solve(y, bounds=bounds, **({} if way is failures.sound else LIMIT)).x
    return case.score(x), bool(caught)


def verdict(pool):
    trials = list(failures.trials("held out"))
    results = dict(zip(trials, pool.starmap(judged, trials, 1), strict=True))
    failed, good = {way: [] for way in failures.WAYS}, []
    for (case, way), (score, warned) in results.items():
        below = results[case, failures.sound][0] - score
        if below > FAILED:
            failed[way].append(warned)
        elif below < GOOD and score > FAILED:
            good.append(warned)
    groups = {f"Failed: {way.__name__.replace('_', ' ')}": warned for way, warned in failed.items()}
    groups |= {"Failed: all": [each for warned in failed.values() for each in warned], "Good": good}
    rows = [(name, len(warned), f"{np.mean(warned):.0%}") for name, warned in groups.items()]
    return table(("Images", "Number", "Warned of"), rows)


def start_worker():
    threadpool_limits(1)
    sn.set_num_threads(1)
    warnings.simplefilter("ignore", sn.ReconstructionWarning)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (constants, residual, noise, verdict)}
    with multiprocessing.Pool(initializer=start_worker) as workers:
        for name in sys.argv[1:] or parts:
            print(text := parts[name](workers), flush=True)
            publish(name, text)
