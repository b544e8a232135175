"""A TIFF reads as the picture that its tags describe."""

import numpy as np
import pytest
import skimage.color
import tifffile
from PIL import Image

from subnyq import io

RGB = np.random.default_rng(0).integers(0, 256, (6, 8, 3), np.uint8)
GREY = RGB[..., 0]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


def check(path, expected, atol=0):
    found = io.read(path)
    assert io.contents(path) == {"": (expected.shape, expected.dtype)} == {"": (found.shape, found.dtype)}
    np.testing.assert_allclose(found.astype(float), expected, atol=atol)
    np.testing.assert_array_equal(np.reshape(list(io.iter_frames(path)), found.shape), found)


@pytest.mark.parametrize(("mode", "atol"), [("P", 0), ("CMYK", 1), ("YCbCr", 2)])
@pytest.mark.parametrize("pages", [1, 3])
def test_colour_spaces_agree_with_pillow(path, mode, atol, pages):
    pictures = [Image.fromarray(RGB // (k + 1)) for k in range(pages)]
    pictures = [p.quantize(16) if mode == "P" else p.convert(mode) for p in pictures]  # a palette each
    pictures[0].save(path, save_all=True, append_images=pictures[1:])
    check(path, np.squeeze([p.convert("RGB") for p in pictures]), atol)


def test_black_ink_and_a_grey_palette(path):
    inks = np.dstack([RGB, GREY[::-1]])
    tifffile.imwrite(path, inks, photometric="separated")
    check(path, np.array(Image.frombytes("CMYK", (8, 6), inks.tobytes()).convert("RGB")), 1)
    tifffile.imwrite(path, GREY, colormap=np.tile(np.arange(256, dtype="u2")[::-1] * 257, (3, 1)))
    check(path, 255 - GREY)


@pytest.mark.parametrize(("kind", "offset"), [("cielab", 0), ("icclab", 128)])
def test_lab(path, kind, offset):
    # Neutral colours do not depend on the white point; the sign of a tells red from green.
    lab = np.array([[[0, 0, 0], [51, 0, 0], [128, 0, 0], [255, 0, 0], [138, 81, 70], [224, -79, 81]]])
    tifffile.imwrite(path, (lab + np.array([0, offset, offset])).astype(np.uint8), photometric=kind)
    found = io.read(path).reshape(6, 3)
    np.testing.assert_allclose(found[:4], 255 * skimage.color.lab2rgb(lab / 2.55)[0, :4], atol=1)
    np.testing.assert_allclose(found[4:], [[255, 0, 0], [0, 255, 0]], atol=12)


@pytest.mark.parametrize(
    ("stored", "shown"),
    [(GREY, 255 - GREY), (RGB.T.astype("u2") * 9, 65535 - RGB.T.astype("u2") * 9), (GREY > 99, GREY <= 99)],
)
def test_min_is_white(path, stored, shown):
    tifffile.imwrite(path, stored, photometric="miniswhite", metadata=None)
    check(path, shown)


def test_what_tifffile_and_imagej_mean_as_values_stays(path):
    tifffile.imwrite(path, GREY > 99)
    check(path, GREY > 99)
    tifffile.imwrite(path, np.float32(RGB.T), photometric="rgb", planarconfig="separate")
    check(path, np.float32(RGB.T))
    tifffile.imwrite(path, GREY, imagej=True, colormap=np.outer([0, 256, 0], range(256)).astype("u2"))
    check(path, GREY)


def test_planes_and_alpha(path):
    video = np.stack([RGB, RGB[::-1]])
    tifffile.imwrite(path, np.moveaxis(video, -1, 1), photometric="rgb", planarconfig="separate")
    check(path, video)
    alpha = np.full_like(GREY, 51)
    tifffile.imwrite(path, np.dstack([RGB // 5, alpha]), photometric="rgb", extrasamples=["assocalpha"])
    check(path, np.dstack([RGB // 5 * 5, alpha]))
    tifffile.imwrite(path, np.dstack([GREY, alpha]), photometric="miniswhite", extrasamples=["unassalpha"])
    check(path, np.dstack([255 - GREY, alpha]))


def test_jpeg_is_converted_once(path):
    flat = np.full((16, 16, 3), (200, 40, 90), np.uint8)
    tifffile.imwrite(path, flat, compression="jpeg")
    check(path, flat, 2)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(path, orientation):
    tifffile.imwrite(path, RGB, extratags=[(274, "H", 1, orientation)])
    upright = [RGB, RGB[:, ::-1], np.rot90(RGB, 2), RGB[::-1], RGB.swapaxes(0, 1), np.rot90(RGB, -1)]
    check(path, [*upright, np.rot90(RGB, 2).swapaxes(0, 1), np.rot90(RGB)][orientation - 1])


@pytest.mark.parametrize(
    ("about", "rate"),
    [
        ({"finterval": 2, "tunit": "ms", "fps": 7}, 500),
        ({"finterval": 4, "tunit": "\\u00B5s"}, 250_000),
        ({"finterval": 0.5, "tunit": "min"}, 1 / 30),
        ({"finterval": 2, "tunit": "furlong", "fps": 7}, None),
        ({"fps": 7}, 7),
        ({"TimeIncrement": 0.1}, 10),
        ({"TimeIncrement": 20, "TimeIncrementUnit": "ms"}, 50),
        ({"Plane": {"DeltaT": [0, 5, 10], "DeltaTUnit": ["ms"] * 3}}, 200),
        ({"Name": "untimed"}, None),
    ],
)
def test_time_units(path, about, rate):
    kind = {"imagej" if next(iter(about)).islower() else "ome": True}
    tifffile.imwrite(path, RGB.T, photometric="minisblack", metadata={"axes": "TYX", **about}, **kind)
    assert io.frame_rate(path) == (rate and pytest.approx(rate))
