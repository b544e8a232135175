"""Axes of length 1 change no result, and say which way a mask lies."""

import numpy as np
import pytest
from support import coin, error

import subnyq as sn
from subnyq import simulate

pytestmark = pytest.mark.filterwarnings("ignore::subnyq.ReconstructionWarning")
SIGNAL, KEPT = np.repeat(np.random.default_rng(0).random(8), 16), coin(128, 0.6)
OPERATORS = {
    "fourier": lambda shape: sn.Fourier(KEPT.reshape(shape)),
    "mask": lambda shape: sn.Mask(KEPT.reshape(shape)),
    "matrix": lambda shape: sn.as_operator(np.random.default_rng(1).standard_normal((70, 128)), shape),
}
METHODS = {
    "sara": lambda y, op, **more: sn.sara(y, op, **more),
    "sara, no sigma": lambda y, op, **more: sn.sara(y, op, **{**more, "sigma": None}),
    "dictionary": lambda y, op, **more: sn.sara(
        y, op, dictionary=sn.WaveletDictionary(op.input_shape, "db2"), **more
    ),
    "hybrid": sn.hybrid,
    "tvp": lambda y, op, **more: sn.tvp(y, op, effort=0.1, **more),
    "video": lambda y, op, **more: sn.restore_video([y, y], op, **more),
}


@pytest.mark.parametrize("kind", OPERATORS)
@pytest.mark.parametrize("method", METHODS)
def test_a_signal_may_stand_in_a_row_or_a_column(method, kind):
    y, sigma = simulate.add_noise(OPERATORS[kind](128).forward(SIGNAL), 40)
    flat, *others = (
        METHODS[method](y, OPERATORS[kind](shape), sigma=sigma, bounds=(0, np.ones(shape)), max_iter=60).x
        for shape in [(128,), (128, 1), (1, 128), (1, 128, 1)]
    )
    assert others[0].shape[-2:] == (128, 1)
    assert all(error(x.ravel(), flat.ravel()) < 1e-9 for x in others)


@pytest.mark.parametrize(
    ("order", "forms"),
    [
        ((0, 1, 2), [(24, 1), (1, 24, 1)]),
        ((1, 2, 0), [(24, 1), (24, 1, 1)]),
        ((0, 2, 1), [(24,), (1, 24), (1, 1, 24)]),
    ],
)
def test_a_mask_of_lines_lies_as_its_shape_says(order, forms):
    k = np.fft.fftshift(np.fft.fft2(simulate.coil_maps(24, 3) * simulate.mri_scene(24)), (1, 2))
    lines = (np.arange(24) % 2 == 0) | (abs(np.arange(24) - 12) < 6)
    expected = sn.recon((k * lines[:, None]).transpose(order), sigma=0.1).x
    for form in forms:
        assert error(sn.recon(k.transpose(order), mask=lines.reshape(form), sigma=0.1).x, expected) < 1e-6
