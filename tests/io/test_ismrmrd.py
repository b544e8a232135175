import ismrmrd
import numpy as np
import pytest

from subnyq import io

SPACE = """<matrixSize><x>{x}</x><y>{y}</y><z>{z}</z></matrixSize>
<fieldOfView_mm><x>1</x><y>1</y><z>1</z></fieldOfView_mm>"""
HEADER = """<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD">
<experimentalConditions><H1resonanceFrequency_Hz>63500000</H1resonanceFrequency_Hz></experimentalConditions>
<encoding><encodedSpace>{space}</encodedSpace><reconSpace>{space}</reconSpace>
<encodingLimits><kspace_encoding_step_1><minimum>0</minimum><maximum>5</maximum><center>{centre}</center>
</kspace_encoding_step_1></encodingLimits><trajectory>{trajectory}</trajectory></encoding></ismrmrdHeader>"""
K = (np.arange(1, 97).reshape(2, 6, 8) * (1 - 1j)).astype(np.complex64)


def line(data, y, *, flag=None, centre=4, **counters):
    acquisition = ismrmrd.Acquisition.from_array(np.ascontiguousarray(data), center_sample=centre)
    for name, value in {"kspace_encode_step_1": y, **counters}.items():
        setattr(acquisition.idx, name, value)
    if flag:
        acquisition.set_flag(flag)
    return acquisition


def scan(folder, lines, *, size=(8, 6, 1), centre=3, trajectory="cartesian"):
    space = SPACE.format(**dict(zip("xyz", size, strict=True)))
    dataset = ismrmrd.Dataset(str(folder / "scan.h5"))
    dataset.write_xml_header(HEADER.format(space=space, centre=centre, trajectory=trajectory).encode())
    for acquisition in lines:
        dataset.append_acquisition(acquisition)
    dataset.append_array("maps", K)
    dataset.close()
    return folder / "scan.h5"


def test_zero_filled_without_noise_and_with_averages(tmp_path):
    noise = line(np.ones((2, 32), np.complex64), 0, flag=ismrmrd.ACQ_IS_NOISE_MEASUREMENT)
    backward = line(K[:, 5, ::-1], 5, flag=ismrmrd.ACQ_IS_REVERSE)
    path = scan(
        tmp_path, [noise, line(K[:, 1], 1), line(K[:, 3], 3), line(3 * K[:, 3], 3, average=1), backward]
    )
    expected = K * np.array([0, 1, 0, 2, 0, 1], np.float32)[:, None]
    np.testing.assert_array_equal(io.read(path), expected, strict=True)
    np.testing.assert_array_equal(io.read(f"{path}:dataset"), expected)
    np.testing.assert_array_equal(io.read(f"{path}:dataset/maps"), K[None])
    assert io.contents(path)[""] == ((2, 6, 8), np.complex64)


def test_partial_fourier_and_asymmetric_echo_are_centred(tmp_path):
    path = scan(tmp_path, [line(K[:, y, 2:], y - 1, centre=2) for y in range(1, 6)], centre=2)
    expected = K.copy()
    expected[:, 0] = expected[:, :, :2] = 0
    np.testing.assert_array_equal(io.read(path), expected)


def test_slices_and_partitions(tmp_path):
    lines = [
        line(K[:, 0] * (1 + s + 2 * z), 2, slice=s, kspace_encode_step_2=z) for s in (0, 1) for z in (0, 2)
    ]
    expected = np.zeros((2, 2, 3, 6, 8), np.complex64)
    expected[:, :, :, 2] = K[:, 0, None, None] * np.array([[1, 0, 5], [2, 0, 6]])[..., None]
    np.testing.assert_array_equal(io.read(scan(tmp_path, lines, size=(8, 6, 3))), expected)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"trajectory": "radial"}, "radial trajectory; only Cartesian"),
        ({"size": (60000, 60000, 9)}, "max_bytes"),
    ],
)
def test_refusals(tmp_path, options, cause):
    with pytest.raises(ValueError, match=cause):
        io.read(scan(tmp_path, [line(K[:, 0], 0)], **options))
