"""Matrices typed as in a program: K = [1 2; 3 4], np.array([[1, 2], [3, 4]]) and the like."""

import re

from ._entry import Refusal
from ._numbers import Line, Row, is_number

ASSIGNMENT = r"\s*[^\W\d][\w.]*\s*(?::?=|<-)\s*"
_OPENING = re.compile(
    r"(?:[^=#]{0,99}(?:=|<-)|\s*+\w++:)?\s*+(?:[\w.]{0,30}(?:array|matrix|tensor)\(\s*)?(?=[\[{])"
)
_ENDING = re.compile(r"(?:,\s*dtype\s*=\s*[\w.'\"]+\s*)?\)?\s*[;,]?")


def literal_rows(lines: list[Line]) -> list[Row] | None:
    """The rows of the matrix in brackets that `lines` hold below any titles, or None if there is none."""
    for at, (number, text) in enumerate(lines):
        opening = _OPENING.match(text)
        rest = text[opening.end() :] if opening else text
        cells = [cell for cell in re.split(r"\.\.\.|[\s,;\[\]{})]+", _code(rest)) if cell]
        if opening and (not cells or is_number(cells[0])):
            return _rows([(number, rest), *lines[at + 1 :]])
        if cells and all(map(is_number, cells)):
            break
    return None


def _code(text: str) -> str:
    return re.split(r"#|\s%|//", text, maxsplit=1)[0].strip()


def _rows(lines: list[Line]) -> list[Row] | None:
    rows: list[Row] = []
    cells: list[str] = []
    depth, after_comma = 0, False
    for at, (number, text) in enumerate(lines):
        text = _code(text)
        if at and not depth and not text.startswith(("[", "{")):
            if _ENDING.fullmatch(text):
                continue
            if at == len(rows) == 1 and not re.search(r"[\[{]", text):
                return None  # It was a title, such as "size = [3 3]".
            raise Refusal(f"line {number}: {text[:30]!r} follows the matrix: keep one matrix to a file")
        # Only inner brackets end the rows of a nested list, which may be wrapped anywhere.
        for token in re.finditer(r"[\[\]{};,]|[^\s\[\]{};,]+|$", text.removesuffix("...")):
            word = token[0]
            if word == "," and after_comma:
                raise Refusal(f"line {number}: a value is missing between two commas")
            after_comma = word == ","
            depth += (word in ("[", "{")) - (word in ("]", "}"))
            if depth > 2:
                raise Refusal(f"line {number}: a text table has at most 2 axes")
            if word in ("]", "}", ";") or (not word and depth == 1 and not text.endswith("...")):
                rows.extend([(number, cells)] if cells else [])
                cells = []
            elif word not in ("[", "{", ",", ""):
                cells.append(word)
            if not depth:
                if not _ENDING.fullmatch(tail := text[token.end() :].strip()):
                    raise Refusal(
                        f"line {number}: {tail[:30]!r} after the matrix is not evaluated: remove it"
                    )
                break
    if depth:
        raise Refusal(f"the bracket on line {lines[0][0]} is not closed")
    return rows
