"""The frame rate in the descriptions that ImageJ and OME put in a TIFF file."""

import math
import re
from typing import Any
from xml.etree import ElementTree

import numpy as np

_SECONDS = {
    r"p|pico": 1e-12,
    r"n|nano": 1e-9,
    r"u|\xb5|\u03bc|\\u00b5|\\u03bc|micro": 1e-6,
    r"m|milli": 1e-3,
    r"c|centi": 1e-2,
    r"d|deci": 1e-1,
    r"": 1.0,
    r"k|kilo": 1e3,
}
_UNITS = {rf"({prefix})(s|secs?|seconds?)": seconds for prefix, seconds in _SECONDS.items()} | {
    r"m|mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": 86400.0,
}


def rate_of(file: Any) -> float | None:
    """Frames per second, or None if the file gives no interval, or one in an unknown unit."""
    imagej = file.imagej_metadata or {}
    interval = _ome_interval(file.ome_metadata) if file.is_ome else math.nan
    if not interval > 0 and imagej.get("finterval"):
        interval = _seconds(imagej["finterval"], imagej.get("tunit", "s"))
    elif not interval > 0 and imagej.get("fps"):  # only the speed of playback
        interval = 1 / float(imagej["fps"])
    # Rounded, to undo the error of two reciprocals.
    return float(f"{1 / interval:.15g}") if 0 < interval < math.inf else None


def _seconds(value: Any, unit: Any) -> float:
    unit = str(unit).strip().rstrip(".").lower()
    return float(value) * next((size for name, size in _UNITS.items() if re.fullmatch(name, unit)), math.nan)


def _ome_interval(description: str) -> float:
    pixels = ElementTree.fromstring(description).find(".//{*}Pixels")
    if pixels is None:
        return math.nan
    if float(pixels.get("TimeIncrement", 0)):
        return _seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    times = {
        int(plane.get("TheT", 0)): _seconds(plane.get("DeltaT"), plane.get("DeltaTUnit", "s"))
        for plane in pixels.findall("{*}Plane[@DeltaT]")
        if plane.get("TheZ", "0") == plane.get("TheC", "0") == "0"
    }
    if len(times) < 2:
        return math.nan
    frames, seconds = np.transpose(sorted(times.items()))
    return float(np.median(np.diff(seconds) / np.diff(frames)))
