"""Image quality on measured data, beside the classical reconstruction of the same samples."""

import numpy as np
import scipy.ndimage
from harness import data_file, error, snr
from skimage.transform import iradon

import subnyq as sn


def spiral():
    data, k, w = (sn.io.read(f"{data_file('spiral.mat')}:{name}") for name in ("data", "k", "w"))
    data, coords, shape = data.astype(np.complex64), np.stack([k.real, k.imag], -1), (260, 360)

    def gridded(every):
        op = sn.NonUniformFourier(coords[:, ::every], shape, weights=w[:, ::every])
        return np.linalg.norm([op.gridding(coil) for coil in np.moveaxis(data[:, ::every], -1, 0)], axis=0)

    full, ours = gridded(1), sn.recon(data[:, ::3], coords=k[:, ::3], density_weights=w[:, ::3], shape=shape)
    mine, theirs = (error(x * np.vdot(x, full) / np.vdot(x, x), full) for x in (abs(ours.x), gridded(3)))
    case = "Spiral MRI, every third interleaf: distance from the gridding of all, at the best scale"
    return case, f"{mine:.1%}", f"gridding {theirs:.1%}"


def tooth():
    names = ("data", "data_white", "data_dark", "theta")
    raw, flat, dark, angles = (sn.io.read(f"{data_file('tooth.h5')}:exchange/{name}") for name in names)
    sinogram = -np.log((raw - dark.mean(0)) / (flat.mean(0) - dark.mean(0)))[:, 0]
    centred = scipy.ndimage.shift(sinogram, (0, 320 - 295.5), order=1)
    full, few = (iradon(centred[::n].T, angles[::n], filter_name="hann") for n in (1, 8))
    given, found = (snr(sn.recon(sinogram[::8], angles=angles[::8], center=c).x, full) for c in (295.5, None))
    case = "Tooth CT, 23 angles: SNR against the back-projection of all 181"
    return (
        case,
        f"{given:.1f} dB; {found:.1f} dB with its own axis",
        f"back-projection {snr(few, full):.1f} dB",
    )


def galaxy():
    sky = sn.io.read(data_file("M31.fits"))[0]
    coords = 0.13 * np.random.default_rng(0).standard_normal((12_000, 2))
    op = sn.NonUniformFourier(coords[abs(coords).max(axis=1) < 0.5], sky.shape)
    y, sigma = sn.simulate.add_noise(op.forward(sky), 30)
    given = {"sigma": sigma, "bounds": (0, None)}
    db8 = snr(sn.sara(y, op, dictionary=sn.WaveletDictionary(sky.shape, "db8"), **given).x, sky)
    tv = snr(sn.reconstruct(y, op, [sn.TV()], **given).x, sky)
    case = "M31, 12 000 simulated visibilities at 30 dB: SNR"
    return case, f"{snr(sn.sara(y, op, **given).x, sky):.1f} dB", f"Db8 alone {db8:.1f} dB; TV {tv:.1f} dB"


def rows():
    return [spiral(), tooth(), galaxy()]
