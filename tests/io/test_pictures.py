"""PNG, JPEG, GIF, TIFF and video."""

import struct
import tracemalloc
import zlib

import av
import numpy as np
import pytest
import tifffile
from PIL import Image

from subnyq import io


def noise(shape, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def png_16(pixels, colour_type):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    header = struct.pack(">IIBBBBB", pixels.shape[1], pixels.shape[0], 16, colour_type, 0, 0, 0)
    rows = zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in pixels))
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", rows) + chunk(b"IEND", b"")


@pytest.mark.parametrize(("colour_type", "channels"), [(0, ()), (2, (3,)), (4, (2,)), (6, (4,))])
def test_16_bit_png_stays_16_bit(tmp_path, colour_type, channels):
    pixels = noise((5, 7, *channels), np.uint16)
    (tmp_path / "a.png").write_bytes(png_16(pixels, colour_type))
    np.testing.assert_array_equal(io.read(tmp_path / "a.png"), pixels, strict=True)
    assert io.contents(tmp_path / "a.png") == {"": (pixels.shape, np.uint16)}


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(5, 7), (1, 1), (5, 7, 3), (5, 7, 4)])
def test_png_is_written_as_it_is(tmp_path, shape, dtype):
    io.write(tmp_path / "a.png", noise(shape, dtype))
    np.testing.assert_array_equal(io.read(tmp_path / "a.png"), noise(shape, dtype), strict=True)


@pytest.mark.parametrize(
    ("values", "pixels"),
    [
        ([1.0, 2.0, 5.0], [51, 102, 255]),
        ([-1.0, 0.0, 4.0], [0, 51, 255]),
        ([0, 1j, 3 + 4j], [0, 51, 255]),
        ([-1.5e308, 1.5e308], [0, 255]),
        ([False, True], [0, 255]),
        ([0.0, 0.0], [0, 0]),
    ],
)
def test_scaling(tmp_path, values, pixels):
    io.write(tmp_path / "a.png", [values])
    with Image.open(tmp_path / "a.png") as image:
        assert np.asarray(image).tolist() == [pixels]


def test_palettes_give_colours_not_indices(tmp_path):
    for palette, expected in [([9, 9, 9, 70, 70, 70], [[70]]), ([0, 0, 0, 1, 2, 3], [[[1, 2, 3]]])]:
        image = Image.new("P", (1, 1), 1)
        image.putpalette(palette)
        image.save(tmp_path / "a.png")
        assert io.read(tmp_path / "a.png").tolist() == expected


def test_jpeg_is_turned_upright(tmp_path):
    ramp = np.tile(np.arange(0, 240, 10, dtype=np.uint8), (16, 1))
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(ramp).save(tmp_path / "a.jpg", exif=exif, quality=95)
    assert io.contents(tmp_path / "a.jpg")[""].shape == (24, 16)
    io.write(tmp_path / "b.jpg", io.read(tmp_path / "a.jpg"))
    np.testing.assert_allclose(io.read(tmp_path / "b.jpg"), np.rot90(ramp, -1), atol=2)


@pytest.mark.parametrize(
    "options",
    [{}, {"compression": "zlib"}, {"byteorder": ">"}, {"metadata": None}, {"imagej": True, "truncate": True}],
)
@pytest.mark.parametrize("shape", [(5, 6, 7), (2, 5, 6, 7)])
def test_tiff_stacks(tmp_path, shape, options):
    stack = noise(shape, np.uint16)
    tifffile.imwrite(tmp_path / "a.tif", stack, **options)
    expected = tifffile.imread(tmp_path / "a.tif")
    np.testing.assert_array_equal(expected.ravel(), stack.ravel())
    np.testing.assert_array_equal(io.read(tmp_path / "a.tif"), expected, strict=True)
    np.testing.assert_array_equal(list(io.iter_frames(tmp_path / "a.tif")), expected, strict=True)


def test_appended_tiff_pages_are_one_stack(tmp_path):
    for page in noise((3, 6, 7)):
        tifffile.imwrite(tmp_path / "a.tif", page, append=True)
    np.testing.assert_array_equal(io.read(tmp_path / "a.tif"), noise((3, 6, 7)))


def test_lzw_tiff(tmp_path):
    pytest.importorskip("imagecodecs")
    Image.fromarray(noise((6, 7))).save(tmp_path / "a.tif", compression="tiff_lzw")
    np.testing.assert_array_equal(io.read(tmp_path / "a.tif"), noise((6, 7)))


def test_imagej_frame_rate(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise((5, 6, 7)), imagej=True, metadata={"finterval": 0.02})
    assert io.frame_rate(tmp_path / "a.tif") == 50


