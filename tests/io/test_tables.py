"""What surrounds the numbers in a text table never changes them."""

import numpy as np
import pytest

from subnyq import io

KERNEL = [[100, 200, 100], [200, 400, 200], [100, 200, 100]]
POINTS = [[0.5, -1.25], [2.5, 3], [4, 0.75]]


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "a.txt").write_text(text, "utf-8")
        return io.read(tmp_path / "a.txt").tolist()

    return read


@pytest.mark.parametrize(
    "text",
    [
        "100 200 100;\n200 400 200;\n100 200 100;\n",
        "100 200 100;\n200 400 200;\n100 200 100\n",
        "100 200 100,\n200 400 200,\n100 200 100\n",
        "100,200,100;\n200,400,200;\n100,200,100;\n",
        "100, 200, 100 ;\n200, 400, 200 ;\n100, 200, 100\n",
        "| 100 200 100 |\n| 200 400 200 |\n| 100 200 100 |\n",
        "100;200;100;\n200;400;200;\n100;200;100;\n",
        "K = 100 200 100\n200 400 200\n100 200 100\n",
        "K=100,200,100\n200,400,200\n100,200,100\n",
        "psf <- 100 200 100;\n200 400 200;\n100 200 100;\n",
        "K =\n\n   100   200   100\n   200   400   200\n   100   200   100\n",
        "size = 3 3\n100 200 100\n200 400 200\n100 200 100\n",
        "size = [3 3]\n100 200 100\n200 400 200\n100 200 100\n",
        "K = [100 200 100; 200 400 200; 100 200 100];",
        "Blur\nK = [ ...\n100 200 100; % top\n200, 400, ...\n200\n100 200 100\n];\n",
        "K = np.array([[100, 200, 100],\n  [200, 400,\n 200],\n  [100, 200, 100]], dtype=float)\n",
        "[[100. 200. 100.]\n [200. 400. 200.]\n [100. 200. 100.]]\n",
        "[100,200,100]\n[200,400,200]\n[100,200,100]\n",
        "float k[3][3] = {{100,200,100},{200,400,200},{100,200,100}};",
        ",0,1,2\n0,100,200,100\n1,200,400,200\n2,100,200,100\n",
        '"","V1","V2","V3"\n"1",100,200,100\n"2",200,400,200\n"3",100,200,100\n',
        '"V1" "V2" "V3"\n"1" 100 200 100\n"2" 200 400 200\n"3" 100 200 100\n',
        '"1" 100 200 100\n"2" 200 400 200\n"3" 100 200 100\n',
        "     0    1    2\n0  100  200  100\n1  200  400  200\n2  100  200  100\n",
    ],
)
def test_typed_kernels(read, text):
    assert read(text) == KERNEL


