"""Lines of a text table to cells: comments, the separator and quotes."""

import csv
import re
from collections import Counter

from ._entry import Refusal
from ._numbers import ASK_FOR_DECIMAL, MISSING, Line, Row, is_number, parse

_DIGITS = re.compile(r"[-+.,;\s]*+[0-9](?:[-+.,;\s0-9]|(?<=[0-9])[eE])*+")
_SAMPLE = 100  # lines that decide the layout of a table with words in it


def records(texts: list[str]) -> list[Line]:
    """The numbered lines, with those joined that a line break inside a quoted note has parted."""
    lines, at = [], 0
    while at < len(texts):
        end = at + 1
        if texts[at].count('"') % 2 and re.search(r'(?:^|[,;|\t])"[^\W\d]', texts[at]):
            following = range(end, min(end + _SAMPLE, len(texts)))
            last = next((i for i in following if texts[i].count('"') % 2), None)
            if last and re.match(r'(?:[^"]|"")*"(?:$|[,;|\t])', texts[last]):
                end = last + 1
        lines.append((at + 1, " ".join(texts[at:end])))
        at = end
    return lines


def is_comment(text: str) -> bool:
    text = text.strip().lstrip('"')
    return text.startswith(("#", "%", "//", "```")) and not MISSING.match(text)


def has_content(text: str) -> bool:
    return not is_comment(text) and bool(re.search(r'[^\s,;|"]', text))


def uncommented(text: str) -> str:
    """Without a comment at its end. A # between quotes starts none."""
    found = re.match(r'(?:[^"]|"[^"]*")*?(?=\s#\s)', text) if "#" in text else None
    return found[0] if found else text


def looks_numeric(text: str) -> bool:
    """Whether a line has no words, whatever its separator may be."""
    if _DIGITS.fullmatch(text):
        return True
    letters = re.sub(r"nan|infinity|inf|true|false|(?<=[0-9.,])[edij]", "0", uncommented(text).lower())
    return bool(re.search(r"[0-9]", letters)) and not re.search(r"[^\W\d]|[:/]", letters)


def split(number: int, text: str, separator: str | None) -> list[str]:
    text = uncommented(text)
    if separator is None:
        text, separator = text.replace("\t", " ").strip(), " "
    try:
        return [
            cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        ]
    except (csv.Error, ValueError) as error:
        raise Refusal(f"line {number} cannot be split into cells: {error}") from None


def numeric_columns(rows: list[Row]) -> dict[int, int]:
    """The columns in which most of the last rows have a number, and how many do."""
    found = [[column for column, cell in enumerate(cells) if is_number(cell)] for _, cells in rows[-_SAMPLE:]]
    counts = Counter(column for columns in found for column in columns)
    return {column: count for column, count in counts.items() if 2 * count > sum(map(bool, found))}


def separator_among_words(body: list[Line]) -> str | None:
    """Notes may hold any character, so take the one that lines the most numbers up in columns."""

    def score(separator: str | None) -> int:
        rows = [(number, split(number, text, separator)) for number, text in body[-_SAMPLE:]]
        # Cut at a decimal comma, "A;0,5" also gives a number, and "0,5;A" another.
        return sum(numeric_columns(rows).values()) * any(len(cells) > 1 for _, cells in rows)

    return max(("\t", ";", "|", None, ","), key=score)


def without_terminator(body: list[Line], titles: list[Line]) -> list[Line]:
    """Without a mark that only ever ends or begins a row, and so separates nothing."""
    texts = [uncommented(text).strip() for _, text in body]
    above = titles[-1][1] if titles else ""
    spaced = any(" " in text or "\t" in text for text in texts)
    for mark in ";|,":
        # Under "angle;note", the mark in "1,5;" does separate, and shows that the comma does not.
        if mark in above and not spaced:
            continue
        # ",5" is a number.
        bare = [text.rstrip(mark + " \t") if mark == "," else text.strip(mark + " \t") for text in texts]
        if bare != texts and not any(mark in text for text in bare):
            return [(number, text) for (number, _), text in zip(body, bare, strict=True)]
    return body


def separator_among_numbers(body: list[Line], titles: list[Line], decimal: str | None) -> str | None:
    """The character between cells; None for runs of white space."""
    bare = [re.sub(r'"[^"]*"', "0", uncommented(text)).strip() for _, text in body]
    for separator in ";|":
        if any(separator in text for text in bare):
            return separator
    # A comma with space or nothing on one side is not inside a number.
    if any("," in text and re.search(r"(?<![0-9]),|,(?![0-9])", text) for text in bare):
        return ","
    if any("\t" in text for text in bare):
        return "\t"
    if any(" " in text for text in bare):
        return None
    if not any("," in text for text in bare):
        return None
    if decimal == "." or any(
        parse(uncommented(text).strip(), ",") is None for _, text in body if "," in text
    ):
        return ","
    # What is left reads like 1,5: one column with decimal commas, or two of whole numbers.
    # The last line alone having no comma could also be a file cut short.
    if decimal == "," or any("," not in text for text in bare[:-1]):
        return None
    if any(re.search(r",0[0-9]", text) for text in bare):
        return None
    if titles and re.fullmatch(r"[^,]*,(?:[^,\s][^,]*)?", re.sub(r'"[^"]*"', "x", titles[-1][1]).strip()):
        return ","
    number, text = next(line for line in body if "," in line[1])
    raise Refusal(f"line {number}: {text.strip()[:30]!r} could be one number or two: {ASK_FOR_DECIMAL}")
