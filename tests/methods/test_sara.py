import cvxpy as cp
import numpy as np
import pytest
from support import analysis_matrix, brain_case, camera, coin, cvx_problem, cvx_solve, error, noise, snr

import subnyq as sn
from subnyq import simulate


def spread_spectrum_case(size=256, seed=0):
    truth = camera(size)
    op = sn.SpreadSpectrum(simulate.random_mask(size, 0.2, seed), np.sign(noise(truth.shape, seed=seed + 10)))
    y, sigma = simulate.add_noise(op.forward(truth), 30, seed + 20)
    return truth, y, op, {"sigma": sigma, "bounds": (0, None)}


def test_measured_brain(data_dir):
    k, mask, maps, reference = brain_case(data_dir)
    result = sn.sara(k, sn.Sense(mask, maps, centered=True))
    assert snr(result.x, reference) >= 22.9
    assert result.converged
    assert result.x.dtype == np.complex64
    assert result.sigma == pytest.approx(1.75, rel=0.1)  # from the corners of the full scan


@pytest.mark.parametrize("seed", range(3))
def test_camera(seed):
    truth, y, op, given = spread_spectrum_case(seed=seed)
    assert snr(sn.sara(y, op, **given).x, truth) >= 27.5


@pytest.mark.parametrize("solver", ["primal-dual", "douglas-rachford"])
def test_camera_with_the_papers_prior(solver):
    truth, y, op, given = spread_spectrum_case()
    result = sn.sara(y, op, prior="paper", solver=solver, **given)
    assert snr(result.x, truth) == pytest.approx(27.3, abs=0.2)
    assert result.residual == pytest.approx(given["sigma"] * np.sqrt(y.size + 2 * np.sqrt(y.size)), rel=0.02)


def test_the_papers_ranking_of_its_baselines():
    truth, y, op, given = spread_spectrum_case(128)
    db8 = sn.WaveletDictionary(truth.shape, "db8")
    options = [{"dictionary": db8, "reweight": False}, {"reweight": False}, {"prior": "paper"}]
    bp_db8, bpsa, sara = (snr(sn.sara(y, op, **given, **chosen).x, truth) for chosen in options)
    assert bp_db8 + 2 < bpsa < sara - 1


TINY = {
    "positive, spread spectrum": (lambda s: sn.SpreadSpectrum(coin(s, 0.4), np.sign(noise(s))), (0, None)),
    "boxed, centred": (
        lambda s: sn.Fourier(coin(s, 0.4), centered=True),
        (0, np.linspace(0.55, 0.9, 56).reshape(8, 7)),
    ),
    "complex": (lambda s: sn.Fourier(coin(s, 0.5)), None),
    "two coils": (lambda s: sn.Sense(coin(s, 0.35), simulate.coil_maps(s, 2)), None),
    "gaussian": (lambda s: sn.as_operator(noise((25, 56)), s), (0, None)),
}


@pytest.mark.parametrize("solver", ["primal-dual", "douglas-rachford"])
@pytest.mark.parametrize("case", TINY)
def test_convex_stage_agrees_with_cvxpy(case, solver):
    shape, (make, bounds) = (8, 7), TINY[case]
    op, wavelets = make(shape), ("db1", "db2", "db3")
    y, sigma = simulate.add_noise(op.forward(np.maximum(camera(8)[:, :7] - 0.3, 0)), 25)
    x, constraints = cvx_problem(op, y, sigma * np.sqrt(y.size + 2 * np.sqrt(y.size)), bounds)
    analysis = analysis_matrix(shape, wavelets, 2)
    best = cvx_solve(cp.norm1(analysis @ x), constraints)
    dictionary = sn.WaveletDictionary(shape, wavelets, 2)
    found = sn.sara(
        y,
        op,
        dictionary=dictionary,
        reweight=False,
        sigma=sigma,
        bounds=bounds,
        solver=solver,
        tol=1e-6,
        max_iter=50_000,
    ).x.ravel()
    assert abs(analysis @ found).sum() == pytest.approx(best, rel=1e-5)
    assert error(found, x.value) < 2e-3


def test_any_parseval_frame_is_a_dictionary():
    shape = (16, 16)
    spectrum = np.zeros(shape, complex)
    spectrum.flat[[3, 40, 77, 200]] = [1, 2j, -1, 3]
    truth, op = np.fft.ifft2(spectrum), sn.Mask(coin(shape, 0.4))
    result = sn.sara(op.forward(truth), op, dictionary=sn.Fourier(np.ones(shape)), sigma=0, tol=1e-6)
    assert error(result.x, truth) < 1e-4
    real = sn.sara(op.forward(truth.real), op, dictionary=sn.Fourier(np.ones(shape)), sigma=0, tol=1e-6)
    assert error(real.x, truth.real) < 1e-4
    with pytest.raises(ValueError, match="Parseval"):
        sn.sara(op.forward(truth), op, dictionary=sn.as_operator(noise((300, 256)), shape), sigma=0)


@pytest.mark.parametrize("prior", ["multiscale", "paper"])
def test_nearly_exact_data_do_not_diverge(prior):
    truth, op = simulate.phantom(64), sn.RudinShapiro(coin((64, 64), 0.5))
    assert snr(sn.sara(op.forward(truth), op, sigma=1e-9, bounds=(0, None), prior=prior).x, truth) > 45


def test_an_offset_costs_nothing():
    truth, op = camera(64), sn.Fourier(simulate.variable_density_mask(64, 0.4))
    errors = [
        np.linalg.norm(
            sn.sara(op.forward(truth + c) + 0.01 * noise(op.output_shape, complex), op, sigma=0.01).x
            - truth
            - c
        )
        for c in (0, 100)
    ]
    assert errors[1] < 1.1 * errors[0]


def test_data_within_the_noise_give_zero():
    op = sn.Fourier(coin((8, 8), 0.5))
    with pytest.warns(sn.ReconstructionWarning, match="the image is zero"):
        result = sn.sara(0.1 * noise(op.output_shape, complex), op, sigma=1)
    assert result.converged
    assert not result.x.any()


def test_a_sigma_that_no_image_can_meet_is_reported():
    op = sn.Fourier(np.ones((16, 16)))
    y = op.forward(camera(16) + 0.3j * noise((16, 16)))
    with pytest.warns(sn.ConvergenceWarning, match="sigma may be too small"):
        assert not sn.sara(y, op, sigma=1e-3, bounds=(0, None)).converged


def test_volumes_share_information_between_slices_and_stacks_do_not():
    truth = np.stack([camera(32)] * 16)
    mask = np.stack([simulate.variable_density_mask(32, 0.3, seed) for seed in range(16)])
    op = sn.Fourier(mask, ndim=2)
    y, sigma = simulate.add_noise(op.forward(truth), 40)
    stack = sn.sara(y, op, sigma=sigma).x
    volume = sn.sara(y, op, sigma=sigma, dictionary=sn.WaveletDictionary(truth.shape), prior="multiscale").x
    assert snr(volume, truth) > snr(stack, truth) + 3
