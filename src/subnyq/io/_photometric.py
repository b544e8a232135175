"""From the samples that a TIFF page stores to the grey or RGB picture that its tags describe."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._entry import Refusal

# Takes samples with the channels last, and the number of the first page among them.
Step = Callable[[np.ndarray, int], np.ndarray]

_MIN_IS_WHITE, _RGB, _PALETTE, _INKS, _YCBCR, _CIELAB, _ICCLAB = 0, 2, 3, 5, 6, 8, 9
_AS_STORED = (1, _RGB, 4, 32803, 34892, 51177, 52527)  # grey, RGB, masks, raw sensors and depth maps
_JPEG = (6, 7, 33007, 34892)
_PREMULTIPLIED = 1
_D50_XYZ_TO_SRGB = [[3.1339, -1.6169, -0.4906], [-0.9788, 1.9161, 0.0335], [0.0719, -0.2290, 1.4052]]
_D50 = (0.96422, 1.0, 0.82521)


def conversion(series: Any) -> Step | None:
    """What turns the series' samples into grey or RGB, with any extra samples after them; None if nothing."""
    page = series.keyframe
    colours = page.samplesperpixel - len(page.extrasamples)
    step = _colour_step(series, colours)
    premultiplied = page.extrasamples[:1] == (_PREMULTIPLIED,) and page.dtype.kind in "uf"
    if step is None and not premultiplied:
        return None

    def convert(samples: np.ndarray, first: int) -> np.ndarray:
        colour, extra = samples[..., :colours], samples[..., colours:]
        if premultiplied:
            alpha = extra[..., :1] / _white(page)
            colour = _stored(colour / np.where(alpha > 0, alpha, 1), page)
        colour = step(colour, first) if step else colour
        return np.concatenate([colour, extra], axis=-1) if extra.shape[-1] else colour

    return convert


def _colour_step(series: Any, colours: int) -> Step | None:
    page, file = series.keyframe, series.parent
    kind = page.photometric
    if "PhotometricInterpretation" not in page.tags or kind in _AS_STORED:
        return None
    if kind == _MIN_IS_WHITE:
        # ImageJ marks an inverted display so, and tifffile every boolean array: their values stand.
        if file.is_imagej or (file.is_shaped and page.dtype == bool):
            return None
        return lambda samples, _: _inverted(samples, page)
    if kind == _PALETTE and colours == 1:
        return _palette(series)
    if kind == _YCBCR and page.compression in _JPEG and page.planarconfig == 1 and not page.extrasamples:
        return None  # The JPEG decoder gives RGB.
    if page.dtype.kind in "uf" and kind == _INKS and colours == 4 and page.tags.valueof("InkSet", 1) == 1:
        return lambda samples, _: _from_inks(samples, page)
    if page.dtype.kind == "u" and kind == _YCBCR and colours == 3:
        return lambda samples, _: _from_ycbcr(samples, page)
    if page.dtype.kind in "ui" and kind in (_CIELAB, _ICCLAB) and colours == 3:
        return lambda samples, _: _from_lab(samples, page)
    raise Refusal(
        f"the colour space {getattr(kind, 'name', kind)} with {colours} {page.dtype} channels is not "
        "supported: save the picture as grey or RGB"
    )


def _white(page: Any) -> float:
    return 1.0 if page.dtype.kind == "f" else float(2 ** int(np.max(page.bitspersample)) - 1)


def _stored(values: np.ndarray, page: Any) -> np.ndarray:
    if page.dtype.kind == "f":
        return values.astype(page.dtype)
    return np.rint(values).clip(0, _white(page)).astype(f"u{page.dtype.itemsize}")


def _inverted(samples: np.ndarray, page: Any) -> np.ndarray:
    if samples.dtype.kind in "bi":
        return ~samples
    if samples.dtype.kind == "u":
        return samples.dtype.type(2**page.bitspersample - 1) - samples
    if samples.dtype.kind == "c" or (samples < 0).any() or (samples > 1).any():
        raise Refusal(
            "is tagged min-is-white, but its floats are not from 0 to 1, so black has no value: "
            "retag it, as with tiffset -s 262 1"
        )
    return 1 - samples


def _palette(series: Any) -> Step | None:
    if series.keyframe.colormap is None:
        raise Refusal("is tagged as having a palette, but has none")
    tables = np.stack([page.aspage().colormap.T for page in series])
    tables = tables[:1] if (tables == tables[0]).all() else tables
    if tables.max() < 256:  # Some writers forget that palettes have 16 bits.
        tables = tables.astype(np.uint8)
    elif ((tables % 256 == 0) | (tables % 257 == 0)).all():
        tables = (tables >> 8).astype(np.uint8)
    steps = np.abs(np.diff(tables / np.iinfo(tables.dtype).max, axis=1))
    if series.parent.is_imagej and steps.mean() < 0.02:
        return None  # A smooth look-up table is how ImageJ displays measured values.
    tables = tables[..., :1] if (tables == tables[..., :1]).all() else tables

    def look_up(samples: np.ndarray, first: int) -> np.ndarray:
        pages = samples.reshape(-1, *samples.shape[-3:-1]).view(f"u{samples.itemsize}")
        which = 0 if len(tables) == 1 else first + np.arange(len(pages))[:, None, None]
        return tables[which, pages].reshape(*samples.shape[:-1], -1)

    return look_up


def _from_inks(samples: np.ndarray, page: Any) -> np.ndarray:
    light = 1 - samples / np.float32(_white(page))
    return _stored(light[..., :3] * light[..., 3:] * _white(page), page)


def _rationals(page: Any, tag: str, default: list[float]) -> np.ndarray:
    pairs = page.tags.valueof(tag)
    return np.array(default) if pairs is None else np.divide(pairs[::2], pairs[1::2])


def _from_ycbcr(samples: np.ndarray, page: Any) -> np.ndarray:
    """As in section 21 of TIFF 6.0."""
    top = _white(page)
    red, green, blue = _rationals(page, "YCbCrCoefficients", [0.299, 0.587, 0.114])
    limits = _rationals(page, "ReferenceBlackWhite", [0, top, *[(top + 1) / 2, top] * 2])
    scaled = (samples - limits[::2]) * [top, top // 2, top // 2] / (limits[1::2] - limits[::2])
    y, cb, cr = np.moveaxis(scaled, -1, 0)
    r, b = y + cr * (2 - 2 * red), y + cb * (2 - 2 * blue)
    return _stored(np.stack([r, (y - red * r - blue * b) / green, b], axis=-1), page)


def _from_lab(samples: np.ndarray, page: Any) -> np.ndarray:
    """To sRGB, from the D50 white that Photoshop and ICC profiles use."""
    top, unsigned = _white(page), samples.view(f"u{samples.itemsize}")
    centred = (
        unsigned - (top + 1) / 2 if page.photometric == _ICCLAB else samples.view(f"i{samples.itemsize}")
    )
    a, b = np.moveaxis(centred[..., 1:] * (256 / (top + 1)), -1, 0)
    y = (unsigned[..., 0] * (100 / top) + 16) / 116
    f = np.stack([y + a / 500, y, y - b / 200], axis=-1)
    xyz = np.where(f > 6 / 29, f**3, 3 * (6 / 29) ** 2 * (f - 4 / 29)) * _D50
    linear = (xyz @ np.transpose(_D50_XYZ_TO_SRGB)).clip(0, 1)
    return _stored(
        top * np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear), page
    )