@pytest.mark.parametrize("suffix", [".mkv", ".avi", ".tif"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(3, 9, 11), (3, 9, 11, 3)])
def test_lossless_streams(tmp_path, shape, dtype, suffix):
    path, video = tmp_path / f"a{suffix}", noise(shape, dtype)
    io.write_frames(path, iter(video), fps=25)
    assert io.contents(path) == {"": (shape, dtype)}
    np.testing.assert_array_equal(io.read(path), video, strict=True)
    np.testing.assert_array_equal(list(io.iter_frames(path)), video, strict=True)
    assert io.frame_rate(path) == (None if suffix == ".tif" else 25)


@pytest.mark.parametrize("size", [(32, 48), (31, 47)])
def test_grey_mp4_keeps_its_levels_and_reads_as_grey(tmp_path, size):
    video = np.array([0, 30, 128, 220, 255], np.uint8)[:, None, None] + np.zeros(size, np.uint8)
    io.write(tmp_path / "a.mp4", video, fps=30000 / 1001)
    with av.open(tmp_path / "a.mp4") as container:
        shown = [frame.to_ndarray(format="rgb24")[..., 1] for frame in container.decode(video=0)]
    np.testing.assert_allclose(shown, video, atol=3)
    np.testing.assert_allclose(io.read(tmp_path / "a.mp4"), video, atol=1)
    assert io.frame_rate(tmp_path / "a.mp4") == pytest.approx(29.97, abs=1e-3)


def test_a_video_that_fades_in_from_black_is_colour(tmp_path):
    video = np.zeros((4, 16, 16, 3), np.uint8)
    video[-1] = 200, 40, 90
    io.write(tmp_path / "a.mp4", video)
    np.testing.assert_allclose(io.read(tmp_path / "a.mp4"), video, atol=4)


@pytest.mark.parametrize("suffix", [".mkv", ".gif"])
def test_float_frames_share_one_scale(tmp_path, suffix):
    io.write_frames(tmp_path / f"a{suffix}", (np.full((8, 8), v) for v in (1.0, 5.0, 2.0)), fps=20)
    assert io.read(tmp_path / f"a{suffix}")[:, 0, 0].tolist() == [51, 255, 102]
    assert io.frame_rate(tmp_path / f"a{suffix}") == 20


def test_a_longer_sound_track_is_not_truncation(tmp_path):
    with av.open(tmp_path / "a.mkv", "w") as container:
        video = container.add_stream("ffv1", 30, width=8, height=8, pix_fmt="gray")
        audio = container.add_stream("aac", 44100, layout="mono")
        for picture in noise((3, 8, 8)):
            container.mux(video.encode(av.VideoFrame.from_ndarray(picture, format="gray")))
        sound = av.AudioFrame.from_ndarray(np.zeros((1, 20480), np.float32), format="fltp", layout="mono")
        sound.sample_rate, sound.pts = 44100, 0
        container.mux([*video.encode(None), *audio.encode(sound), *audio.encode(None)])
    np.testing.assert_array_equal(io.read(tmp_path / "a.mkv"), noise((3, 8, 8)))


def test_10_bit_video_with_neutral_chroma_is_16_bit_grey(tmp_path):
    frame = av.VideoFrame(16, 16, "yuv420p10le")
    for plane, value in zip(frame.planes, (502, 512, 512), strict=True):
        plane.update(np.full(plane.buffer_size // 2, value, "<u2").tobytes())
    with av.open(tmp_path / "a.mkv", "w") as container:
        stream = container.add_stream("ffv1", 30, width=16, height=16, pix_fmt="yuv420p10le")
        container.mux([*stream.encode(frame), *stream.encode(None)])
    video = io.read(tmp_path / "a.mkv")
    assert (video.shape, video.dtype) == ((1, 16, 16), np.uint16)
    np.testing.assert_allclose(video, 32768, atol=256)  # 502 is halfway from black, 64, to white, 940


def test_a_playlist_is_not_followed(tmp_path):
    io.write(tmp_path / "real.mkv", noise((2, 8, 8)))
    (tmp_path / "a.mkv").write_text("ffconcat version 1.0\nfile real.mkv\n")
    with pytest.raises(ValueError, match=r"not a \.mkv file"):
        io.read(tmp_path / "a.mkv")


@pytest.mark.parametrize("suffix", [".mkv", ".tif"])
def test_streaming_memory_is_bounded(tmp_path, suffix):
    path, frame = tmp_path / f"a{suffix}", np.ones((128, 128), np.float32)
    io.write_frames(path, [frame])
    tracemalloc.start()
    try:
        io.write_frames(path, (frame * i for i in range(200)))
        count = sum(1 for _ in io.iter_frames(path))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == 200 and peak < 30 * frame.nbytes
