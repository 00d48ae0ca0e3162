import numpy as np
import pytest
from scipy.io import savemat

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


def test_mat(tmp_path):
    path = tmp_path / "h.mat"
    savemat(path, {"H": H, "carrier": 2.4e9, "note": "office"})
    assert_reads(path)
    savemat(path, {"H": H, "G": H})
    assert_refused(path, r"several variables \(H, G\)")
    savemat(path, {"s": {"H": H}})
    assert_refused(path, "no full numeric matrix")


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
        ("h.csv", b"mag1,phase1\n1,2\n", "real columns are ambiguous"),
        ("h.csv", b"0,1i,2i\n1,1i,2i\n2,1i,2i\n", "first column is ambiguous"),
        ("h.csv", b"re1,im1,re2\n1,2,3\n", "'re2' has no partner"),
        ("h.csv", b"1i,2i\n3i\n", "line 2 has 1 values"),
        ("h.csv", b"oops,2i\n3i,1\n", "line 1, column 1: 'oops'"),
        ("h.csv", b"1i,2i\n3i,NaN\n", "row 2, column 2.*NaN"),
        ("h.csv", b"re,im,re,im\n1,(2),3,4\n", "line 2, column 2"),
        ("h.bin", bytes(range(256)), "not a .npy, .mat or text"),
        ("h.npz", b"PK\x03\x04", "zip archive"),
        ("h.npy", b"\x93NUMPY\x01", "not a readable .npy"),
        ("h.mat", b"nonsense", "not a readable .mat"),
        ("h.mat", b"MATLAB 7.3 MAT-file", "-v7"),
    ],
)
def test_bad_content(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    assert_refused(tmp_path / name, cause)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (H[:, :1], "too few columns"),
        (H * np.nan, "NaN"),
        (np.array([[1, np.inf]]), "infinite"),
        (np.array([[0, 0, 1j]]), "all zero"),
        (np.ones((2, 2, 2)), "shape"),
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
