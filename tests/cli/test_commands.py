import json
import subprocess
import sys

import numpy as np
import pytest
import scipy.ndimage
from scans.test_recon import HEAD, MASK, scan
from support import camera, error, noise, snr

import subnyq as sn
from subnyq import io, simulate


def test_recon_says_what_it_decided(run):
    io.write("scan.mat:k", np.moveaxis(scan(), 0, -1))
    status, out, err = run("recon scan.mat -o head.npy --preview head.png")
    assert (status, err) == (0, "")
    assert all(words in out for words in ("63x55, 40.0% sampled", "6, along axis 2", "ESPIRiT", "estimated"))
    assert snr(abs(io.read("head.npy")), HEAD) > 28
    assert io.read("head.png").shape[2] == 3
    record = json.loads(
        run("recon scan.mat:k -o head.cfl --json --sigma 0.003 --method tv --coil-axis -1 --centered")[1]
    )
    assert (record["sigma"], record["method"], record["converged"], record["shape"]) == (
        0.003,
        "tv",
        True,
        [63, 55],
    )


def test_the_measured_scan_in_any_form(run, data_dir):
    k = io.read(data_dir / "brain_12pct.npy")
    io.write("bart.cfl", k.transpose(1, 2, 0)[None])
    io.write("last.mat", k.transpose(1, 2, 0))
    io.write("corner.npy", np.fft.ifftshift(k, (1, 2)))
    pictures = []
    for source in (data_dir / "brain_12pct.npy", "bart.cfl", "last.mat", "corner.npy"):
        assert run(f"recon {source} -o brain.png")[::2] == (0, "")
        pictures.append(io.read("brain.png").astype(int))
    assert np.ptp(pictures, axis=0).max() <= 1
    assert pictures[0][:20, :20].mean() < 3
    assert pictures[0][80:150, 60:120].mean() > 50


def test_a_data_exchange_file_brings_its_own_angles_and_flats(run):
    import h5py

    truth, angles = np.pad(simulate.mri_scene(40), 4), np.arange(30) * 6.0
    sinogram = sn.Radon(angles, truth.shape).forward(truth) + 0.02 * noise((30, 48))
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"] = 900 * np.exp(-np.stack([sinogram] * 2, axis=1) / 30)
        file["exchange/data_white"], file["exchange/theta"] = np.full((3, 2, 48), 900.0), angles
    assert "2 slices, 30 angles from 0 to 174" in run("recon scan.h5 -o slices.tif")[1]
    assert snr(30 * io.read("slices.tif")[1], truth) > 17


def test_several_inputs_survive_a_bad_one_and_resume(run, tmp_path):
    for name in "ac":
        io.write(f"{name}.npy", scan())
    (tmp_path / "b.npy").write_bytes((tmp_path / "a.npy").read_bytes()[:999])
    line = "recon a.npy b.npy c.npy -o {name}-image.npy --json --skip-existing"
    status, out, err = run(line)
    assert status == 1
    assert err.count("\n") == 1
    assert [sorted({"error", "sigma"} & set(json.loads(row))) for row in out.splitlines()] == [
        ["sigma"],
        ["error"],
        ["sigma"],
    ]
    io.write("b.npy", scan())
    status, out, _ = run(line)
    assert status == 0
    assert [json.loads(row)["input"] for row in out.splitlines() if "skipped" not in row] == ["b.npy"]


@pytest.mark.parametrize(
    ("name", "frames", "dtype"), [("a.png", 0, np.uint8), ("a.png", 0, np.uint16), ("a.tif", 3, np.uint8)]
)
def test_deblur(run, tmp_path, name, frames, dtype):
    sharp = np.iinfo(dtype).max * camera(64)
    blurred = np.rint(scipy.ndimage.convolve(sharp, simulate.blur_kernel(2), mode="nearest")).astype(dtype)
    io.write(name, np.stack([blurred] * frames) if frames else blurred)
    table = "\r\n".join(";".join(f"{value:.8f}" for value in row) for row in 7 * simulate.blur_kernel(2))
    (tmp_path / "kernel.csv").write_text(table.replace(".", ","), "utf-16")
    assert run(f"deblur {name} --kernel kernel.csv -o sharp-{name} --preview both.png")[::2] == (0, "")
    restored = io.read(f"sharp-{name}")
    assert restored.dtype == dtype
    assert error(restored[1] if frames else restored, sharp) < 0.5 * error(blurred, sharp)


def test_deblur_streams_colour_video(run):
    io.write("in.mp4", np.stack([np.stack([camera(32), camera(32).T, 1 - camera(32)], -1)] * 4), fps=12)
    assert json.loads(run("deblur in.mp4 --gaussian 0.7 -o out.mp4 --json")[1])["frames"] == 4
    assert (io.read("out.mp4").shape, io.frame_rate("out.mp4")) == ((4, 32, 32, 3), 12)


@pytest.mark.slow
def test_deblur_with_the_nonlocal_prior(run):
    sharp = 255 * np.stack([camera(64), camera(64).T, 1 - camera(64)], -1)
    blurred = np.rint(scipy.ndimage.gaussian_filter(sharp, (1, 1, 0), mode="nearest")).astype(np.uint8)
    io.write("in.png", blurred)
    assert run("deblur in.png --gaussian 1 --prior nonlocal -o out.png")[0] == 0
    assert error(io.read("out.png"), sharp) < 0.65 * error(blurred, sharp)
    assert (
        "one or the other"
        in run("deblur in.png --gaussian 1 --prior nonlocal --time-per-frame 1 -o b.png")[2]
    )


