"""Numeric text tables."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ._entry import Entries, Refusal, Source, Target, cast_exactly, loaded
from ._table import parse_table

# Parsing takes tens of times a file's size in memory, so max_bytes alone would allow far too much.
_MAX_FILE_BYTES = 16 * 2**20


@contextmanager
def scan(source: Source) -> Iterator[Entries]:
    if source.path.stat().st_size > _MAX_FILE_BYTES:
        raise Refusal("a text table may be at most 16 MiB: save larger arrays as .npy, .mat or .h5")
    yield {"": loaded(parse_table(source.path.read_bytes(), source.decimal, source.pick))}


def save(target: Target, array: np.ndarray) -> None:
    if array.ndim > 2:
        raise Refusal(f"a text table has at most 2 axes, got shape {array.shape}")
    table = array.reshape(-1, 1) if array.ndim < 2 else array
    values = cast_exactly(table, np.complex128 if array.dtype.kind == "c" else np.float64, "a text table")
    separator = {".csv": ",", ".tsv": "\t"}.get(target.suffix, " ")
    # Two whole numbers with a comma between them would read as one decimal.
    whole = array.dtype.kind in "biu" and not (separator == "," and table.shape[1] == 2)
    for row in values:
        cells = (repr(int(value) if whole else value).strip("()") for value in row.tolist())
        target.file.write(f"{separator.join(cells)}\n".encode())
