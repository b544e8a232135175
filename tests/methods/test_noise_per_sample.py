"""An array of sigmas, missing samples, and what a result says of them."""

import cvxpy as cp
import numpy as np
import pytest
from support import analysis_matrix, camera, coin, cvx_solve, cvx_tv, dense, error, noise, snr, spokes

import subnyq as sn
from subnyq import simulate


def operators(n):
    shape = (n, n)
    return {
        "fourier": sn.Fourier(coin(shape, 0.6)),
        "spread spectrum": sn.SpreadSpectrum(coin(shape, 0.5), np.sign(noise(shape))),
        "coils": sn.Sense(coin(shape, 0.4), simulate.coil_maps(shape, 2)),
        "radon": sn.Radon(np.arange(0, 180, 240 / n), shape, columns=3 * n // 2),
        "blur": sn.Blur(simulate.blur_kernel(1), shape),
        "radial": sn.NonUniformFourier(spokes(n, n // 2), shape),
    }


TINY, SMALL = operators(8), operators(32)
METHODS = {
    "sara": sn.sara,
    "hybrid": lambda y, op, **more: sn.hybrid(y, op, weights=(0.1, 0.9), **more),
    "tvp": lambda y, op, **more: sn.tvp(y, op, effort=0.3, **more),
    "video": lambda y, op, **more: sn.restore_video(y[None], op, **more),
}


def unequal(op, truth, missing=0.1):
    """A third of the samples are 20 times noisier, and some are NaN."""
    level = simulate.add_noise(clean := op.forward(truth), 35)[1]
    sigma = np.where(coin(clean.shape, 0.7, 1), level, 20 * level)
    there = coin(clean.shape, 1 - missing, 2)
    return np.where(there, clean + sigma * noise(clean.shape, clean.dtype), np.nan), np.where(
        there, sigma, np.inf
    )


def whitened(op, y, sigma, x):
    there = np.isfinite(sigma).ravel()
    matrix = (dense(op.forward, op.input_shape) / sigma.reshape(-1, 1))[there]
    return matrix @ x - (y.ravel()[there] / sigma.ravel()[there]), there.sum()


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("kind", TINY)
def test_weighted_problems_agree_with_cvxpy(kind, real):
    op, bounds = TINY[kind], (0, None) if real else None
    y, sigma = unequal(op, camera(8))
    x = cp.Variable(64, complex=np.iscomplexobj(y) and not real)
    residual, count = whitened(op, y, sigma, x)
    given = {"sigma": sigma, "bounds": bounds, "tol": 1e-7, "max_iter": 100_000}
    frame, analysis = sn.WaveletDictionary((8, 8), "db2", 2), analysis_matrix((8, 8), ["db2"], 2)
    for objective, square, found in (
        (cvx_tv(x, (8, 8)), count, sn.reconstruct(y, op, [sn.TV()], **given)),
        (
            cp.norm1(analysis @ x),
            count + 2 * count**0.5,
            sn.sara(y, op, dictionary=frame, reweight=False, **given),
        ),
    ):
        best = cvx_solve(objective, [cp.norm(residual) <= square**0.5] + ([x >= 0] if real else []))
        x.value = found.x.ravel()
        assert objective.value == pytest.approx(best, rel=2e-4)
        assert found.info["misfit"] == pytest.approx(np.mean(abs(residual.value) ** 2))
        assert found.info["misfit"] == pytest.approx(square / count, rel=1e-3)
        assert found.residual == pytest.approx(np.sqrt(np.nansum(abs(op.forward(found.x) - y) ** 2)))


@pytest.mark.parametrize("solver", ["primal-dual", "gp"])
@pytest.mark.parametrize("kind", ["fourier", "blur"])
def test_a_weighted_window_agrees_with_cvxpy(kind, solver):
    op, analysis = TINY[kind], analysis_matrix((8, 8), ["db1"], 3)
    y, sigma = unequal(op, np.stack([camera(8), np.roll(camera(8), 1, 1)]))
    f, level = cp.Variable((2, 64)), np.median(sigma[sigma < np.inf])
    objective = 0.01 * cp.norm1(analysis @ f[0]) + 0.02 * cp.norm1(analysis @ (f[1] - f[0]))
    objective += sum(0.5 * cp.sum_squares(level * whitened(op, y[j], sigma[j], f[j])[0]) for j in range(2))
    best, haar = cvx_solve(objective, [f >= 0]), sn.WaveletDictionary((8, 8), "db1", 3)
    given = {"weights": (0.01, 0.02), "bounds": (0, None), "tol": 1e-7, "max_iter": 50_000}
    f.value = sn.restore_video(y, op, sigma=sigma, dictionary=haar, solver=solver, **given).x.reshape(2, 64)
    assert objective.value == pytest.approx(best, rel=1e-5)


@pytest.mark.filterwarnings("ignore::subnyq.ReconstructionWarning")
@pytest.mark.parametrize("kind", ["fourier", "radon", "blur"])
@pytest.mark.parametrize("method", METHODS)
def test_weights_beat_one_sigma_for_all(method, kind):
    op, truth = SMALL[kind], simulate.phantom(32)
    y, sigma = unequal(op, truth, 0)
    each, one = (METHODS[method](y, op, sigma=s, bounds=(0, 1)) for s in (sigma, np.sqrt(np.mean(sigma**2))))
    assert snr(each.x, truth) > snr(one.x, truth) + 3
    np.testing.assert_array_equal(each.sigma, sigma)
    assert "per sample" in repr(each)


@pytest.mark.filterwarnings("ignore::subnyq.ReconstructionWarning")
@pytest.mark.parametrize("method", METHODS)
def test_every_way_to_leave_samples_out_equals_a_smaller_mask(method):
    mask, lost, solve = coin((32, 32), 0.8), ~coin((32, 32), 0.8, 1), METHODS[method]
    grid, op = np.fft.fft2(camera(32), norm="ortho") + 0.01 * noise((32, 32), complex), sn.Fourier(mask)
    given = {"bounds": (0, 1), "max_iter": 30}
    expected = solve(grid, sn.Fourier(mask & ~lost), sigma=0.01, **given).x
    for y, sigma in (
        (np.where(lost, np.nan, grid), np.where(lost, np.inf, 0.01)),
        (np.where(lost, 1e30, grid)[mask], np.where(lost, np.nan, 0.01)[mask]),
        (np.ma.array(np.where(lost, np.inf, grid), mask=lost), 0.01),
        (grid, np.ma.array(np.full(grid.shape, 0.01), mask=lost)),
    ):
        assert error(solve(y, op, sigma=sigma, **given).x, expected) < 0.01


def test_equal_sigmas_are_one_sigma_and_bad_ones_are_refused():
    op = SMALL["coils"]
    y, sigma = simulate.add_noise(op.forward(camera(32)), 30)
    np.testing.assert_array_equal(sn.sara(y, op, sigma=[[sigma], [sigma]]).x, sn.sara(y, op, sigma=sigma).x)
    with pytest.raises(ValueError, match="at least one sample"):
        sn.sara(y, op, sigma=[np.inf])
    with pytest.raises(ValueError, match="y must be finite"):
        sn.sara(y * np.nan, op, sigma=[[1], [np.inf]])


@pytest.mark.parametrize("kind", ["kspace", "coils", "radial", "radon"])
def test_nan_is_no_sample_in_recon(kind):
    truth = simulate.mri_scene(48)
    coords, angles = spokes(48, 40), np.arange(0, 180, 5.0)
    data, given = {
        "kspace": lambda: (np.fft.fft2(truth), {}),
        "coils": lambda: (np.fft.fft2(simulate.coil_maps(48, 4) * truth), {}),
        "radial": lambda: (
            sn.NonUniformFourier(coords, (48, 48)).forward(truth),
            {"coords": coords, "shape": (48, 48)},
        ),
        "radon": lambda: (sn.Radon(angles, (48, 48)).forward(truth).T, {"angles": angles}),
    }[kind]()
    data, sigma = simulate.add_noise(data, 40)
    lost = ~coin(data.shape, 0.95) & (abs(data) < np.quantile(abs(data), 0.7))
    whole = sn.recon(data, sigma=sigma, **given)
    holed = sn.recon(np.where(lost, np.nan, data), sigma=sigma, **given)
    assert snr(abs(holed.x), truth) > snr(abs(whole.x), truth) - 2
    assert 0.5 * whole.info["misfit"] < holed.info["misfit"] < 1.3 * whole.info["misfit"]
    flagged = sn.recon(data + 1e9 * lost, sigma=np.where(lost, np.inf, sigma), **given)
    assert error(flagged.x, holed.x) < 1e-9
