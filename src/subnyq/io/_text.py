"""Numeric text tables, however a spreadsheet or a person saved them."""

import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from subnyq.io._decode import text_lines
from subnyq.io._entry import Entries, Refusal, Source, Target, cast_exactly, loaded
from subnyq.io._numbers import ASK_FOR_DECIMAL, Row, decimal_mark, is_number, parse

Line = tuple[int, str]

# Parsing takes tens of times a file's size in memory, so max_bytes alone would allow far too much.
_MAX_FILE_BYTES = 16 * 2**20
# What spreadsheets and statistics programs write for a failed value: neither a title nor a comment.
_MISSING = re.compile(r"(?:#n/a|#nv|n/?a|null|none)(?![^\s,;|\"])|#[a-z/0]+[!?]|#{4,12}(?=[,;\t])", re.I)


@contextmanager
def scan(source: Source) -> Iterator[Entries]:
    if source.path.stat().st_size > _MAX_FILE_BYTES:
        raise Refusal("a text table may be at most 16 MiB: save larger arrays as .npy, .mat or .h5")
    yield {"": loaded(parse_table(source.path.read_bytes(), source.decimal))}


def parse_table(raw: bytes, decimal: str | None = None) -> np.ndarray:
    """The table as (rows, columns), or (rows,) if it has one column."""
    numbered = list(enumerate(text_lines(raw), 1))
    lines = [(number, text) for number, text in numbered if _has_content(text)]
    declared = re.fullmatch(r'"?sep=(.)"?[ ,;]*', lines[0][1], re.I) if lines else None
    if declared:
        del lines[0]
    start = next((i for i, (_, text) in enumerate(lines) if _looks_numeric(text)), len(lines))
    body = lines[start:] or lines[-1:]
    separator = declared[1] if declared else _separator(body, lines[:start], decimal)
    rows = [(number, _cells(number, text, separator)) for number, text in lines]
    width = sum(map(bool, rows[min(start, len(rows) - 1)][1])) if rows else 0
    # A line that is not plainly a title stays, so that a typing error in the first row is reported.
    titles = next((i for i in range(start) if not _is_title(rows[i][1], width)), start)
    rows = _rectangle(rows[titles:])
    mark = decimal or decimal_mark(rows, separator)
    table = np.array([[_value(line, cell, mark) for cell in cells] for line, cells in rows])
    if table.shape[1] > 1:
        return table
    # In one column, a CSV writer tells an empty cell from an empty line by quoting it.
    for number, text in numbered[: rows[-1][0]]:
        if text == '""' and number >= rows[0][0] - 1:
            raise Refusal(f"line {number}: the cell is empty")
    return table[:, 0]


def _has_content(text: str) -> bool:
    text = text.strip().lstrip('"')
    is_comment = text.startswith(("#", "%", "//")) and not _MISSING.match(text)
    return not is_comment and bool(re.search(r'[^\s,;|"]', text))


def _uncommented(text: str) -> str:
    return re.split(r"\s#\s", text, maxsplit=1)[0]


def _looks_numeric(text: str) -> bool:
    """Whether a line has no words, whatever its separator may be."""
    letters = re.sub(r"nan|infinity|inf|true|false|(?<=[0-9.,])[edij]", "0", _uncommented(text).lower())
    return bool(re.search(r"[0-9]", letters)) and not re.search(r"[^\W\d]|[:/]", letters)


def _separator(body: list[Line], titles: list[Line], decimal: str | None) -> str | None:
    """The character between cells; None for runs of white space."""
    bare = [re.sub(r'"[^"]*"', "0", _uncommented(text)).strip() for _, text in body]
    for separator in ";|":
        if any(separator in text for text in bare):
            return separator
    # A comma with space or nothing on one side is not inside a number.
    if any(re.search(r"(?<![0-9]),|,(?![0-9])", text) for text in bare):
        return ","
    if any("\t" in text for text in bare):
        return "\t"
    if any(" " in text for text in bare):
        return None
    if not any("," in text for text in bare):
        return None
    if decimal == "." or any(
        parse(_uncommented(text).strip(), ",") is None for _, text in body if "," in text
    ):
        return ","
    # What is left reads like 1,5: one column with decimal commas, or two of whole numbers.
    # The last line alone having no comma could also be a file cut short.
    if decimal == "," or any("," not in text for text in bare[:-1]):
        return None
    if any(re.search(r",0[0-9]", text) for text in bare):
        return None
    if titles and re.fullmatch(r"[^,]+,(?:[^,\s][^,]*)?", re.sub(r'"[^"]*"', "x", titles[-1][1]).strip()):
        return ","
    number, text = next(line for line in body if "," in line[1])
    raise Refusal(f"line {number}: {text.strip()[:30]!r} could be one number or two: {ASK_FOR_DECIMAL}")


def _cells(number: int, text: str, separator: str | None) -> list[str]:
    text = _uncommented(text)
    if separator is None:
        text, separator = text.replace("\t", " ").strip(), " "
    try:
        return [
            cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        ]
    except (csv.Error, ValueError) as error:
        raise Refusal(f"line {number} cannot be split into cells: {error}") from None


def _is_title(cells: list[str], width: int) -> bool:
    filled = [cell for cell in cells if cell]
    if not filled or any(_MISSING.fullmatch(cell) for cell in filled):
        return False
    numbers = sum(map(is_number, filled))
    # Something like 1O.5 is a mistyped number, not a word.
    words = sum(
        not is_number(cell) and bool(re.search(r"^[^\d.,+\u2212-]|[^\W\d]{3}|[0-9][:/][0-9]", cell))
        for cell in filled
    )
    # Above one column, "about 5" may as well be its first value, so it is not passed over.
    return words > numbers or (words > 0 and width not in (1, len(filled)) and not is_number(filled[0]))


def _rectangle(rows: list[Row]) -> list[Row]:
    """Drop the empty columns that a spreadsheet leaves around a table, and insist that the rest be full."""
    used = sorted({column for _, cells in rows for column, cell in enumerate(cells) if cell})
    if not used:
        raise Refusal("holds no numbers")
    first_line, first = rows[0]
    expected = sum(map(bool, first))
    for line, cells in rows:
        for cell in cells:
            if cell and not is_number(cell):
                maybe_title = line == first_line and cell == cells[0] and not _MISSING.match(cell)
                hint = "; if the line is a title, start it with #" if maybe_title else ""
                raise Refusal(f"line {line}: {cell[:30]!r} is not a number{hint}")
        count = sum(map(bool, cells))
        gap = next((column for column in used if column >= len(cells) or not cells[column]), None)
        if gap is not None and gap < len(cells):
            raise Refusal(f"line {line}: column {gap + 1} is empty")
        if count != expected:
            raise Refusal(f"line {line} has {count} values but line {first_line} has {expected}")
    return [(line, [cell for cell in cells if cell]) for line, cells in rows]


def _value(line: int, cell: str, mark: str) -> float | complex:
    value = parse(cell, mark)
    if value is None:
        raise Refusal(f"line {line}: {cell[:30]!r} is not a number with the decimal mark {mark!r}")
    return value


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