@pytest.mark.slow
def test_recon_with_the_nonlocal_prior(run):
    mask = np.fft.fftshift(simulate.variable_density_mask(64, 0.4))
    io.write("k.npy", mask * np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(camera(64)), norm="ortho")))
    for prior in ("multiscale", "nonlocal"):
        assert run(f"recon k.npy --sigma 0.002 --prior {prior} -o {prior}.npy")[0] == 0
    assert error(abs(io.read("nonlocal.npy")), camera(64)) < error(abs(io.read("multiscale.npy")), camera(64))
    assert "--method sara" in run("recon k.npy --method tv --prior nonlocal -o tv.npy")[2]


def test_strobe(run):
    capture = simulate.wire_capture(15, 100, 23.4, noise=1 / 255)
    for name, array in (
        ("frames.npy", capture.frames),
        ("codes.csv", capture.op.codes),
        ("starts.txt", capture.op.starts),
    ):
        io.write(name, array)
    line = (
        "strobe frames.npy --codes codes.csv --starts starts.txt --rate 7500 -o slow.gif --positions wire.csv"
    )
    record = json.loads(run(f"{line} --preview all.png --json")[1])
    assert record["frequency"] == pytest.approx(23.4, abs=0.02)
    table = io.read("wire.csv")
    assert abs(table[:, 1:] - capture.truth.position(table[:, 0])).max() < 0.5


def test_recon_takes_files_as_people_have_them(run):
    io.write("scan.npy", scan(mask=1))
    io.write("mask.png", 255 * MASK.astype(np.uint8))
    assert run("recon scan.npy --mask mask.png --bounds -1e-3 inf -o new/{name}.npy")[::2] == (0, "")
    assert snr(io.read("new/scan.npy"), HEAD) > 20
    sinogram = sn.Radon(np.arange(0, 180, 6), (64, 64)).forward(truth := simulate.mri_scene(64))
    io.write("sinogram.cfl", sinogram.astype(np.complex64))
    assert run("recon sinogram.cfl --kind sinogram --sigma 0.05 -o slice.npy")[0] == 0
    assert snr(io.read("slice.npy"), truth) > 17


def test_info(run):
    np.savez("two.npz", k=scan(), mask=np.ones((3, 4), bool))
    assert run("info two.npz")[1].split() == [
        "two.npz:k:",
        "complex64",
        "(6,",
        "63,",
        "55)",
        "two.npz:mask:",
        "bool",
        "(3,",
        "4)",
    ]
    assert json.loads(run("info two.npz --json")[1])["arrays"]["mask"] == {"shape": [3, 4], "dtype": "bool"}


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("", 2, "choose a command"),
        ("recon scan.npy", 2, "--output"),
        ("recon scan.npy -o x.npy --shape big", 2, "260x360"),
        ("recon missing.npy -o x.npy", 1, "missing.npy"),
        ("recon scan.npy -o scan.npy", 1, "input"),
        ("recon scan.npy -o x.doc", 1, ".doc"),
        ("recon scan.npy -o nowhere/x.npy", 1, "nowhere"),
        ("recon scan.npy -o x.png --preview x.png", 1, "twice"),
        ("recon scan.npy two.npz -o x.npy", 1, "{name}"),
        ("recon two.npz -o x.npy", 1, "second"),
        ("recon scan.npy -o x.npy --sigma -1", 2, "--sigma"),
        ("recon scan.npy -o x.npy --threads 0", 2, "--threads"),
        ("recon scan.npy -o x.npy --coil-axis 7", 1, "--coil-axis must"),
        ("deblur scan.npy -o x.png --gaussian 1", 1, "cannot hold a video"),
        ("demo -o x.npy", 1, ".png"),
    ],
)
def test_errors_are_one_line_and_leave_nothing_behind(run, tmp_path, line, status, message):
    np.save("scan.npy", scan())
    np.savez("two.npz", first=scan(), second=scan())
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    found, out, err = run(line)
    assert (found, out, err.count("\n")) == (status, "", 1)
    assert err.startswith("subnyq: error:")
    assert message in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("command", ["", "recon", "deblur", "strobe", "info", "demo"])
def test_help_has_examples(run, command):
    status, out, _ = run(f"{command} --help")
    assert status == 0
    assert f"examples:\n  subnyq {command}" in out


@pytest.mark.parametrize(
    ("name", "least"), [("ct", 28), ("sar", 25), ("phantom", 160), ("video", 30), ("wire", 28)]
)
@pytest.mark.slow
def test_demos(run, name, least):
    record = json.loads(run(f"demo {name} --json")[1])
    assert record["snr"] > least
    picture, *film = map(io.read, record["outputs"])
    assert picture.ndim == 3
    assert [len(frames) for frames in film] == {"video": [50], "wire": [40]}.get(name, [])


def test_the_demo_needs_no_optional_package(tmp_path):
    blocked = ["matplotlib", "skimage", "finufft", "h5py", "av", "dask", "pywt"]
    code = f"import sys; sys.modules.update(dict.fromkeys({blocked}))\n"
    code += "from subnyq.cli import main; sys.exit(main(['demo']))"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "100%" in done.stderr
    assert float(done.stdout.split("SNR:")[1].split()[0]) > 30
    assert io.read(tmp_path / "subnyq-mri.png").shape == (292, 1074, 3)
