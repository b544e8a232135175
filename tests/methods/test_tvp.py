import numpy as np
import pytest
from support import camera, coin, error, noise, psnr, snr

import subnyq as sn
from subnyq import simulate

pytestmark = pytest.mark.filterwarnings("error::subnyq.ReconstructionWarning")
PHANTOM = 255 * simulate.phantom()


def recover(mask, sigma=0, truth=PHANTOM, **options):
    op = sn.Fourier(mask)
    y = op.forward(truth)
    return sn.tvp(y + sigma * noise(y.shape, y.dtype), op, **{"sigma": sigma, "bounds": (0, 255), **options})


def test_the_stored_variable_density_mask(data_dir):
    if not (stored := data_dir.parent / "cases" / "phantom.npz").exists():
        pytest.skip("no stored masks")
    case = np.load(stored)
    assert error(recover(case["mask_vd"], truth=case["phantom"]).x, case["phantom"]) <= 8e-9


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_exact_from_two_and_a_half_percent(seed):
    result = recover(simulate.variable_density_mask(256, 0.025, seed))
    assert error(result.x, PHANTOM) <= 8e-9
    assert (result.info["recovered"], result.info["support"]) == (True, 2184)


@pytest.mark.parametrize(
    ("lines", "options", "limit"),
    [(9, {}, 1e-7), (7, {"effort": 12, "p": 0.2}, 1e-6), (13, {"solver": "cg", "p": 0.7}, 6.1e-7)],
)
@pytest.mark.slow
def test_radial_lines(lines, options, limit):
    assert error(recover(simulate.radial_mask(256, lines), **options).x, PHANTOM) <= limit


@pytest.mark.parametrize("solver", ["admm", "cg"])
@pytest.mark.slow
def test_noise(solver):
    result = recover(simulate.radial_mask(256, 13), 0.02 * 255, solver=solver)
    assert psnr(result.x, PHANTOM, 255) >= 40


def test_photograph():
    truth, op = 255 * camera(), sn.RudinShapiro(simulate.random_mask(256, 0.2))
    with pytest.warns(sn.ReconstructionWarning, match="approximate"):
        result = sn.tvp(op.forward(truth), op, sigma=0, bounds=(0, 255))
    assert psnr(result.x, truth, 255) >= 30.5


@pytest.mark.parametrize(("solver", "sigma"), [("admm", 0), ("admm", 2), ("cg", 0)])
@pytest.mark.parametrize(
    "mask", [simulate.radial_mask(128, 5), simulate.random_mask(128, 0.015) | (simulate.radial_mask(128, 1))]
)
def test_too_few_samples_are_noticed(mask, solver, sigma):
    truth = 255 * simulate.phantom(128)
    with pytest.warns(sn.ReconstructionWarning, match="no piecewise-constant image"):
        result = recover(mask, sigma, truth, solver=solver)
    assert error(result.x, truth) > 0.1
    assert not result.info["recovered"]


def blocks(shape, seed=0):
    """A cartoon that touches the borders and no bound."""
    rng, image = np.random.default_rng(seed), np.full(shape, 40.0)
    for _ in range(5):
        image[tuple(slice(*sorted(rng.integers(0, n + 1, 2))) for n in shape)] += rng.uniform(5, 30)
    return image


@pytest.mark.parametrize("solver", ["admm", "cg"])
@pytest.mark.parametrize(
    ("truth", "options"),
    [
        (blocks((45, 67)), {"bounds": (None, None)}),
        (blocks((45, 67)), {"bounds": (0, None), "isotropic": False}),
        (blocks((45, 67)), {"bounds": (0, 65535)}),
        (blocks((45, 67)) + 1j * blocks((45, 67), 1), {"bounds": None}),
        (blocks((12, 15, 20)), {}),
        (blocks((200,)), {}),
    ],
    ids=["no range", "anisotropic", "loose range", "complex", "volume", "signal"],
)
def test_other_images(truth, options, solver):
    result = recover(
        simulate.variable_density_mask(truth.shape, 0.3, power=1), truth=truth, solver=solver, **options
    )
    assert error(result.x, truth) < 1e-5


@pytest.mark.parametrize("solver", ["admm", "cg"])
@pytest.mark.parametrize(
    "op",
    [sn.Radon(np.arange(0, 180, 12), (48, 48), columns=70), sn.RudinShapiro(coin((48, 48), 0.3))],
    ids=repr,
)
def test_other_operators(op, solver):
    truth = blocks((48, 48))
    assert snr(sn.tvp(op.forward(truth), op, sigma=0, bounds=(0, 255), solver=solver).x, truth) > 100


@pytest.mark.parametrize("option", [{"p": 0}, {"p": 1.5}, {"effort": 0}, {"solver": "newton"}])
def test_bad_input(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        recover(np.ones((8, 8)), truth=np.ones((8, 8)), **option)


def test_a_cartoon_that_is_not_the_only_one_is_not_called_recovered():
    truth, mask = simulate.phantom(64), simulate.random_mask(64, 0.4)
    mask[0, 0] = False
    for op, cause in ((sn.Mask(mask), "where edges lie"), (sn.Fourier(mask), "zero frequency")):
        with pytest.warns(sn.ReconstructionWarning, match=cause):
            assert not sn.tvp(op.forward(truth), op, sigma=0).info["recovered"]
    pinned = recover(mask, truth=255 * truth)
    assert pinned.info["recovered"] and error(pinned.x, 255 * truth) < 1e-3


def test_noise_above_the_signal_gives_zero_and_says_so():
    with pytest.warns(sn.ReconstructionWarning, match="the image is zero"):
        result = sn.tvp(np.ones(64), sn.Mask(np.ones((8, 8))), sigma=100)
    assert not result.x.any() and (result.info["recovered"], result.info["support"]) == (False, 0)
