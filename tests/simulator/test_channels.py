import numpy as np
import pytest

from ce_blocks.simulator import open_channel

H = np.array([[1 + 2j, -0.5 - 1j], [3, 0.25j]])


def assert_reads(path, expected=H):
    channel = open_channel(str(path), expected.shape[1], 0)
    rows = [channel.vector(frame) for frame in range(2 * len(expected))]
    assert channel.antennas == expected.shape[1]
    np.testing.assert_allclose(rows, np.vstack([expected] * 2) / np.sqrt(np.mean(np.abs(expected) ** 2)))


def assert_refused(path, cause):
    with pytest.raises(ValueError, match=cause) as error:
        open_channel(str(path), 2, 0)
    assert str(path) in str(error.value)


def test_rayleigh_is_seeded_independent_and_of_unit_gain():
    channel, again = open_channel("rayleigh", 4, 5), open_channel("rayleigh", 4, 5)
    h = np.array([channel.vector(frame) for frame in range(10_000)])
    np.testing.assert_allclose(h.conj().T @ h / len(h), np.eye(4), atol=0.04)
    assert len(np.unique(h)) == h.size
    for frame in (9000, 3, 700, 3):
        np.testing.assert_array_equal(again.vector(frame), h[frame])
    assert (open_channel("rayleigh", 4, 6).vector(0) != h[0]).all()


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_npy_uses_and_normalises_the_first_columns(tmp_path, scale):
    np.save(tmp_path / "h.npy", np.asfortranarray(np.column_stack([H * scale, [np.nan, 9]])))
    assert_reads(tmp_path / "h.npy")


def test_a_real_vector_is_one_frame(tmp_path):
    np.save(tmp_path / "h.npy", [2, 1])
    assert_reads(tmp_path / "h.npy", np.array([[2, 1]]))


