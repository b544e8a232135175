import numpy as np
import pytest
from support import DTYPES, error, noise, rounding

import subnyq as sn

CODES = [[1, 0, 1], [0, 1, 1]]
MATRIX = np.array([[0, 1, 0, 1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0, 1, 1, 0]])


@pytest.mark.parametrize("dtype", DTYPES)
def test_time_is_the_first_axis(dtype):
    op, x, y = sn.Strobe(CODES, [1, 5], 9, 3), noise((4, 3, 9), dtype).T, noise((2, 3, 4), dtype)
    assert op.forward(x).dtype == op.adjoint(y).dtype == dtype
    assert error(op.forward(x), np.tensordot(MATRIX, x, 1)) < rounding(dtype)
    np.testing.assert_array_equal(op.adjoint(y), np.tensordot(MATRIX.T, y, 1))
    with pytest.raises(ValueError, match=r"x must have shape \(9, ...\)"):
        op.forward(x.T)


def test_spectrum_is_the_unitary_dft_of_the_light():
    frequencies, w = sn.Strobe(CODES, [1, 5], 9, 3).spectrum()
    np.testing.assert_allclose(frequencies, np.fft.rfftfreq(9, 1 / 3))
    assert error(w, np.fft.rfft(MATRIX.sum(axis=0), norm="ortho")) < 1e-14


def test_random_offsets_flatten_the_multiples_of_the_frame_rate():
    def at_60_hz(offsets):
        frequencies, w = sn.Strobe.design(60, 100, 30, offsets=offsets).spectrum()
        return abs(w[frequencies == 60][0] / w[0])

    assert at_60_hz("uniform") == pytest.approx(np.sinc(60 / 150), abs=0.03)
    assert at_60_hz("random") < 0.3


def test_design():
    op = sn.Strobe.design(12, 200, 24, slots=3, seed=4)
    assert (op.n_steps, op.rate, op.duration) == (7200, 14400, 0.5)
    assert op.codes.mean() == pytest.approx(0.5, abs=0.04)
    np.testing.assert_array_equal(op.starts // 600, (op.starts + 199) // 600)
    np.testing.assert_array_equal(op.codes, sn.Strobe.design(12, 200, 24, slots=3, seed=4).codes)
    assert (op.codes != sn.Strobe.design(12, 200, 24, slots=3, seed=5).codes).any()
    assert sn.Strobe.design(50, 1, 24).codes.all()


@pytest.mark.parametrize(("frequency", "hold"), [(1000, 30), (70_000, 1), (2, 125)])
def test_bits_are_held_for_a_fifth_of_a_period(frequency, hold):
    codes = sn.Strobe.design(30, 1000, 30, frequency=frequency).codes
    assert np.gcd.reduce(np.nonzero(np.diff(codes))[1] + 1) == hold


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        (([1, 0], [0], 9, 1), ValueError, "codes must have shape"),
        (([[1, 2]], [0], 9, 1), ValueError, "only 0 and 1"),
        (([[1, 0], [0, 0]], [0, 4], 9, 1), ValueError, "none in frame 1"),
        ((CODES, [0], 9, 1), ValueError, "one per code"),
        ((CODES, [0, 4.5], 9, 1), TypeError, "whole numbers"),
        ((CODES, [0, np.nan], 9, 1), TypeError, "whole numbers"),
        ((CODES, [0, 7], 9, 1), ValueError, "from 0 to n_steps - 3"),
        ((CODES, [-1, 4], 9, 1), ValueError, "from 0 to n_steps - 3"),
        ((CODES, [0, 2], 9, 1), ValueError, "must rise"),
        ((CODES, np.uint8([5, 0]), 9, 1), ValueError, "must rise"),
        ((CODES, [0, 4], 9.0, 1), TypeError, "n_steps"),
        ((CODES, [0, 4], 9, 0), ValueError, "rate"),
    ],
)
def test_bad_arguments(arguments, kind, message):
    with pytest.raises(kind, match=message):
        sn.Strobe(*arguments)


@pytest.mark.parametrize(
    "options",
    [{"offsets": "even"}, {"hold": 11}, {"frequency": 1e6}, {"frequency": 5, "hold": 2}, {"seed": -1}],
)
def test_bad_designs(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sn.Strobe.design(5, 10, 5, **options)
