"""Operators and priors from outside, and restarts."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from support import camera, coin, error, noise, snr

import subnyq as sn
from subnyq import kernels, simulate

TRUTH, MASK = camera(32), simulate.variable_density_mask(32, 0.5)
FOURIER = sn.Fourier(MASK)
Y, SIGMA = simulate.add_noise(FOURIER.forward(TRUTH), 35)
METHODS = {
    "sara": sn.sara,
    "reconstruct": lambda y, op, **more: sn.reconstruct(y, op, [sn.TV()], **more),
    "hybrid": sn.hybrid,
    "tvp": sn.tvp,
    "restore_video": lambda y, op, **more: sn.restore_video([y], op, **more),
}


def spread(y):
    grid = np.zeros(MASK.shape, complex)
    grid[MASK] = y
    return np.fft.ifft2(grid, norm="ortho")


class Flipped(sn.Fourier):
    def forward(self, x):
        return 3 * super().forward(x[::-1])

    def adjoint(self, y):
        return 3 * super().adjoint(y)[::-1]


class Mine(sn.Operator):
    def __init__(self):
        super().__init__(MASK.shape, Y.shape)

    def forward(self, x):
        return np.fft.fft2(x, norm="ortho")[MASK]

    def adjoint(self, y):
        return spread(y)


@pytest.mark.filterwarnings("ignore:tvp found no")
@pytest.mark.parametrize("method", METHODS)
def test_a_subclass_is_solved_as_written(method):
    solve, given = METHODS[method], {"bounds": (0, 1)}
    expected = snr(solve(Y, FOURIER, sigma=SIGMA, **given).x, TRUTH)
    assert snr(solve(Y, Mine(), sigma=SIGMA, **given).x, TRUTH) > expected - 1
    assert snr(solve(3 * Y, Flipped(MASK), sigma=3 * SIGMA, **given).x, TRUTH[::-1]) > expected - 1


def test_overrides_hold_in_norms_and_combinations():
    op, x = Flipped(MASK), noise(MASK.shape, complex)
    assert op.norm() == pytest.approx(3, rel=1e-3)
    assert error((op @ sn.Blur([[2.0]], MASK.shape)).forward(x), 2 * op.forward(x)) < 1e-12
    assert error((op - FOURIER).forward(x), op.forward(x) - FOURIER.forward(x)) < 1e-12
    assert error(op.H.forward(Y), op.adjoint(Y)) < 1e-12
    assert error(sn.stack([op, Mine()]).forward(x), np.r_[op.forward(x), FOURIER.forward(x)]) < 1e-12
    assert error((np.float32(2) * Mine()).to_scipy() @ x.ravel(), 2 * FOURIER.forward(x)) < 1e-12


def test_pairs_of_functions():
    expected, forward = snr(sn.sara(Y, FOURIER, sigma=SIGMA).x, TRUTH), Mine().forward
    found = sn.sara(Y, sn.as_operator((forward, spread), MASK.shape), sigma=SIGMA).x
    assert np.iscomplexobj(found) and snr(found, TRUTH) > expected - 0.5
    found = sn.sara(Y, sn.as_operator((forward, lambda y: spread(y).real), MASK.shape), sigma=SIGMA).x
    assert np.isrealobj(found) and snr(found, TRUTH) > expected - 0.5
    smooth = sn.as_operator([lambda x: gaussian_filter(x, 1, mode="wrap")] * 2, MASK.shape)
    x = noise((2, *MASK.shape), np.complex64)
    assert error(smooth.forward(x), gaussian_filter(x, (0, 1, 1), mode="wrap")) < 1e-6


class Half(sn.Fourier):
    def forward(self, x):
        return 2 * super().forward(x)


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (
            lambda: sn.as_operator((Mine().forward, lambda y: 1.1 * spread(y)), MASK.shape),
            ValueError,
            "dot test",
        ),
        (
            lambda: sn.as_operator((Mine().forward, lambda y: spread(y).conj()), MASK.shape),
            ValueError,
            "dot test",
        ),
        (lambda: sn.as_operator((np.abs, np.abs), 50), ValueError, "dot test"),
        (
            lambda: sn.as_operator((Mine().forward, np.copy), MASK.shape),
            ValueError,
            "adjoint returns must have",
        ),
        (lambda: sn.as_operator((np.copy, np.copy)), TypeError, "shape must be given"),
        (lambda: sn.as_operator(np.copy, 4), TypeError, "pair"),
        (lambda: sn.sara(Y, Half(MASK)), ValueError, "Half's adjoint"),
        (lambda: sn.sara(Y, sn.Operator(MASK.shape, Y.shape)), TypeError, "override both"),
        (lambda: FOURIER + sn.Mask(coin((32, 32), 0.1)), ValueError, "differ in shape"),
        (lambda: FOURIER * FOURIER, TypeError, "@ composes"),
        (lambda: np.nan * FOURIER, ValueError, "finite"),
        (lambda: sn.stack([FOURIER, sn.Mask(np.ones(4))]), ValueError, "different shapes"),
        (lambda: sn.stack([]), TypeError, "at least one"),
        (lambda: sn.Denoiser(1), TypeError, "function"),
        (
            lambda: sn.reconstruct(Y, FOURIER, sn.Denoiser(lambda x, _: x[0]), sigma=0),
            ValueError,
            "denoiser must",
        ),
    ],
)
def test_bad_pieces_are_refused(call, kind, message):
    with pytest.raises(kind, match=message):
        call()


def test_stacked_measurements_help_each_other_whatever_their_units():
    radon = 1000 * sn.Radon(np.arange(0, 180, 15), TRUTH.shape, columns=46)
    views, loud = simulate.add_noise(radon.forward(TRUTH), 50)
    y, sigma = np.r_[Y, views.ravel()], np.repeat([SIGMA, loud], [Y.size, views.size])
    both = sn.sara(y, sn.stack([FOURIER, radon]), sigma=sigma, bounds=(0, 1))
    assert snr(both.x, TRUTH) > snr(sn.sara(Y, FOURIER, sigma=SIGMA, bounds=(0, 1)).x, TRUTH) + 1


@pytest.mark.parametrize("others", [[], [sn.Sparse(sn.WaveletDictionary((32, 32), "db2"), 0.3)]])
def test_a_denoiser_converges_as_its_level_falls(others):
    levels = []

    def denoise(x, level):
        levels.append(level)
        return kernels.prox_tv(x, level, tol=0, max_iter=30)

    given = {"sigma": 1e4 * SIGMA, "bounds": (0, None)}
    found = sn.reconstruct(1e4 * Y, FOURIER, [sn.Denoiser(denoise), *others], **given)
    assert found.converged and np.all(np.diff(levels) < 0) and 1e3 < levels[0] < 1e4
    assert error(found.x, sn.reconstruct(1e4 * Y, FOURIER, [sn.TV(), *others], **given).x) < 0.01
    assert "denoise" in found.info["objective"]


@pytest.mark.parametrize("method", METHODS)
def test_each_method_reports_and_warns_in_its_own_name(method):
    with pytest.warns(sn.ConvergenceWarning, match=f"^{method} "):
        result = METHODS[method](Y, FOURIER, sigma=SIGMA, max_iter=2)
    assert result.info["misfit"] == pytest.approx(np.mean(abs(FOURIER.forward(result.x) - Y) ** 2) / SIGMA**2)
    assert "op" in result.info["objective"]


@pytest.mark.parametrize("kind", ["fourier", "radon"])
@pytest.mark.parametrize("method", ["sara", "reconstruct", "hybrid", "tvp"])
def test_a_result_restarts_in_few_iterations_and_another_image_does_not_pass_for_one(method, kind):
    truth = simulate.phantom(64)
    op = (
        sn.Fourier(simulate.variable_density_mask(64, 0.3))
        if kind == "fourier"
        else sn.Radon(np.arange(0, 180, 8), (64, 64))
    )
    y, sigma = simulate.add_noise(op.forward(truth), 40)
    solve, given = METHODS[method], {"sigma": sigma, "bounds": (0, None)}
    first = solve(y, op, **given)
    again = solve(y, op, x0=first.x, **given)
    assert again.converged and again.iterations <= first.iterations / 3
    assert error(again.x, first.x) < 0.01
    rough = sn.sara(y, op, dictionary=sn.WaveletDictionary((64, 64), "db8"), reweight=False, **given).x
    assert snr(solve(y, op, x0=rough, **given).x, truth) > snr(first.x, truth) - 1
