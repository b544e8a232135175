"""Labelled pictures and simple graphs, drawn with Pillow so that they need no optional package."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core import Array
from ..io import printable

_MARGIN, _TITLE = 10, 26
_INK, _COLOURS = (30, 30, 30), ((31, 119, 180), (230, 110, 20))


def _font(size: int) -> Any:
    from PIL import ImageFont

    return ImageFont.load_default(size)


def grey(image: Array, top: float | None = None, side: int = 256) -> Array:
    """8-bit RGB from 0 to `top`, enlarged by a whole factor towards `side`; complex values by magnitude."""
    image = np.abs(image) if image.dtype.kind == "c" else image
    top = float(image.max() if top is None else top)
    pixels = np.rint(255 * np.clip(image / (top if top > 0 else 1), 0, 1)).astype(np.uint8)
    zoom = max(side // max(pixels.shape[:2]), 1)
    pixels = np.atleast_3d(pixels).repeat(zoom, 0).repeat(zoom, 1)
    return pixels[..., :3] if pixels.shape[2] >= 3 else pixels[..., :1].repeat(3, 2)


def sheet(panels: Sequence[tuple[str, Array]], columns: int | None = None) -> Array:
    """Titled RGB pictures in a grid."""
    from PIL import Image, ImageDraw

    panels = [(printable(title), picture) for title, picture in panels]
    columns, font = columns or len(panels), _font(15)
    width = max(max(p.shape[1], round(font.getlength(title))) for title, p in panels) + _MARGIN
    rows = [panels[k : k + columns] for k in range(0, len(panels), columns)]
    heights = [max(p.shape[0] for _, p in row) + _TITLE + _MARGIN for row in rows]
    page = Image.new("RGB", (columns * width + _MARGIN, sum(heights)), "white")
    for k, row in enumerate(rows):
        for column, (title, picture) in enumerate(row):
            left, top = _MARGIN + column * width, sum(heights[:k])
            ImageDraw.Draw(page).text((left, top + 5), title, _INK, font)
            page.paste(Image.fromarray(picture), (left, top + _TITLE))
    return np.asarray(page)


def graph(x: Array, curves: Sequence[Array], unit: str, width: int = 604, height: int = 170) -> Array:
    """Up to two curves against x, the first drawn thicker, with the ends of both axes labelled."""
    from PIL import Image, ImageDraw

    page = Image.new("RGB", (width, height), "white")
    pen, font, left, bottom = ImageDraw.Draw(page), _font(12), 44, height - 20
    known = np.concatenate([curve[np.isfinite(curve)] for curve in curves] + [np.zeros(0)])
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    low = 0.0 if 0 < low < 0.01 * high else low
    across = left + (x - x[0]) / (x[-1] - x[0] or 1) * (width - left - 2)
    for k, (curve, colour) in enumerate(zip(curves, _COLOURS, strict=False)):
        up = bottom - 3 - (curve - low) / (high - low or 1) * (bottom - 9)
        points = np.stack([across, up], axis=1)[np.isfinite(curve)]
        pen.line(points.ravel().tolist(), colour, 4 if k < len(curves) - 1 else 1)
    pen.rectangle((left, 0, width - 1, bottom), outline=_INK)
    pen.text((left - 4, 0), f"{high:.3g}", _INK, font, anchor="ra")
    pen.text((left - 4, bottom), f"{low:.3g}", _INK, font, anchor="rd")
    pen.text((left, bottom + 3), f"{x[0]:.5g}", _INK, font)
    pen.text((width - 1, bottom + 3), f"{x[-1]:.5g} {unit}", _INK, font, anchor="ra")
    return np.asarray(page)
