"""Cartesian MRI with several coils, whose maps come from the scan itself."""

import numpy as np

import subnyq as sn

truth = sn.simulate.mri_scene(128)
mask = np.fft.fftshift(sn.simulate.variable_density_mask(128, 0.2, power=1, center=20, symmetric=False))
scanner = sn.Sense(mask, sn.simulate.coil_maps(128), centered=True)
kspace = np.zeros((8, 128, 128), np.complex64)  # for a real scan: sn.io.read("kspace.npy")
kspace[:, mask], _ = sn.simulate.add_noise(scanner.forward(truth), snr=35)

op = sn.Sense(mask, sn.estimate_maps(kspace, centered=True), centered=True)
image, baseline = abs(sn.sara(kspace, op).x), abs(op.adjoint(kspace))
sn.plot.compare({"zero-filled": baseline, "sara": image}, truth).savefig("mri.png")