@pytest.mark.parametrize(
    "text",
    [
        ",kx,ky\n0,0.5,-1.25\n1,2.5,3\n2,4,0.75\n",
        ",kx,ky\n17,0.5,-1.25\n3,2.5,3\n8,4,0.75\n",
        "\tkx\tky\n0\t0.5\t-1.25\n1\t2.5\t3\n2\t4\t0.75\n",
        ",Unnamed: 0,kx,ky\n0,0,0.5,-1.25\n1,1,2.5,3\n2,2,4,0.75\n",
        "index,kx,ky\n0,0.5,-1.25\n1,2.5,3\n2,4,0.75\n",
        "No.;kx;ky\n1;0,5;-1,25\n2;2,5;3\n3;4;0,75\n",
        "#,kx,ky\n1,0.5,-1.25\n2,2.5,3\n3,4,0.75\n",
        "kx,ky\n1,0.5,-1.25\n2,2.5,3\n3,4,0.75\n",
        "    kx    ky\n0  0.5 -1.25\n1  2.5  3.00\n2  4.0  0.75\n",
        "# i kx ky\n0 0.5 -1.25\n1 2.5 3\n2 4 0.75\n",
        "u,v,note\n0.5,-1.25,first of 3; good\n2.5,3,\n4,0.75,7\n",
        '0.5,-1.25,"a, b # c"\n2.5,3\n4,0.75\n',
        "0.5,-1.25\n2.5,3,cloud, then rain\n4,0.75\n",
        "0.5 -1.25 taken on day 2\n2.5 3\n4 0.75 ok\n",
        "ALMA,SMA,0.5,-1.25,good\nALMA,LMT,2.5,3,\nSMA,LMT,4,0.75,\n",
        "Array of 2017\nt1;t2;u;v\nAA;AP;0,5;-1,25\nAA;AZ;2,5;3\nAP;AZ;4;0,75\n",
        "Mauna Kea 0.5 -1.25\nPico 2.5 3\nSouth Pole Telescope 4 0.75\n",
        "time,source,u,v\n00:30,3C273,0.5,-1.25\n2017-04-11 00:40,M87,2.5,3\n2017-04-12,M87,4,0.75\n",
        '"u" "v" "station"\n"1" 0.5 -1.25 "A"\n"2" 2.5 3 "B"\n"3" 4 0.75 "C"\n',
        'u,v,note\n-,-,\n0.5,-1.25,"two\nlines"\n2.5,3,\n4,0.75,ok\n',
        "```\nu,v,\n0.5,-1.25,0.0\n2.5,3,1.0\n4,0.75,2.0\n```\n",
        "0.5\tW01\t-1.25\n2.5\tW02\t3\n4\tE10\t0.75\n",
    ],
)
def test_indices_and_notes_are_left_out(read, text):
    assert read(text) == POINTS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("angle,counts\n0,5.5\n1,6.5\n2,7.5\n", [[0, 5.5], [1, 6.5], [2, 7.5]]),
        ("0 5\n1 6\n2 7\n", [[0, 5], [1, 6], [2, 7]]),
        ("Blur kernel\n1 2 3\n2 4 6\n3 6 9\n", [[1, 2, 3], [2, 4, 6], [3, 6, 9]]),
        ("K\n1 2\n2 1\n", [[1, 2], [2, 1]]),
        ("# 3 3\n1 2 1\n2 4 2\n3 2 1\n", [[1, 2, 1], [2, 4, 2], [3, 2, 1]]),
        ("0 1 0\n1 4 1\n", [[0, 1, 0], [1, 4, 1]]),
        (",0\n0,10\n1,20\n", [10, 20]),
        (",angle\n0,10\n1,20\n", [10, 20]),
        ('"x"\n"1" 10\n"2" 20\n', [10, 20]),
        ("angle;\n0,5;\n1,5;\n", [0.5, 1.5]),
        ("0,first view\n4.5\n9\n", [0, 4.5, 9]),
        ("angle;note\n0,5;first\n1,5;\n", [0.5, 1.5]),
        ("180 angles in all\n0\n1\n", [0, 1]),
        ("angles = 0 4.5 9\n", [[0, 4.5, 9]]),
        ("[mm] [deg]\n1 2\n", [[1, 2]]),
    ],
)
def test_data_are_not_taken_for_labels(read, text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("K = [1 2 1; 2 4 2] / 16;", "line 1: '/ 16;' after the matrix"),
        ("K = [1 2 1; 2 4 2]';", "line 1: .* after the matrix"),
        ("K = [1 2 1\n2 4 2\n", "line 1 is not closed"),
        ("A = [1 2]\nB = [3 4]\n", "line 2: .* one matrix"),
        ("[[1 2 ... 8 9]\n [1 2 ... 8 9]]", "line 1: '...' is not a number"),
        ("100 200 100; 200 400 200", "line 1: .* put the matrix in"),
        ("kernel 1 2 1\n2 4 2\n1 2 1\n", "line 1: 'kernel' is not a number"),
        ("blur kernel: 1 2 1\n2 4 2\n1 2 1\n", "line 1 could be a title or the first row"),
        ("angles = 0\n4.5\n9\n", "line 1 could be a title or the first row"),
        ("1.0e-03 *\n\n1.5\n2.5\n", "line 1"),
        ("0,1,2\n" + "0.5,1.5,2.5\n" * 3, "line 1 could be numbers or the names"),
        ("1\n2\n3 rows exported\n", "line 3 could be a value or a remark"),
        ("1.5,10 mm\n2.5,20 mm\n", "line 1: '10 mm' is not a number"),
        ("A,B,x,2\nA,C,3,4\nB,C,5,6\n", "line 1: 'x' is not a number"),
        ("A,1,2\nB,,4\nC,5,6\n", "line 2: column 2 is empty"),
    ],
)
def test_doubt_is_refused_with_its_line(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


@pytest.mark.parametrize("title", ["a" * 10**5, " " * 10**5 + "x", '"a" ' * 10**4 + "#"], ids=len)
def test_a_very_long_title(read, title):
    assert read(title + "\n1 2\n") == [[1, 2]]


def test_a_column_that_counts_survives_our_own_writer(tmp_path):
    table = np.column_stack([np.arange(12), np.arange(12) ** 2, np.ones(12, int)])
    io.write(tmp_path / "a.csv", table)
    np.testing.assert_array_equal(io.read(tmp_path / "a.csv"), table)
