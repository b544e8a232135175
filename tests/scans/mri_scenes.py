"""Small MRI scans with known answers, and ISMRMRD files of them, written by that format's own library."""

import ismrmrd
import numpy as np
from scans.test_recon import centred_fft
from support import noise, snr

from subnyq import simulate

N = 32
HEAD, MAPS = simulate.mri_scene(N), simulate.coil_maps(N, 4)
SIGMA = 0.003
QUICK = {"sigma": SIGMA}
ACQUIRED = [y for y in range(N) if y % 2 == 0 or 10 <= y < 22]
LINES = np.isin(np.arange(N), ACQUIRED)[:, None]


def kspace(image=HEAD, maps=MAPS, sigma=SIGMA, seed=0):
    k = centred_fft(maps * image)
    return (k + sigma * noise(k.shape, complex, seed)).astype(np.complex64)


def quality(x, truth=HEAD):
    return snr(abs(x), np.abs(truth))


def space(tag, matrix, field):
    sizes = ("".join(f"<{a}>{n}</{a}>" for a, n in zip("xyz", v, strict=True)) for v in (matrix, field))
    return "<{0}><matrixSize>{1}</matrixSize><fieldOfView_mm>{2}</fieldOfView_mm></{0}>".format(tag, *sizes)


def header(matrix=(N, N, 1), field=(64, 64, 5), recon=None, trajectory="cartesian", mode=None):
    parallel = f"<parallelImaging><calibrationMode>{mode}</calibrationMode></parallelImaging>" if mode else ""
    return (
        '<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD"><encoding>'
        f"{space('encodedSpace', matrix, field)}"
        f"{space('reconSpace', *(recon or (matrix, field)))}<trajectory>{trajectory}</trajectory>{parallel}"
        "</encoding></ismrmrdHeader>"
    )


def readout(data, y=0, flag=None, traj=None, head=None, user=(), **counters):
    line = ismrmrd.Acquisition.from_array(np.ascontiguousarray(data, np.complex64), traj)
    for name, value in {"kspace_encode_step_1": y, **counters}.items():
        setattr(line.idx, name, value)
    line.idx.user[: len(user)] = user
    for name, value in (head or {}).items():
        getattr(line, name)[:] = value
    if flag:
        line.set_flag(getattr(ismrmrd, f"ACQ_IS_{flag}"))
    return line


def readouts(k, lines=ACQUIRED, **more):
    return [readout(k[:, y], y, **more) for y in lines]


def write_mrd(path, lines, xml=None):
    with ismrmrd.File(str(path), "w") as file:
        file["dataset"].acquisitions = lines
    dataset = ismrmrd.Dataset(str(path))
    dataset.write_xml_header((xml or header()).encode())
    dataset.close()
    return path
