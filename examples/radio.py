"""A radio sky from an interferometer's visibilities."""

import numpy as np

import subnyq as sn

rng = np.random.default_rng(0)
rows, columns = np.mgrid[-48:48, -48:48]
truth = np.exp(-((rows + columns / 2) ** 2) / 80 - columns**2 / 500)  # for a model: sn.io.read("sky.fits")
truth.flat[rng.choice(truth.size, 12)] += 1

antennas = 0.1 * (rng.standard_normal(14) + 1j * rng.standard_normal(14))
baselines = (antennas[:, None] - antennas)[np.triu_indices(14, 1)]
uv = np.outer(baselines, np.exp(1j * np.linspace(0, 1.5, 20))).ravel()  # the Earth turns
uv = uv[abs(uv) < 0.5]

op = sn.NonUniformFourier(np.stack([uv.real, uv.imag], axis=-1), truth.shape)
y, sigma = sn.simulate.add_noise(op.forward(truth.astype(np.float32)), snr=30)
image = sn.sara(y, op, sigma=sigma, bounds=(0, None)).x
baseline = op.gridding(y).real
sn.plot.compare({"dirty image": baseline, "sara": image}, truth).savefig("radio.png")
