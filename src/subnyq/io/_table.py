"""Finding the table in a text file, however a spreadsheet, a program or a person saved it."""

import re

import numpy as np

from subnyq.io import _cells

from ._columns import data_cells, is_word, join_words
from ._decode import text_lines
from ._entry import Pick, Refusal
from ._literal import ASSIGNMENT, literal_rows
from ._numbers import MISSING, Line, Row, decimal_mark, is_number, parse

_NUMBER_THEN_NOTE = re.compile(r'\s*[-+]?[\d.][-+\d.,e]*[,;|\t]\s*"?[^\W\d]{2}', re.I)
_MAX_HEADERS = 3  # names, units, a description


def parse_table(raw: bytes, decimal: str | None = None, pick: Pick | None = None) -> np.ndarray:
    """The table as (rows, columns), or (rows,) if it has one column."""
    numbered = _cells.records(text_lines(raw))
    lines = [(number, text) for number, text in numbered if _cells.has_content(text)]
    if (rows := literal_rows(lines)) is not None:
        rows, mark = data_cells(rows, [], None, False), "."
    else:
        rows, separator = _rows(numbered, lines, decimal, pick)
        mark = decimal or decimal_mark(rows, separator)
    table = np.array([[_value(line, cell, mark) for cell in cells] for line, cells in rows])
    if table.shape[1] > 1:
        return table
    # In one column, a CSV writer tells an empty cell from an empty line by quoting it.
    for number, text in numbered:
        if text == '""' and rows[0][0] - 1 <= number <= rows[-1][0]:
            raise Refusal(f"line {number}: the cell is empty")
    return table[:, 0]


def _rows(
    numbered: list[Line], lines: list[Line], decimal: str | None, pick: Pick | None
) -> tuple[list[Row], str | None]:
    """The cells of data, and the separator between them."""
    declared = re.fullmatch(r'"?sep=(.)"?[ ,;]*', lines[0][1], re.I) if lines else None
    lines = _without_name(lines[1:] if declared else lines)
    numeric = [_cells.looks_numeric(text) for _, text in lines]
    start = next((i for i, (_, text) in enumerate(lines) if numeric[i] or _NUMBER_THEN_NOTE.match(text)), 0)
    wordy = not all(numeric[start:])
    if declared:
        separator: str | None = declared[1]
    elif wordy:
        separator = _cells.separator_among_words(lines[start:])
    else:
        lines[start:] = _cells.without_terminator(lines[start:], lines[:start])
        separator = _cells.separator_among_numbers(lines[start:], lines[:start], decimal)
    rows = [(number, _cells.split(number, text, separator)) for number, text in lines]
    if not any(is_number(cell) for _, cells in rows[start:] for cell in cells) and not any(numeric):
        raise Refusal("holds no numbers")
    first = _first_row(rows, start, separator, wordy)
    rows = rows[first:]
    if separator is None and not _is_one_column(rows):
        rows = join_words(rows, spaced=True)
    elif separator is not None:
        rows = join_words(rows, spaced=False)
    _check_rows_apart(rows, separator, decimal)
    if separator is None and _is_one_column(rows) and len(rows[-1][1]) > 1 and len(rows) > 1:
        raise Refusal(f"line {rows[-1][0]} could be a value or a remark: put # before the words or the line")
    above = [line for line in numbered if line[0] < rows[0][0] and line[1].strip(' \t,;|"')][-_MAX_HEADERS:]
    headers = [_header(*line, separator) for line in reversed(above)]
    quoted = all(re.match(r'\s*"\d+"[^"]+$', text) for _, text in lines[first:])
    return data_cells(rows, headers, pick, quoted), separator


