"""MATLAB v7.3: HDF5 with the axes reversed and the class in an attribute."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from subnyq.io import _hdf5

from ._entry import Entries, Entry, Refusal, Source

CLASSES = {"double": "float64", "single": "float32", "logical": "bool"} | {
    f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


@contextmanager
def scan(source: Source) -> Iterator[Entries]:
    with _hdf5.library().File(source.path, "r") as file:
        entries: Entries = {}
        seen: set[Any] = set()
        for name in file:
            if not name.startswith("#"):
                entries.update(_walk(name, _hdf5.child(file, name), source, seen))
        yield entries


def _class_of(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _walk(name: str, item: Any, source: Source, seen: set[Any]) -> Iterator[tuple[str, Entry | str]]:
    is_group = isinstance(item, _hdf5.library().Group)
    if not is_group and not _hdf5.is_local_dataset(item):
        yield name, "is a link or is stored in another file, which is not followed"
        return
    kind = _class_of(item)
    if item.attrs.get("MATLAB_empty"):
        yield name, "is empty"
    elif kind in CLASSES:
        yield name, (_sparse if is_group else _dense)(item, kind, source)
    elif kind not in ("struct", "cell"):
        yield name, f"is a MATLAB {kind or 'object'}, not a numeric array"
    elif item.id not in seen:  # References can form a loop.
        seen.add(item.id)
        for suffix, member in _members(item, kind, source):
            yield from _walk(name + suffix, member, source, seen)


def _members(item: Any, kind: str, source: Source) -> Iterator[tuple[str, Any]]:
    if kind == "cell":
        yield from ((f"{{{number}}}", member) for number, member in _referenced(item, source))
        return
    for field in item:
        value = _hdf5.child(item, field)
        # A struct array keeps each field as references, one per element and with no class of their own.
        if _hdf5.is_local_dataset(value) and value.dtype.hasobject and not _class_of(value):
            yield from ((f"({number}).{field}", member) for number, member in _referenced(value, source))
        else:
            yield f".{field}", value


def _referenced(dataset: Any, source: Source) -> Iterator[tuple[int, Any]]:
    source.check_size(dataset.size * 8, "a cell or struct array")
    return enumerate((dataset.file[reference] for reference in dataset[()].ravel()), 1)


def _dense(dataset: Any, kind: str, source: Source) -> Entry | str:
    stored = _hdf5.describe(dataset, source)
    if isinstance(stored, str):
        return stored
    dtype = np.dtype(bool) if kind == "logical" else stored.dtype
    return Entry(
        stored.shape[::-1],
        dtype,
        lambda: stored.load().T.astype(dtype, copy=False),
        lambda: (_hdf5.take(dataset, (..., i), source).T for i in range(stored.shape[-1])),
    )


def _sparse(group: Any, kind: str, source: Source) -> Entry | str:
    parts = {key: _hdf5.describe(_hdf5.child(group, key), source) for key in ("data", "ir", "jc")}
    data, rows, starts = parts.values()
    if not isinstance(starts, Entry):
        return "is a damaged sparse matrix"
    shape = (int(group.attrs["MATLAB_sparse"]), starts.shape[0] - 1)
    dtype = data.dtype if isinstance(data, Entry) and kind != "logical" else np.dtype(CLASSES[kind])

    def load() -> np.ndarray:
        from scipy.sparse import csc_array

        if "data" not in group:  # MATLAB leaves it out when every element is zero.
            return np.zeros(shape, dtype)
        if not isinstance(data, Entry) or not isinstance(rows, Entry):
            raise Refusal("the sparse matrix is damaged")
        source.check_size(max(data.nbytes, rows.nbytes, starts.nbytes), "the sparse matrix")
        indices = rows.load().astype(np.int64), starts.load().astype(np.int64)
        return densify(csc_array((data.load().astype(dtype), *indices), shape=shape))

    return Entry(shape, dtype, load)


def densify(matrix: Any) -> np.ndarray:
    matrix = matrix.tocsc()
    # toarray() trusts the indices, and would write out of bounds for a damaged file.
    matrix.check_format(full_check=True)
    return matrix.toarray()
