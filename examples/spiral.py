"""Spiral MRI with about half the turns that Nyquist asks for, and more of them near the centre."""

import numpy as np

import subnyq as sn

truth = sn.simulate.mri_scene(96)
along = np.linspace(0, 1, 700)[:, None]
k = 0.5 * along**1.3 * np.exp(2j * np.pi * (2 * along + np.arange(13) / 13))
coords = np.stack([k.real, k.imag], axis=-1)  # cycles per pixel

op = sn.NonUniformFourier(coords, truth.shape, sn.simulate.coil_maps(96, 4))
y, sigma = sn.simulate.add_noise(op.forward(truth.astype(np.float32)), snr=35)
image, baseline = sn.sara(y, op, sigma=sigma).x, op.gridding(y)
sn.plot.compare({"gridding": baseline, "sara": image}, truth).savefig("spiral.png")
