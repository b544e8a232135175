"""What ISMRMRD, fastMRI and BART files state reaches the image, and the files that are written."""

import pickle
import shutil
import subprocess
import tracemalloc

import h5py
import nibabel
import numpy as np
import pytest
from scans.mri_scenes import (
    HEAD,
    LINES,
    MAPS,
    QUICK,
    N,
    header,
    kspace,
    quality,
    readout,
    readouts,
    write_mrd,
)
from support import error, noise, snr, spokes

import subnyq as sn
from subnyq import io

pytestmark = pytest.mark.filterwarnings("error::subnyq.ReconstructionWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scan.h5"


def needs(tool):
    return pytest.mark.skipif(not shutil.which(tool), reason=f"needs {tool}")


@pytest.mark.parametrize("counter", ["contrast", "set", "user"])
def test_contrasts_keep_their_complex_ratios(path, counter):
    ratios = np.array([1, -0.4, 0.1j])
    lines = [
        line
        for e, ratio in enumerate(ratios)
        for line in readouts(kspace(ratio * HEAD, seed=e), **{counter: (0, e) if counter == "user" else e})
    ]
    result = sn.recon(write_mrd(path, lines), **QUICK)
    assert result.info["axes"] == ("user1" if counter == "user" else counter, "y", "x")
    first = result.x[0]
    np.testing.assert_allclose(
        [np.vdot(first, x) / np.vdot(first, first) for x in result.x], ratios, rtol=0.03
    )


def test_a_user_counter_that_numbers_the_lines_is_no_axis(path):
    k = kspace()
    np.testing.assert_array_equal(
        io.read(write_mrd(path, [readout(k[:, y], y, user=(y,)) for y in range(N)])), k
    )


def test_one_coils_slices_come_in_order_of_position_and_can_be_read_alone(path):
    places = [0, 2, 1]
    k = [kspace((1 + place) * HEAD, np.ones((1, 1, 1))) for place in places]
    heads = [{"position": (0, -5 * place, 0), "slice_dir": (0, -1, 0)} for place in places]
    write_mrd(path, [line for s in range(3) for line in readouts(k[s], range(N), slice=s, head=heads[s])])
    scan = pickle.loads(pickle.dumps(sn.read_scan(path, max_bytes=40_000)))
    assert (scan.kind, scan.axes, scan.shape) == ("kspace", ("coil", "slice", "ky", "kx"), (1, 3, N, N))
    np.testing.assert_array_equal(scan.select(slice=-1).read(), k[1])
    np.testing.assert_array_equal(io.read(path)[:, 1], k[1])
    assert scan.select(slice=slice(1, None)).geometry.positions.tolist() == [[0, -5, 0], [0, -10, 0]]
    whole = sn.recon(scan, **QUICK).x
    assert quality(whole, np.arange(1, 4)[:, None, None] * HEAD) > 35
    np.testing.assert_array_equal(sn.recon(scan.select(slice=1), **QUICK).x, whole[1])


@pytest.mark.parametrize(
    ("index", "message"),
    [
        ({"echo": 0}, "no axis 'echo'"),
        ({"coil": 4}, "from -4 to 3"),
        ({"coil": slice(0)}, "at least one"),
        ({"ky": 1}, "mask"),
    ],
)
def test_bad_selections(path, index, message):
    with pytest.raises(ValueError, match=message):
        sn.read_scan(write_mrd(path, readouts(kspace(), [0]))).select(**index)


@pytest.mark.parametrize("mode", ["separate", None])
def test_separate_calibration_of_another_contrast(path, mode):
    reference = readouts(kspace(3j * np.sqrt(HEAD)), range(8, 24), flag="PARALLEL_CALIBRATION")
    reference.append(readout(noise((4, 256), complex), flag="NOISE_MEASUREMENT"))
    write_mrd(path, reference + readouts(kspace(), range(0, N, 2)), header(mode=mode))
    result = sn.recon(path, **QUICK)
    assert "separate" in result.info["decisions"]["maps"]
    assert quality(result.x) > 28


def test_interleaved_repetitions_calibrate_together(path):
    lines = [line for t in range(4) for line in readouts(kspace(seed=t), range(t % 2, N, 2), repetition=t)]
    write_mrd(path, lines, header(mode="interleaved"))
    together, apart = (sn.recon(path, time_axis=axis, **QUICK).x for axis in (None, "none"))
    assert quality(together, [HEAD] * 4) > quality(apart, [HEAD] * 4) + 1 > 28


@pytest.mark.slow
def test_the_noise_scan_whitens_and_the_shading_stays(path):
    mixing = np.diag([1, 1, 8, 1]) @ (np.eye(4) + 0.3j * np.eye(4, k=1)) * 0.01
    k = kspace(sigma=0) + np.tensordot(mixing, noise((4, N, N), complex), 1)
    samples = mixing @ noise((4, 600), complex, 1)
    write_mrd(
        path, [readout(part, flag="NOISE_MEASUREMENT") for part in np.split(samples, [400], 1)] + readouts(k)
    )
    assert error(sn.read_scan(path).noise, samples) < 1e-6
    white, plain = (sn.recon(path, whiten=flag).x for flag in (None, False))
    assert quality(white) > quality(plain) + 2
    for half in (np.s_[:, :16], np.s_[:, 16:]):
        assert np.vdot(abs(white[half]), HEAD[half]) / np.vdot(HEAD[half], HEAD[half]) == pytest.approx(
            1, abs=0.03
        )
    for given in (samples.T, mixing @ mixing.conj().T):
        assert quality(sn.recon(k * LINES, noise=given).x) > quality(white) - 0.5


@pytest.mark.parametrize(
    "xml",
    [
        "<ismrmrdHeader><encoding><trajectory>Cartesian</trajectory></encoding></ismrmrdHeader>",
        header(field=(0, 0, 0)).replace("</encoding>", "<unknown/></encoding>") + "\n",
        header().replace("<trajectory>cartesian</trajectory>", ""),
        header((N, N, 7)),
    ],
)
def test_sparse_headers(path, xml):
    k = kspace()
    np.testing.assert_array_equal(sn.read_scan(write_mrd(path, readouts(k, range(N)), xml)).read(), k)


@pytest.mark.parametrize("unit", [1, 2 * np.pi, N])
@pytest.mark.slow
def test_radial_frames_with_their_own_spokes(path, unit):
    points = spokes(N, 41)
    y = sn.NonUniformFourier(points, HEAD.shape).forward(HEAD)
    weighted = np.dstack([unit * points[..., ::-1], np.ones(y.shape)]).astype("f4")  # x first; then weights
    lines = [readout(y[None, j], j, traj=weighted[j], phase=j % 2) for j in range(41)]
    write_mrd(path, lines, header((2 * N, 41, 1), recon=((N, N, 1), (64, 64, 5)), trajectory="radial"))
    assert quality(sn.recon(path, **QUICK).x, [HEAD] * 2) > 15


@pytest.mark.slow
def test_a_stack_of_stars(path):
    volume, flat = HEAD * np.array([0.2, 1, 0.6, 0.4])[:, None, None], spokes(N, 40)
    points = np.stack([np.dstack([np.full(flat.shape[:2], z / 4 - 0.5), flat]) for z in range(4)])
    y = sn.NonUniformFourier(points, volume.shape).forward(volume)
    lines = [
        readout(y[None, z, j], j, traj=flat[j, :, ::-1].astype("f4"), kspace_encode_step_2=z)
        for z, j in np.ndindex(4, 40)
    ]
    assert (
        quality(sn.recon(write_mrd(path, lines, header((N, N, 4), trajectory="radial")), **QUICK).x, volume)
        > 15
    )


def test_spokes_in_three_dimensions_may_count_with_both_steps(path):
    points = (noise((6, 1, 3)).clip(-1, 1) * np.linspace(-0.5, 0.5, 8)[:, None]).astype("f4")
    lines = [readout(np.ones((1, 8)), j % 3, traj=points[j], kspace_encode_step_2=j // 3) for j in range(6)]
    write_mrd(path, lines, header((8, 3, 2), recon=((8, 8, 8), (64, 64, 64)), trajectory="radial"))
    scan = sn.read_scan(path)
    np.testing.assert_array_equal(scan.read("coords"), points.transpose(2, 0, 1)[::-1])
    assert (scan.geometry.spacing, scan.units) == ((8, 8, 8), {"coords": "cycles", "geometry": "mm"})


def test_slices_in_the_place_of_kz_go_back_there(tmp_path):
    images = np.stack([HEAD, HEAD[::-1], HEAD.T])
    io.write(tmp_path / "k.cfl", (kspace(images[:, None]) * LINES).transpose(2, 3, 0, 1))
    scan = sn.read_scan(tmp_path / "k.cfl")
    scan.write(tmp_path / "x.cfl", sn.recon(scan, **QUICK))
    assert quality(io.read(tmp_path / "x.cfl"), images.transpose(1, 2, 0)) > 28


def test_a_trajectory_must_be_stored(path):
    with pytest.raises(ValueError, match="do not store it"):
        sn.read_scan(write_mrd(path, readouts(kspace(), [0]), header(trajectory="spiral")))


def test_nifti_puts_a_point_where_it_was_in_the_scanner(path, tmp_path):
    read, phase, normal = np.array([[0, 0.6, 0.8], [1, 0, 0], [0, 0.8, -0.6]])
    images = np.zeros((2, N, 2 * N))
    images[1, N // 2 + 3, N - 5] = 1
    middle = np.array([10.0, -20, 30])
    frame = {"read_dir": read, "phase_dir": phase, "slice_dir": normal}
    lines = [
        line
        for s in (0, 1)
        for line in readouts(
            kspace(images[s], np.ones((1, 1, 1)), 0),
            range(N),
            slice=s,
            head=frame | {"position": middle + 7 * s * normal},
        )
    ]
    scan = sn.read_scan(write_mrd(path, lines, header((2 * N, N, 1), (128, 96, 5), ((N, N, 1), (64, 96, 5)))))
    result = sn.recon(scan, sigma=0)
    assert result.x.shape == images.shape
    np.testing.assert_array_equal(sn.recon(scan, sigma=0, crop=True).x, result.x[..., 16:48])
    scan.write(tmp_path / "x.nii.gz", result)
    image = nibabel.load(tmp_path / "x.nii.gz")
    assert image.shape == (N, N, 2)
    assert image.header.get_zooms() == pytest.approx((2, 3, 7))
    brightest = np.unravel_index(image.get_fdata().argmax(), image.shape)
    expected = (middle + 7 * normal - 5 * 2 * read + 3 * 3 * phase) * [-1, -1, 1]
    for affine in (image.get_sform(), image.get_qform()):
        np.testing.assert_allclose(nibabel.affines.apply_affine(affine, brightest), expected, atol=1e-3)


@pytest.mark.slow
@needs("ismrmrd_generate_cartesian_shepp_logan")
@pytest.mark.parametrize("flags", ["-C", "-a 2 -w 16 -r 2 -C -k"])
def test_against_ismrmrds_own_tools(path, flags):
    def generate(file, flags):
        line = f"ismrmrd_generate_cartesian_shepp_logan -m 64 -c 4 -n 0.002 -o {file} {flags}"
        subprocess.run(line.split(), check=True, capture_output=True)

    generate(path, flags)
    generate(full := path.with_name("full.h5"), "")
    subprocess.run(["ismrmrd_recon_cartesian_2d", full], check=True, capture_output=True)
    theirs, ours = io.read(f"{full}:dataset/cpp/data").squeeze(), abs(sn.recon(path, crop=True).x)
    assert ours.shape[-2:] == theirs.shape
    for frame in ours.reshape(-1, 64, 64):
        assert snr(frame * np.vdot(frame, theirs) / np.vdot(frame, frame), theirs) > 30


def write_fastmri(path, k):
    with h5py.File(path, "w") as file:
        file["kspace"], file["reconstruction_rss"] = k, np.ones((len(k), 16, 16))
        file["ismrmrd_header"] = header(recon=((16, 24, 1), (32, 48, 5)))
    return path


@pytest.mark.parametrize("coils", [4, 1])
def test_fastmri(path, coils):
    images = np.stack([HEAD, HEAD[::-1]])
    k = kspace(images[:, None]) * LINES.T if coils > 1 else kspace(images, 1)
    result = sn.recon(write_fastmri(path, k), crop=True, **QUICK)
    assert result.info["axes"] == ("slice", "x", "y")
    assert quality(result.x, images[:, 8:24, 4:28]) > 28


@pytest.mark.parametrize("name", ["scan.h5", "scan.cfl"])
def test_a_slice_is_read_without_the_rest(tmp_path, name):
    k, file = noise((200, 4, N, N), np.complex64), tmp_path / name
    bart = np.expand_dims(k.T, (2, *range(4, 13)))
    write_fastmri(file, k) if name == "scan.h5" else io.write(file, bart)
    tracemalloc.start()
    part = sn.read_scan(file).select(slice=77).read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(part.squeeze(), k[77] if name == "scan.h5" else k[77].T)
    assert peak < k.nbytes / 10


@pytest.mark.parametrize(("axis", "name"), [(5, "contrast"), (10, "time"), (13, "slice")])
def test_barts_axes_in_and_out(tmp_path, axis, name):
    images = np.stack([HEAD, 0.5 * HEAD], axis=-1)
    k = np.stack([kspace(images[..., e], seed=e) * LINES for e in (0, 1)], axis=-1).transpose(1, 2, 0, 3)
    io.write(tmp_path / "k.cfl", np.expand_dims(k, (0, *range(4, axis))))
    scan = sn.read_scan(tmp_path / "k")
    result = sn.recon(scan, **QUICK)
    assert result.info["axes"] == (name, "y", "z")
    scan.write(tmp_path / "x.cfl", result)
    assert quality(io.read(tmp_path / "x.cfl"), np.expand_dims(images, (0, *range(3, axis)))) > 28


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (0, 1, 2, 3), (2, 3, 0, 1)])
@pytest.mark.slow
def test_any_array_may_have_been_saved_as_cfl(tmp_path, order):
    k = (kspace(np.stack([HEAD, HEAD[::-1]])[:, None]) * LINES)[0 if len(order) == 3 else ...].transpose(
        order
    )
    io.write(tmp_path / "k.cfl", k)
    np.testing.assert_array_equal(sn.recon(tmp_path / "k.cfl", **QUICK).x, sn.recon(k, **QUICK).x)


def test_a_thin_volume_in_barts_order_stays_a_volume(tmp_path):
    volume = HEAD[..., None] * np.array([0.1, 0.2, 1, 0.3])
    k = np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(volume), norm="ortho"))
    io.write(tmp_path / "k.cfl", k.astype(np.complex64))
    assert quality(sn.recon(tmp_path / "k.cfl", sigma=0).x, volume) > 60