@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
def test_savetxt(tmp_path, delimiter):
    np.savetxt(tmp_path / "h.txt", H, delimiter=delimiter, header="my channel")
    assert_reads(tmp_path / "h.txt")
    np.savetxt(tmp_path / "h.txt", H.view(float), delimiter=delimiter, header=delimiter.join(["re", "im"] * 2))
    assert_reads(tmp_path / "h.txt")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "1+2i,-0.5-i\n3,0.25i",
        'Büro, 2.4 GHz, run 3\r\n\r\nh1,h2,\r\n"1 + 2i", \u22120.5 - 1I,\r\n,,\r\n3,2.5E-1j,\r\n',
        "sep=;\n1+2i;-0,5-1i\n3;0,25i\n",
        "1 + 2i   -0.5 - 1i;\n3 + 0i   0 + 0.25i;\n",
        ",0,1\n0,(1+2j),(-0.5-1j)\n1,(3+0j),0.25j\n",
        "\t0\t1\n0\t(1+2j)\t(-0.5-1j)\n1\t(3+0j)\t0.25j\n",
        "0,1\n(1+2j),(-0.5-1j)\n(3+0j),0.25j\n",
        "time,rssi,h1,h2\n10:00,-50,1+2i,-0.5-1i\n10:01,-51,3,0.25i\n",
        "frame,h1_re,h1_im,h2_re,h2_im\n0,1,2,-0.5,-1\n1,3,0,0,0.25\n",
        "Re(a);Re(b);Im(b);Im(a)\n1;-0,5;-1;2\n3;0;0,25;0\n",
        "h1_r,h1_i,h2_r,h2_i\n1,2,-0.5,-1\n3,0,0,0.25\n",
        "re1,im1,re2,im2,note\n1,2,-0.5,-1,\n3,0,0,0.25,door\n",
        "re1,im1,re2,im2,re3,im3\n1,2,-0.5,-1,,\n3,0,0,0.25,,\n",
        "t,h1,h2,h3\n7,1+2i,-0.5-1i,\n8,3,0.25i,\n",
        "t,h1,h2\n1+0i,1+2i,-0.5-1i\n2+0i,3+0i,0.25i\n",
        "frame,antenna,re,im\n0,1,1,2\n0,2,-0.5,-1\n1,1,3,0\n1,2,0,0.25\n",
        "ant,h\nA,1+2i\nA,3\nB,-0.5-1i\nB,0.25i\n",
        "Q0,I0,Q1,I1\n2,1,-1,-0.5\n0,3,0.25,0\n",
    ],
)
def test_csv_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "h.csv").write_bytes(text.encode(encoding))
    assert_reads(tmp_path / "h.csv")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("h.csv", b"", "empty"),
        ("h.csv", b"h1,h2\n", "no rows"),
        ("h.csv", b"1,2,3,4\n", "real columns are ambiguous"),
        ("h.csv", b"mag1,phase1\n1,2\n", "names magnitudes and phases"),
        ("h.csv", b"0,1i,2i\n1,1i,2i\n2,1i,2i\n", "first column is ambiguous"),
        ("h.csv", b"re1,im1,re2\n1,2,3\n", "'re2' has no partner"),
        ("h.csv", b"1i,2i\n3i\n", "line 2 has 1 values"),
        ("h.csv", b"oops,2i\n3i,1\n", "line 1, column 1: 'oops'"),
        ("h.csv", b"1i,2i\n3i,NaN\n", "line 2, column 2 is NaN"),
        ("h.csv", b"t,re1,im1,re2,im2\n0,1,2,3,inf\n", r"line 2, column 5 \(im2\) is infinite"),
        ("h.csv", b"re,im,re,im\n1,(2),3,4\n", "line 2, column 2"),
        ("h.bin", bytes(range(256)), "not a .npy, .npz, .mat, HDF5 or text"),
        ("h.npz", b"PK\x03\x04", "zip archive"),
        ("h.npy", b"\x93NUMPY\x01", "not a readable .npy"),
        ("h.mat", b"nonsense", "not a readable .mat"),
        ("h.mat", b"MATLAB 7.3 MAT-file", "not a readable HDF5"),
        ("h.mat", b"# Created by Octave 7\n# name: H\n# type: complex matrix\n", "Octave's own text.*-v7"),
        ("h.mat", b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        ("h.npy", b"\n<!DOCTYPE html>", "a web page"),
        ("h.npy", b"\x80\x04\x95", "a pickle, which is never loaded"),
        ("h.csv.gz", b"\x1f\x8b\x08\0", "gzip: unpack it"),
        ("h.csv", b"frame,re1,im1,re2,im2\n0,1.5,2.25,-0.5,\n1,3.5,0.75,0.125,\n", r"column 5 \(im2\) is empty in"),
        ("h.csv", b"re1;im1;re2;im2\n1;2;3;\n4;5;6;\n", r"column 4 \(im2\) is empty in"),
        ("h.csv", b"re1\tim1\tre2\tim2\n1\t\t2\t3\n", r"column 2 \(im1\) is empty in"),
        ("h.csv", b"h1,h2\n1i,\n2i,\n", r"column 2 \(h2\) is empty in"),
        ("h.csv", b"re1,im1,re2,im2\n1,2,3,\n4,5,6,7\n", "line 2, column 4: the cell is empty"),
        ("h.csv", b"re1,im1,re2,im2\n1,2,3\n4,5,6,7\n", "line 2 has 3 values, but the header in line 1 names 4"),
        ("h.csv", b"re1,im1,re2,im2\n1,2,3\n4,5,6\n", "line 2 has 3 values, but the header in line 1 names 4"),
        ("h.csv", b"re1,im1,re2,im2\n1,5,2,5,3,5,4,5\n", "line 1 would be its header, but has 4 names.* 8 values"),
        ("h.csv", b"re,im,re,im\n1,2,3,4\nre,im,re,im\n1,2,3,4\n", "line 3 repeats the header"),
        ("h.csv", b"a,b,c,d\n1,2,3,4\n", r"Its header \(a, b, c, d\) does not say"),
        ("h.csv", b"1,2,3,4k\n", "line 1, column 4: '4k' is not a number"),
        ("h.csv", b"time,snr\n1,2\n3,4\n", r"its columns \(time, snr\) look like times"),
        ("h.csv", b"frame,re,im\n0,1,2\n1,3,4\n", "its header names 1 antenna, and the link has 2"),
        ("h.csv", b"ant,re,im\n0,1,2\n1,3,4\n0,5,6\n", "antennas have from 1 to 2 rows"),
    ],
)
def test_bad_content(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    assert_refused(tmp_path / name, cause)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (np.ones((9, 1), complex), "too few columns"),
        (H * np.nan, "NaN"),
        (np.array([[1, np.inf]]), "infinite"),
        (np.array([[0, 0, 1j]]), "all zero"),
        (np.ones((2, 2, 2), complex), "shape"),
        (H[:0], "shape"),
        (H.astype(object), "pickled"),
        (H.astype(str), "numbers"),
    ],
)
def test_bad_arrays(tmp_path, table, cause):
    np.save(tmp_path / "h.npy", table)
    assert_refused(tmp_path / "h.npy", cause)


def test_bad_paths(tmp_path):
    assert_refused(tmp_path / "missing.npy", "no such file")
    assert_refused(tmp_path, "cannot be read")


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#VALUE!"])
@pytest.mark.parametrize("row", range(3))
def test_a_row_that_starts_with_a_spreadsheets_error_is_not_taken_for_a_comment(tmp_path, error, row):
    rows = ["1,2,3,4", "5,6,7,8"]
    rows.insert(row, f"{error},1,1,1")
    (tmp_path / "h.csv").write_text("\n".join(["re1,im1,re2,im2", *rows]))
    with pytest.raises(ValueError, match=f"line {row + 2}, column 1: .*is not a number"):
        open_channel(str(tmp_path / "h.csv"), 2, 0)


def test_a_remark_in_one_row_does_not_change_the_delimiter(tmp_path):
    (tmp_path / "h.csv").write_text("h1,h2,note\n" + "1+2i,-0.5-1i,\n3,0.25i,\n" + "1+2i,-0.5-1i,a;\tb\n3,0.25i,\n")
    assert_reads(tmp_path / "h.csv", np.vstack([H, H]))
