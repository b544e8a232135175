"""ISMRMRD acquisitions: where each belongs in an array, and reading those that a part of it needs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._entry import Refusal
from ._stored import Window

BLOCK = 256  # acquisitions read at once


def flagged(heads: np.ndarray, flag: int) -> np.ndarray:
    return heads["flags"].astype(np.uint64) & np.uint64(1 << (flag - 1)) != 0


def kept_samples(heads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first sample of each that is not to be discarded, and the first after it that is."""
    first, stop = (
        heads["discard_pre"].astype(int),
        heads["number_of_samples"].astype(int) - heads["discard_post"],
    )
    if (first >= stop).any():
        raise Refusal("has an acquisition with no samples left after those it discards")
    return first, stop


@dataclass(frozen=True, eq=False)
class Lines:
    """An array of `shape`, (channels, ..., samples), made of acquisitions; those that meet are averaged.

    Acquisition `numbers[i]` lies at `places[i]` on the middle axes, and from `starts[i]` on the last. The
    channels are coils or, where `field` is "traj", the components of the trajectory.
    """

    shape: tuple[int, ...]
    numbers: np.ndarray
    places: np.ndarray
    starts: np.ndarray
    backward: np.ndarray
    field: str = "data"
    absent: float = 0.0

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.complex64 if self.field == "data" else np.float32)

    def read(self, records: Any, window: Window) -> np.ndarray:
        spans = [range(n)[part] for n, part in zip(self.shape[1:-1], window[1:-1], strict=True)]
        places = np.empty_like(self.places)
        for axis, span in enumerate(spans):
            lookup = np.full(self.shape[1 + axis], -1)
            lookup[span] = range(len(span))
            places[:, axis] = lookup[self.places[:, axis]]
        wanted = np.flatnonzero((places >= 0).all(axis=1))
        out = np.zeros((self.shape[0], *map(len, spans), self.shape[-1]), self.dtype)
        visits = np.zeros(out.shape[1:], np.float32)
        for i, record in zip(wanted, _records(records, self.numbers[wanted]), strict=True):
            line = self._line(record)[:, :: -1 if self.backward[i] else 1]
            place = (*places[i], slice(self.starts[i], self.starts[i] + line.shape[1]))
            out[:, *place] += line
            visits[place] += 1
        out /= np.maximum(visits, 1)
        if self.absent:
            out[:, visits == 0] = self.absent
        return out[window[0], ..., window[-1]]

    def _line(self, record: Any) -> np.ndarray:
        head, values = record["head"], np.asarray(record[self.field], np.float32)
        channels, samples = self.shape[0], int(head["number_of_samples"])
        parts = self.dtype.itemsize // 4
        if values.size != parts * channels * samples:
            raise Refusal(
                f"an acquisition claims {channels} x {samples} samples but holds {values.size // parts}"
            )
        line = values.view(self.dtype).reshape(channels, -1) if parts == 2 else values.reshape(samples, -1).T
        return line[:, int(head["discard_pre"]) : samples - int(head["discard_post"])]


def _records(records: Any, numbers: np.ndarray) -> Iterator[Any]:
    """Whole records: asked for one field, HDF5 reads the samples anyway and never frees them."""
    for start in range(0, len(numbers), BLOCK):
        some = numbers[start : start + BLOCK]
        yield from records[some[0] : some[-1] + 1] if some[-1] - some[0] < len(some) else records[some]
