"""Problems that several benchmarks share. Each returns the truth, samples, operator and options."""

import copy

import numpy as np
from harness import camera, data_file

import subnyq as sn
from subnyq import simulate


def spread_spectrum(dtype=np.float64, size=256, fraction=0.2, snr=30, seed=0):
    truth = camera(size).astype(dtype)
    signs = np.random.default_rng(seed + 10).choice([-1.0, 1.0], truth.shape)
    op = sn.SpreadSpectrum(simulate.random_mask(size, fraction, seed), signs)
    y, sigma = simulate.add_noise(op.forward(truth), snr, seed + 20)
    return truth, y, op, {"sigma": sigma, "bounds": (0, None)}


def brain_kspace():
    return sn.io.read(data_file("brain_full.cfl"))[0].transpose(2, 0, 1)


def brain():
    k = brain_kspace()
    mask, maps = (sn.io.read(f"{data_file('brain_setup.npz')}:{name}") for name in ("mask", "maps"))
    truth = sn.Sense(np.ones_like(mask), maps, centered=True).adjoint(k)
    return truth, k * mask, sn.Sense(mask, maps, centered=True), {}


def brain_by_lines(every=None):
    """The same scan as a 2-D sequence would take it: whole lines, the 24 central ones and either 30 others or
    `every` so many."""
    truth, _, op, options = brain()
    offsets = np.arange(truth.shape[1]) - truth.shape[1] // 2
    lines = (offsets >= -12) & (offsets < 12)
    chance = ~lines / (1 + abs(offsets))
    drawn = np.random.default_rng(0).choice(lines.size, 30, replace=False, p=chance / chance.sum())
    lines[drawn if every is None else offsets % every == 0] = True
    mask = np.broadcast_to(lines, truth.shape)
    return truth, brain_kspace() * mask, sn.Sense(mask, op.maps, centered=True), options


def ct(dtype=np.float64, size=256):
    truth, op = simulate.ct_scene(size).astype(dtype), sn.Fourier(simulate.radial_mask(size, size // 16))
    y, sigma = simulate.add_noise(op.forward(truth), 40)
    return truth, y, op, {"sigma": sigma, "bounds": (0, None)}


def phantom(dtype=np.float64, size=256):
    truth, op = (
        255 * simulate.phantom(size).astype(dtype),
        sn.Fourier(simulate.variable_density_mask(size, 0.025)),
    )
    return truth, op.forward(truth), op, {"sigma": 0, "bounds": (0, 255)}


def signature(dtype=np.float32, frames=50, shape=(128, 256)):
    truth, op = simulate.signature_video(frames, shape).astype(dtype), sn.Blur(simulate.blur_kernel(), shape)
    y = op.forward(truth) + 2 * np.random.default_rng(0).standard_normal(truth.shape).astype(dtype)
    return truth, y, op, {"bounds": (0, 255)}


def solver(method, case, **more):
    """A call that solves the case from scratch: a copy of an operator has none of its cached plans."""
    _, y, op, options = case
    return lambda: method(y, copy.copy(op), **{**options, **more})
