"""The two parsers that are ours give the right values or a one-line refusal, whatever the bytes."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from subnyq.io._bart import parse_header
from subnyq.io._entry import Refusal
from subnyq.io._text import parse_table

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
newlines = st.sampled_from(["\n", "\r\n", "\r"])


def soup(*tokens):
    pieces = st.sampled_from([*tokens, *"0123 \n\n\r\t#-\xa0\u0663\xb2\x0c\x85"]) | st.integers(
        0, 0x3000
    ).map(chr)
    return st.builds(str.encode, st.lists(pieces, max_size=25).map("".join), encodings) | st.binary()


def parsed(parser, *arguments):
    try:
        return parser(*arguments)
    except Refusal as refusal:
        assert len(str(refusal).splitlines()) == 1 and len(str(refusal)) < 300
        return None


@seeded
@given(
    soup(*',,;;..|"()+eji', "sep=", "nan", "inf", "title", "1,5", "1.234"), st.sampled_from([None, ".", ","])
)
def test_any_bytes_as_a_table(raw, decimal):
    table = parsed(parse_table, raw, decimal)
    assert table is None or (table.size and table.ndim in (1, 2) and table.dtype in (float, complex))


@seeded
@given(soup("# Dimensions\n", "# Dimensions\n", "# Command\n", "1 ", "9" * 20))
def test_any_bytes_as_a_header(raw):
    shape = parsed(parse_header, raw)
    assert shape is None or (1 <= len(shape) <= 16 and min(shape) >= 1)


@seeded
@given(st.lists(st.integers(1, 10**6), max_size=9), st.integers(0, 9), newlines, encodings)
def test_headers_round_trip(shape, ones, newline, encoding):
    text = newline.join(["# Dimensions", " ".join(map(str, [*shape, 2] + [1] * ones)), "# Command", "ones 3"])
    assert parse_header(text.encode(encoding)) == (*shape, 2)


numbers = (
    st.floats(allow_nan=False) | st.integers(-2000, 2000) | st.integers(-9999, 9999).map(lambda n: n / 1000)
)


@seeded
@given(
    st.integers(1, 4).flatmap(
        lambda n: st.lists(st.lists(numbers, min_size=n, max_size=n), min_size=1, max_size=4)
    ),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    st.sampled_from([[], ["Blur kernel"], ["Scan 3, angles in degrees", ""], ["# 1 2 3"]]),
    newlines,
    encodings,
)
def test_a_table_is_never_misread(rows, style, title, newline, encoding):
    separator, mark = style
    lines = [separator.join(repr(value).replace(".", mark) for value in row) for row in rows]
    raw = newline.join(title + lines).encode(encoding)
    expected = np.array(rows, float)
    expected = (expected[:, 0] if expected.shape[1] == 1 else expected).tolist()
    assert parse_table(raw, mark).tolist() == expected
    guessed = parsed(parse_table, raw)
    assert guessed is None or guessed.tolist() == expected
