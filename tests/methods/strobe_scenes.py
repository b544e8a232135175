"""Scenes and scores shared by the strobe tests."""

import numpy as np
from support import psnr

from subnyq.simulate import wire_capture

CAMERA = {"noise": 1 / 255, "bits": 8}


def modest(frequency=203.7, n_frames=30, **scene):
    """A 500x capture, which is quick to make and to solve."""
    return wire_capture(n_frames, 100, frequency, **{**CAMERA, **scene})


def scores(result, capture):
    """The errors of frequency in Hz, of the video as PSNR in dB, and of position in pixels (RMS)."""
    t, truth = np.random.default_rng(0).uniform(0, capture.op.duration, 200), capture.truth
    return (
        abs(result.frequency - truth.frequency),
        psnr(result.video(t), truth.video(t), 1),
        np.sqrt(np.mean((result.position(t) - truth.position(t)) ** 2)),
    )
