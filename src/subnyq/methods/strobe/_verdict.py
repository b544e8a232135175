"""How far to trust a frequency, and the likely cause when not far."""

from dataclasses import dataclass

import numpy as np

from ..._core import Array
from ._camera import Camera
from ._model import Smoother
from ._noise import FEW_FRAMES
from ._outliers import by_median
from ._screen import Band
from ._search import Ranking

TRUSTED = 0.8


@dataclass(frozen=True)
class Verdict:
    confidence: float
    cause: str


STILL = Verdict(
    0.0,
    "the scene looks still: no change between frames stands above the noise. If it does move, use more light "
    "or codes held for its frequency; if only its brightness changes, use model='periodic'",
)


def _misfit_cause(frames: Array, camera: Camera, band: Band, outliers: str | None) -> str:
    change = np.sum(camera.changing(frames) ** 2)
    if outliers is None and np.sum(camera.changing(by_median(frames, camera)) ** 2) < 0.8 * change:
        return "much of the change is in single frames, as from bubbles: try outliers='median'"
    narrowed = band[0] > 1 / camera.span or band[1] < camera.op.rate / 2
    return (
        f"the frequency may drift by more than {1 / camera.span:.2g} Hz within the record (try a shorter one)"
        + (f", or lie outside the band of {band[0]:g} to {band[1]:g} Hz" if narrowed else "")
        + ("; or bubbles remain (try outliers='rpca')" if outliers in ("median", "joint") else "")
        + "; or the motion has several frequencies, or the codes are not those of these frames"
    )


def beyond_band(frequency: float, multiple: float | None, camera: Camera, band: Band) -> str:
    """A sign that the true frequency was not searched; empty if there is none."""
    if multiple is not None:
        return f"its multiple {multiple:.6g} Hz, above the band, fits better: widen the band"
    if min(frequency - band[0], band[1] - frequency) * camera.span > 1e-3:
        return ""
    if frequency * camera.span < 1.01:
        return "the record holds only one cycle of it, and the motion may be slower: record for longer"
    return "it lies at the edge of the band, and the true one may be beyond: widen the band"


def judge(
    frames: Array, camera: Camera, ranking: Ranking, smoother: Smoother, band: Band, outliers: str | None
) -> Verdict:
    """Confidence is the product of two tests: the frequency predicts held-out frames, and no other does."""
    predicted = smoother.predicted
    # The best of all the frequencies searched leaves about this share of any motion at all, by chance.
    # That much earns no confidence, and a fifth of it earns all.
    tried = max(2 * (band[1] - band[0]) * camera.span, 1)
    chance = min(tried ** (-2 / max(camera.count - 3, 1)), 0.5)
    fits = float(np.clip((1 - (1 - predicted) / chance) / 0.8, 0, 1))
    # Pixels err together wherever the model is not exact. Their effective number comes from the winner's
    # own residuals, which flatter it, so count only its root, and a handful as one.
    samples = (camera.count - 1) * max(smoother.witnesses**0.5 - 1.5, 1)
    odds = np.exp(samples / 2 * (ranking.costs[0] - ranking.costs))
    alone = float(1 / odds.sum())
    if camera.count < FEW_FRAMES:
        cause = (
            f"{camera.count} frames are too few to rule out other frequencies, and the answer rests on the "
            f"model: record at least {FEW_FRAMES}"
        )
        return Verdict(alone / 2, cause)
    if fits >= TRUSTED**0.5 and len(odds) > 1:
        cause = (
            f"{ranking.hypotheses[1, 0]:.6g} Hz fits nearly as well: there are too few frames for this much "
            "noise. Record more, narrow the band, or use random offsets"
        )
    else:
        cause = f"it predicts only {max(predicted, 0):.0%} of the motion; "
        if smoother.noisy:
            cause += "the motion is faint for so few frames: record more, or use more light or held codes"
        else:
            cause += _misfit_cause(frames, camera, band, outliers)
    return Verdict(fits * alone, cause)
