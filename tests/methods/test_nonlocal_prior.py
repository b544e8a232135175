import numpy as np
import pytest
from support import camera, coin, noise, snr

import subnyq as sn
from subnyq import simulate


def both(y, op, **options):
    return (sn.sara(y, op, prior=prior, **options) for prior in ("auto", "nonlocal"))


def spread(shape, share=0.3):
    return sn.SpreadSpectrum(coin(shape, share), np.sign(noise(shape, seed=1)))


@pytest.mark.parametrize("level", [None, 30])
def test_it_improves_a_photograph(level):
    truth, op = camera(128)[16:80, 32:96].astype("f4"), spread((64, 64), 0.25)
    y, sigma = simulate.add_noise(op.forward(truth), level) if level else (op.forward(truth), 0)
    default, refined = both(y, op, sigma=sigma, bounds=(0, 1))
    assert snr(refined.x, truth) > snr(default.x, truth) + 0.5
    assert refined.x.dtype == np.float32
    assert 0 <= refined.x.min() <= refined.x.max() <= 1
    assert refined.info["refined"] > 0.5


@pytest.mark.filterwarnings("ignore::subnyq.ReconstructionWarning")
@pytest.mark.parametrize(
    "truth",
    [simulate.phantom(48), 1.0 * coin((48, 48), 0.01), noise((48, 48), seed=3), camera(8), camera(8)[:3, :5]],
    ids=["cartoon", "points", "noise", "tiny", "smaller than a patch"],
)
def test_it_is_no_worse_where_patches_do_not_help(truth):
    op = spread(truth.shape)
    y, sigma = simulate.add_noise(op.forward(truth), 30)
    default, refined = both(y, op, sigma=sigma, bounds=(None, None))
    assert snr(refined.x, truth) > snr(default.x, truth) - 0.1


def test_snapshot_video():
    truth = np.stack([camera(128)[20:68, 40 + k : 88 + k] for k in range(4)]).astype("f4")
    masks = coin(truth.shape, 0.5)
    op = sn.Snapshot(masks)
    y = (masks * truth).sum(axis=0)
    default, refined = both(y, op, sigma=0, bounds=(0, 1))
    assert snr(refined.x, truth) > snr(default.x, truth) + 2
    np.testing.assert_allclose((masks * refined.x).sum(axis=0), y, atol=0.05)
