"""Cells of a text table to numbers: decimal marks, thousands separators and other spellings."""

import math
import re

from ._entry import Refusal

Line = tuple[int, str]  # the line's number in the file, and its text
Row = tuple[int, list[str]]  # the line's number in the file, and its cells

ASK_FOR_DECIMAL = "pass decimal=',' if the decimal mark is a comma, or decimal='.' if it is a point"
# What spreadsheets and statistics programs write for a failed value: neither a title nor a comment.
MISSING = re.compile(r"(?:#n/a|#nv|n/?a|null|none)(?![^\s,;|\"])|#[a-z/0]+[!?]|#{4,12}(?=[,;\t])", re.I)
_PLAIN = re.compile(r"[-+]?[0-9]{1,99}(?:\.[0-9]*)?(?:[eE][-+]?[0-9]{1,2})?")
_WORDS = {"true": 1.0, "false": 0.0, "nan": math.nan, "inf": math.inf, "infinity": math.inf}


def _real_pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"[1-9][0-9]{{0,2}}(?:[{other}' \xa0\u202f\u2019][0-9]{{3}})+|[0-9]+"
    return re.compile(rf"(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[ed][+-]?[0-9]+)?")


_REAL = {".": _real_pattern(".", ","), ",": _real_pattern(",", ".")}


def parse(cell: str, mark: str) -> float | complex | None:
    """The cell's value with `mark` as the decimal mark, or None if it is not a number."""
    if mark == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    text = cell.lower().replace("\u2212", "-").removesuffix("\xb0")
    value = _real(text, mark)
    if value is not None:
        return value
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    if not text.endswith(("i", "j")):
        return None
    *first, last = re.split(r"(?<=[^ed+-])(?=[+-])", text[:-1].replace(" ", "").replace("+-", "-"))
    real, imag = _real("".join(first) or "0", mark), _real(last, mark)
    return None if real is None or imag is None else complex(real, imag)


def _real(text: str, mark: str) -> float | None:
    sign = -1.0 if text.startswith("-") else 1.0
    digits = text[1:] if text.startswith(("+", "-")) else text
    if digits in _WORDS:
        return sign * _WORDS[digits]
    if not _REAL[mark].fullmatch(digits):
        return None
    value = float(re.sub(rf"[^0-9ed+{mark}-]", "", digits).replace(mark, ".").replace("d", "e"))
    return sign * value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell)) or parse(cell, ".") is not None or parse(cell, ",") is not None


def decimal_mark(rows: list[Row], separator: str | None) -> str:
    """The mark that the cells prove. A cell such as 1,234 proves nothing."""
    proof: dict[str, str] = {}
    doubt = None
    for line, cells in rows:
        for cell in cells:
            if "," not in cell and ("." not in cell or "." in proof):
                continue
            marks = [mark for mark in ".," if parse(cell, mark) is not None]
            if len(marks) == 1:
                proof.setdefault(marks[0], f"{cell[:30]!r} on line {line}")
            # Semicolons are the sign of a locale in which 1.234 can be a whole number.
            elif marks and ("," in cell or separator == ";"):
                doubt = doubt or f"line {line}: {cell[:30]!r} could be a decimal or thousands"
    if len(proof) == 2:
        raise Refusal(f"mixes decimal points ({proof['.']}) and decimal commas ({proof[',']})")
    if doubt and not proof:
        raise Refusal(f"{doubt}: {ASK_FOR_DECIMAL}")
    return next(iter(proof), ".")
