"""ISMRMRD's XML header, which fastMRI's files also carry.

Writers leave out required elements and misspell values, which the library's schema-bound parser refuses. So
the few that matter are looked up here, and each may be missing.
"""

import math
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ._entry import Refusal

_ROUNDED = 0.02  # a field of view and a matrix that agree to this share mean the same


@dataclass(frozen=True)
class Encoding:
    """Sizes are along x, y and z, and 0 where the header gives none. Words are in lower case."""

    matrix: tuple[int, ...]
    field: tuple[float, ...]
    recon_matrix: tuple[int, ...]
    recon_field: tuple[float, ...]
    centres: tuple[int, ...]
    trajectory: str
    calibration: str

    def image_space(self, grid: tuple[int, ...]) -> tuple[tuple[float, ...] | None, tuple[int, ...]]:
        """The spacing of an image on this grid, and how much of it is the reconstruction space."""
        spacing: list[float] = []
        shown = []
        for n, field, wanted, recon_field in zip(
            grid, self.field, self.recon_matrix, self.recon_field, strict=True
        ):
            step = field / n
            count = recon_field / step if step and recon_field else wanted or n
            # Some writers double the matrix of an oversampled readout, but not its field of view.
            oversampled = not spacing and n == 2 * wanted and field == recon_field
            if wanted and (oversampled or abs(count - wanted) <= _ROUNDED * wanted):
                count, step = wanted, recon_field / wanted or step
            spacing.append(step)
            shown.append(min(max(round(count), 1), n))
        return (*spacing[:2], spacing[2] or 1.0) if all(spacing[:2]) else None, tuple(shown)


def encodings(dataset: Any) -> list[Encoding]:
    """From the HDF5 dataset that holds the header."""
    text = np.asarray(dataset[()]).ravel()[0]
    try:
        root = ElementTree.fromstring(
            (text.encode() if isinstance(text, str) else bytes(text)).strip(b"\0 \r\n")
        )
    except ElementTree.ParseError as error:
        raise Refusal(f"has an ISMRMRD header that is not XML ({error!s:.200})") from None
    return [_encoding(element) for element in root.findall("{*}encoding") or [root]]


def _encoding(element: ElementTree.Element) -> Encoding:
    def word(path: str) -> str:
        return element.findtext("/".join("{*}" + tag for tag in path.split("/")), "").strip().lower()

    def number(path: str) -> float:
        try:
            value = float(word(path) or 0)
        except ValueError:
            raise Refusal(
                f"has an ISMRMRD header whose {path} is {word(path)[:30]!r}, not a number"
            ) from None
        return value if 0 < value < math.inf else 0.0

    def sizes(path: str, kind: type) -> tuple[Any, ...]:
        return tuple(kind(number(f"{path}/{axis}")) for axis in "xyz")

    return Encoding(
        sizes("encodedSpace/matrixSize", int),
        sizes("encodedSpace/fieldOfView_mm", float),
        sizes("reconSpace/matrixSize", int),
        sizes("reconSpace/fieldOfView_mm", float),
        tuple(int(number(f"encodingLimits/kspace_encoding_step_{step}/center")) for step in range(3)),
        word("trajectory"),
        word("parallelImaging/calibrationMode"),
    )
