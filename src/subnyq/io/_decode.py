"""Bytes to lines of text, however an editor or a spreadsheet encoded them."""

import codecs
import re

from ._entry import Refusal

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type ASCII


def text_lines(raw: bytes) -> list[str]:
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise Refusal("this is a workbook or an archive, not text: save it as CSV")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw.count(0) * 3 > len(raw):
        # Unmarked UTF-16 shows in which half of each ASCII character is zero.
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise Refusal(f"binary data or damaged {encoding.upper()} text") from None
        # Code pages agree on digits and separators, so a wrong guess can only garble a title.
        text = raw.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").removesuffix("\x1a").translate(_FULL_WIDTH)
    if re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise Refusal("binary data, not text")
    return re.split(r"\r\n|\r|\n", text)