def _without_name(lines: list[Line]) -> list[Line]:
    """Take the K = off a first row such as K = 1 2 1. A title such as size = 3 3 has another length."""

    def count(text: str) -> int:
        return len(re.findall(r"[^\s;|]+", re.sub(r",(?!\d)|(?<!\d),", " ", _cells.uncommented(text))))

    at = next((i for i, (_, text) in enumerate(lines) if _cells.looks_numeric(text)), len(lines))
    if not at:
        return lines
    number, text = lines[at - 1]
    name = re.match(r"[^=:]{0,99}[^\W\d][^=:]{0,99}?(?::?=|:|<-)", text)
    if not name or not _cells.looks_numeric(rest := text[name.end() :]):
        return lines
    if at < len(lines):
        below = lines[at][1]
        if count(rest) != count(below) or (count(rest) == 1 and rest.count(",") != below.count(",")):
            return lines
        is_short = max(count(rest), rest.count(",") + 1, rest.count(";") + 1) < 3
        if is_short and lines[at][0] > number + 1:
            return lines
        if is_short or not re.fullmatch(ASSIGNMENT, name[0]):
            raise Refusal(
                f"line {number} could be a title or the first row: start it with # if it is a title, "
                f"or remove {name[0].strip()[:30]!r}"
            )
    elif at > 1:
        return lines
    return [*lines[: at - 1], (number, rest.strip()), *lines[at:]]


def _first_row(rows: list[Row], start: int, separator: str | None, wordy: bool) -> int:
    """Where the titles end. A doubtful line stays, so that a typing error in it is reported."""
    columns = _cells.numeric_columns(rows[start:])
    # Above a bare column, "180 angles in all" is more likely a title than a value with a note.
    may_have_notes = bool(columns) and (wordy or len(columns) > 1 or separator is not None)
    has_bare_row = not wordy or start > 0
    widths = {len(cells) for _, cells in rows[-2:]}
    width = sum(map(bool, rows[start][1])) if has_bare_row else len(columns)
    for at, (_, cells) in enumerate(rows):
        held = [column < len(cells) and is_number(cells[column]) for column in columns]
        is_row = may_have_notes and (all(held) or (wordy and any(held) and len(cells) in widths))
        if at and at < len(rows) - 1 and {*cells} <= {"", "-"} and any(cells) and len(columns) > 1:
            continue  # units, of which there are none
        if is_row or (has_bare_row and at == start) or not _is_title(cells, width):
            return at
    raise Refusal("holds no numbers")


def _is_title(cells: list[str], width: int) -> bool:
    filled = [cell for cell in cells if cell]
    if not filled or any(MISSING.fullmatch(cell) for cell in filled):
        return False
    numbers = sum(map(is_number, filled))
    # Something like 1O.5 is a mistyped number, not a word.
    words = sum(
        not is_number(cell) and bool(re.search(r"^[^\d.,+\u2212-]|[^\W\d]{3}|[0-9][:/][0-9]|^\.\.\.", cell))
        for cell in filled
    )
    # "K 1 2 1" above rows of three may be the first of them.
    if width > 1 and numbers == width and all(map(is_number, filled[-width:])):
        return False
    # Above one column, "about 5" may as well be its first value, so it is not passed over.
    return words > numbers or (words > 0 and width not in (1, len(filled)) and not is_number(filled[0]))


def _is_one_column(rows: list[Row]) -> bool:
    """Whether all rows but the last are one cell."""
    return all(len(cells) == 1 for _, cells in rows[:-1]) and any(map(is_word, rows[-1][1][1:2]))


def _check_rows_apart(rows: list[Row], separator: str | None, decimal: str | None) -> None:
    """In 100 200; 300 400 the semicolon may end a row, and the spaces need not group thousands."""
    cells = [cell for _, row in rows for cell in row if cell]
    if separator == ";" and not decimal and all(re.fullmatch(r"\d+( +[1-9]\d*)+", cell) for cell in cells):
        raise Refusal(
            f"line {rows[0][0]}: {cells[0][:30]!r} could be one number or a row: put the matrix in [ ], "
            "or pass decimal=',' if spaces group thousands"
        )


def _header(number: int, text: str, separator: str | None) -> list[str]:
    """A line as names of columns. NumPy writes them in a comment."""
    text = re.sub(r"^\s*(?:#+|%+|//)", "", text)
    # One column of a CSV file, or a comment, need not show the separator of the rows.
    separator = next((mark for mark in (separator, ";", ",") if mark and mark in text), None)
    if separator is None:
        text = re.sub(r"(?<!\s)\s+(?=[(\[])", "", text)  # a unit belongs to the name before it
    return _cells.split(number, text, separator)


def _value(line: int, cell: str, mark: str) -> float | complex:
    value = parse(cell, mark)
    if value is None:
        raise Refusal(f"line {line}: {cell[:30]!r} is not a number with the decimal mark {mark!r}")
    return value
