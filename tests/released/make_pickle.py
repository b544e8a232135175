"""Run under a release to store its objects and their values: `python make_pickle.py COMMIT.pickle`."""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import scipy.sparse

import subnyq as sn
from subnyq import simulate

SHAPE = (8, 6)
rng = np.random.default_rng(0)
image, mask, maps = rng.random(SHAPE), rng.random(SHAPE) < 0.6, simulate.coil_maps(SHAPE, 2)
matrix, coords, kernel = rng.random((5, image.size)), rng.random((9, 2)) - 0.5, rng.random((3, 2))
dictionary = sn.WaveletDictionary(SHAPE, ("db2", "dirac"), 1)
operators = [
    sn.Fourier(mask),
    sn.SpreadSpectrum(mask, np.sign(image - 0.5)),
    sn.Sense(mask, maps, centered=True),
    sn.NonUniformFourier(coords, SHAPE, maps, weights=np.ones(9)),
    sn.Radon([0, 50, 100], SHAPE, 3.5),
    *(sn.Blur(kernel, SHAPE, boundary) for boundary in ("periodic", "reflect", "open")),
    sn.Mask(mask),
    sn.RudinShapiro(mask),
    dictionary,
    sn.WaveletDictionary((8, 1), "db2", 2),
    sn.Fourier(mask) @ sn.Blur(kernel, SHAPE),
    sn.as_operator(matrix, SHAPE),
    sn.as_operator(scipy.sparse.csr_array(matrix), SHAPE),
    sn.Strobe.design(3, 4, 10.0),
]
inputs = [rng.random(op.input_shape) for op in operators]
y, seen = operators[0].forward(image), []
priors = [sn.Lp(0.5), sn.TV(2), sn.Sparse(dictionary, 0.3), sn.Custom(np.minimum, 0)]
capture = simulate.wire_capture(12, 20, 11.3, noise=1 / 255, shape=(2, 21), width=2, amplitude=3)
with warnings.catch_warnings(action="ignore"):
    results = [
        sn.reconstruct(y, operators[0], priors, sigma=0.01, tol=1e-8, max_iter=10**5),
        sn.sara(y, operators[0], sigma=0.01, callback=seen.append),
        sn.tvp(y, operators[0], sigma=0.01, effort=0.01),
        sn.restore_video([y, y], operators[0], sigma=0.01, max_iter=5),
    ]
    results[0].history.clear()
    strobed = sn.superresolve(capture.frames, capture.op)
stored = {
    "operators": [
        (op, x, op.forward(x), op.adjoint(op.forward(x)), op.norm())
        for op, x in zip(operators, inputs, strict=True)
    ],
    "priors": (priors, y, results[0].x),
    "results": [(result, dict(vars(result)), repr(result)) for result in results],
    "iterate": (seen[0], seen[0].x),
    "strobe": (strobed, strobed.video([0.1, 0.2]), strobed.position([0.1, 0.2])),
    "capture": (capture, capture.truth.video([0.1])),
}
Path(sys.argv[1]).write_bytes(pickle.dumps(stored, 4))