@pytest.mark.slow
@needs("bart")
def test_barts_own_radial_frames(tmp_path):
    for line in ("traj -r -x 32 -y 15 -t 3 t", "phantom -k -s 4 -t t k"):
        subprocess.run(["bart", *line.split()], cwd=tmp_path, check=True, capture_output=True)
    subprocess.run(["bart", "phantom", "-x", "32", "x"], cwd=tmp_path, check=True)
    result = sn.recon(tmp_path / "k", coords=io.read(tmp_path / "t"))
    assert result.info["axes"] == ("time", "x", "y")
    truth = abs(io.read(tmp_path / "x"))
    likeness = [np.corrcoef(abs(result.x[0]).ravel(), t.ravel())[0, 1] for t in (truth, truth.T, truth[::-1])]
    assert likeness[0] == max(likeness) > 0.7


@pytest.mark.parametrize(
    ("name", "start", "converter"),
    [
        ("meas_MID1.dat", b"\0\0\0\0\2\0\0\0", "siemens_to_ismrmrd"),
        ("meas_MID2.dat", b"\x40\x9c\0\0\6\0\0\0Config\0", "siemens_to_ismrmrd"),
        ("P12345.7", b"", "ge_to_ismrmrd"),
        ("scan.lab", b"", "philips_to_ismrmrd"),
        ("rawdata.job0", b"", "bruker_to_ismrmrd"),
    ],
)
def test_vendor_files_name_their_converter(tmp_path, name, start, converter):
    (tmp_path / name).write_bytes(start + bytes(2000))
    for call in (sn.recon, io.read):
        with pytest.raises(ValueError, match=converter):
            call(tmp_path / name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shape", "key", "words"),
    [
        ("smallfov.cfl", (320, 168), "maps", "two sets"),
        ("grappa2_1rep.h5", (256, 256), "whitening", "noise scan"),
        ("acqDataBrainSim100.h5", (256, 256), "coils", "one"),
        ("radial_cardiac.mat:rawdata", (256, 256), "spokes", "aligned"),
    ],
)
def test_measured_files_need_no_flags(data_dir, name, shape, key, words):
    given = {"coords": io.read(f"{data_dir}/radial_cardiac.mat:k")} if "radial" in name else {}
    result = sn.recon(f"{data_dir}/{name}", **given)
    assert result.x.shape == shape
    assert words in result.info["decisions"][key]
    assert not result.info["misfit"] > 2.5


def test_maps_as_bart_lays_them_out(tmp_path):
    images = np.stack([HEAD, 0.5 * HEAD.T])
    maps = np.stack([MAPS, MAPS.conj()[[1, 0, 3, 2]].conj() * np.array([1, -1, 1, -1])[:, None, None]])
    k = kspace(images[0], maps[0]) + kspace(images[1], maps[1], 0)
    io.write(tmp_path / "k.cfl", k.transpose(1, 2, 0)[None])
    as_bart = sn.recon(tmp_path / "k.cfl", maps=maps.transpose(2, 3, 1, 0)[None], **QUICK).x
    assert quality(as_bart, np.hypot(*images)) > 28
    np.testing.assert_array_equal(sn.recon(k, maps=maps, **QUICK).x, as_bart)
