"""Scans at the command line."""

import json

import nibabel
import numpy as np
from scans.mri_scenes import HEAD, LINES, header, kspace, quality, readout, readouts, write_mrd
from support import noise

import subnyq as sn
from subnyq import io
from subnyq.cli import _recon


def test_info_says_what_kind_of_scan(run):
    write_mrd("a.h5", [line for e in (0, 1) for line in readouts(kspace(), contrast=e)])
    assert (
        "ISMRMRD kspace, 4 coil x 2 contrast x 32 ky x 32 kx; voxels of 2 x 2 x 5 mm" in run("info a.h5")[1]
    )
    write_mrd(
        "b.mrd", [readout(np.ones((1, 8)), traj=np.full((8, 2), 0.25, "f4"))], header(trajectory="spiral")
    )
    np.save("c.npy", HEAD)
    status, out, _ = run("info b.mrd c.npy --json")
    spiral, bare = (json.loads(line)["scan"] for line in out.splitlines())
    assert (status, spiral["kind"], bare) == (0, "non-cartesian", None)


def test_flags_reach_recon_and_nifti_is_cropped(run):
    write_mrd("a.h5", readouts(kspace()), header(recon=((16, 32, 1), (32, 64, 5))))
    write_mrd("n.h5", [readout(noise((4, 256), complex), flag="NOISE_MEASUREMENT")])
    flags = "--noise n.h5 --virtual-coils 3 --map-sets 1 --time-axis none --sigma 0.003"
    status, out, err = run(f"recon a.h5 -o x.nii {flags}")
    assert (status, err) == (0, "")
    assert "whitening:" in out and "3 virtual coils" in out
    assert quality(nibabel.load("x.nii").get_fdata()[..., 0].T, HEAD[:, 8:24]) > 20
    for flag, shape in (("", (32, 32)), ("--crop", (32, 16))):
        assert "whitening" not in run(f"recon a.h5 -o x.npy --no-whiten {flags} {flag}")[1]
        assert io.read("x.npy").shape == shape


def test_a_warning_is_printed_as_it_arises(run, monkeypatch, capsys):
    printed = []

    def recon(**arguments):
        result = sn.recon(**arguments)
        printed.append(capsys.readouterr().err)
        return result

    monkeypatch.setattr(_recon, "recon", recon)
    np.save("k.npy", kspace() * LINES)
    _, out, err = run("recon k.npy -o x.npy --sigma 0.003 --max-iter 2 --json")
    assert printed[0].startswith("subnyq: warning: sara stopped") and not err
    assert len(json.loads(out)["warnings"]) == 1
