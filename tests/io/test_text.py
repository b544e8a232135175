import numpy as np
import pytest

from subnyq import io


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return io.read(tmp_path / "a.csv", **options).tolist()

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0.5,-1,2\n3,4.25,1000\n",
        "0.5, -1, 2\r\n3, 4.25, 1e3",
        "0,5;-1;2\r3;4,25;1.000\r",
        "0,5\t-1\t2\n3\t4,25\t1\xa0000\n",
        "  0,5  -1  2\n  3  4,25  1,0E+03\n",
        ".5|\u22121|+2.\n3|4.25|1.0D3\n",
        '"0,5","-1","2"\n"3","4,25","1000"\n',
        '0.5,-1,2\n3,4.25,"1,000"\n',
        "sep=;\nKernel 2 x 3;;\n;;\na;b;c\n0,5;-1;2\n;;\n3;4,25;1000\n;;\n",
        "Exported 2024-01-05, by hand\n,0.5,-1,2,\n,3,4.25,1000,\n\x1a",
        "# savetxt\n% Octave\nKernel size 3\n0.5 -1 2 # first\n3 4.25 1000\n",
    ],
)
def test_one_table_many_spellings(read, text):
    assert read(text) == [[0.5, -1, 2], [3, 4.25, 1000]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    assert read("Winkel (\xb0)\r\n0\r\n7,5\r\n15\r\n", encoding) == [0, 7.5, 15]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,0,1\n", [[1, 0, 1]]),
        ("7\n", [7]),
        ("0,5\ninf\n1,5\n", [0.5, np.inf, 1.5]),
        ("1.5,2\n3.5,4\n", [[1.5, 2], [3.5, 4]]),
        ("angle\n\uff10\n\uff17\uff0e\uff15\n", [0, 7.5]),
        ("TRUE;FALSE\nFALSE;TRUE\n", [[1, 0], [0, 1]]),
        ("x,y\n1,5\n2,5\n", [[1, 5], [2, 5]]),
        ("1,05\n2,50\n", [1.05, 2.5]),
        ("1+2i,-3j\n(1e-3-1e+2j),inf\n", [[1 + 2j, -3j], [0.001 - 100j, np.inf]]),
    ],
)
def test_shapes_and_values(read, text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    ("text", "comma", "point"),
    [
        ("1,5\n2,5\n", [1.5, 2.5], [[1, 5], [2, 5]]),
        ("angle, degrees\n1,5\n", [1.5], [[1, 5]]),
        ("1,234;5\n", [[1.234, 5]], [[1234, 5]]),
        ("1.234;5\n", [[1234, 5]], [[1.234, 5]]),
    ],
)
def test_ambiguity_asks_for_the_decimal_mark(read, text, comma, point):
    with pytest.raises(ValueError, match=r"line \d.*decimal=','"):
        read(text)
    assert read(text, decimal=",") == comma
    assert read(text, decimal=".") == point


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3\n4,5\n", "line 2 has 2 values but line 1 has 3"),
        ("1,2,3\n4,,6\n", "line 2: column 2 is empty"),
        ("1,x,3\n4,5,6\n", "line 1: 'x' is not a number"),
        ("1O.5\n20\n", "line 1: '1O.5' is not a number"),
        ("#N/A\n20\n", "line 1: '#N/A' is not a number"),
        ("1\n#DIV/0!\n20\n", "line 2: '#DIV/0!' is not a number"),
        ("1 2\nTotal 3\n", "line 2: 'Total' is not a number"),
        ("0.5;1,5\n", "mixes decimal points"),
        ("angle\nabout 0\n7.5\n", "line 2: 'about' is not a number; if the line is a title"),
        ('angle\n""\n7.5\n', "line 2: the cell is empty"),
        ("1e999\n", "'1e999' is not a number"),
        ("only a title\n", "holds no numbers"),
        ("\x01\x02\x03", "binary"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_the_message_names_the_cause(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_numpy_reads_ours_and_we_read_its(tmp_path):
    table = np.random.default_rng(0).normal(size=(3, 4))
    io.write(tmp_path / "a.csv", table)
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "a.csv", delimiter=","), table)
    for array in (table, table[0], table * (1 - 2j)):
        np.savetxt(tmp_path / "a.txt", array, header="made by NumPy")
        np.testing.assert_array_equal(io.read(tmp_path / "a.txt"), array, strict=True)
