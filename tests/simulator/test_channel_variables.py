"""Finding the channel among the variables of a file."""

import logging
import re
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from scipy import sparse

from ce_blocks.profiles import Profile
from ce_blocks.profiles._channels import simulated_channels
from ce_blocks.simulator import open_channel
from ce_blocks.simulator._channel_files.containers import opened
from ce_blocks.simulator._channel_files.variables import named
from ce_blocks.simulator.channel_file import read_channel_file

from .channel_files import MATLAB, WRITERS, H, T, cells, npy, structs, written

NOISE = np.random.default_rng(0).random((20, 3))
FROM_MATLAB = Path(scipy.io.matlab.__file__).parent / "tests" / "data"


def assert_takes(path, expected=H, **options):
    np.testing.assert_array_equal(read_channel_file(path, expected.shape[1], **options), expected, strict=True)


def refusal(path, **options):
    with pytest.raises(ValueError, match=r".") as error:
        read_channel_file(path, 4, **options)
    return str(error.value)


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize(
    "variables",
    [
        {"H": H, "carrier": 2.4e9, "note": "office", "valid": T > 0},
        {"H": H, "t": T},
        {"H": H, "cfg": {"w": H[0], "pilots": H[:8]}},
        {"Hr": H.real, "Hi": H.imag},
        {"Hreal": H.real, "Himag": H.imag},
        {"meas": {"H": H}, "t": T},
        {"a": {"b": {"data": H, "x": NOISE[:, 0]}}, "y": T + 0j},
        {"meas": {"csi": H, "position": NOISE}, "channel": np.full(20, 36), "h_t": T},
        {"H": H[:, None, :], "frequency_hz": np.arange(7.0)},
        {"H": np.stack([H.real, H.imag], -1), "snr": NOISE[:, 0]},
        {"H_im": H.imag, "H_re": H.real, "t": T},
        {"H": {"real": H.real, "imag": H.imag}},
    ],
)
def test_the_channel_is_found_without_a_doubt(tmp_path, caplog, kind, variables):
    assert_takes(written(tmp_path, kind, variables))
    assert caplog.messages == []


@pytest.mark.parametrize("kind", MATLAB)
@pytest.mark.parametrize(
    "variables",
    [
        {"c": cells(H), "t": T},
        {"c": cells(*H), "t": cells(*T)},
        {"c": cells(*H[:, :, None], np.zeros((0, 0)))},
        {"c": cells("office", T, H)},
        {"s": structs(h=H, t=T, rssi=NOISE)},
        {"packets": cells(*({"csi": row, "channel": 36} for row in H))},
    ],
)
def test_cells_and_struct_arrays(tmp_path, kind, variables):
    assert_takes(written(tmp_path, kind, variables))


@pytest.mark.parametrize("kind", MATLAB)
def test_a_grid_of_cells_keeps_its_order_and_times_are_no_frame_of_it(tmp_path, kind):
    assert_takes(written(tmp_path, kind, {"c": H[:5].astype(object)}), H[:5])
    assert_takes(written(tmp_path, kind, {"c": cells(T[:4], H[0])}), H[:1])
    assert_takes(written(tmp_path, kind, {"c": cells([1.0, -1, 1, -1], H[0])}), np.array([[1, -1, 1, -1], H[0]]))


@pytest.mark.parametrize("kind", MATLAB)
def test_one_cell_is_named_as_in_matlab(tmp_path, kind):
    path = written(tmp_path, kind, {"runs": cells({"H": 2 * H}, {"H": H})})
    assert "--channel-variable 'runs{1}.H'" in refusal(path)
    assert_takes(path, channel_variable="runs{2}.H")
    assert_takes(path, channel_variable="runs{2}")
    assert_takes(path, channel_axes="1,frame,antenna")
    assert_takes(path, np.vstack([2 * H, H]), channel_axes="frame,frame,antenna")
    assert "no variable runs{3}.H" in refusal(path, channel_variable="runs{3}.H")


@pytest.mark.parametrize("kind", WRITERS)
def test_several_candidates_are_listed_under_names_that_work(tmp_path, kind):
    path = written(tmp_path, kind, {"up": {"H": H}, "down": {"H": 2 * H[:9]}, "t": T})
    message = refusal(path)
    assert "--channel-variable" in message
    listed = {shape: name for name, shape in re.findall(r"\n  (\S+) \((.*)\)", message)}
    assert listed.keys() == {"20 x 4 complex", "9 x 4 complex"}
    assert_takes(path, channel_variable=listed["20 x 4 complex"])
    assert_takes(path, 2 * H[:9], channel_variable=listed["9 x 4 complex"])
    assert re.search(r"no variable upp.H; did you mean /?up.H\? It holds", refusal(path, channel_variable="upp.H"))


def test_a_variable_goes_before_the_fields_of_a_struct_with_a_warning(tmp_path, caplog):
    path = written(tmp_path, "v5.mat", {"A": H, "setup": {"weights": H[0]}})
    assert_takes(path, channel_variable="A")
    assert caplog.messages == []
    assert_takes(path)
    assert "could also be setup.weights (1 x 4 complex). Name it with --channel-variable" in caplog.text
    assert "several" in refusal(written(tmp_path, "v5.mat", {"pilots": H[0], "meas": {"H": H}}))


def test_a_real_table_in_a_struct_is_not_taken_in_silence(tmp_path, caplog):
    read_channel_file(written(tmp_path, "v5.mat", {"g": [1, 2, 3], "setup": {"positions": NOISE}}), 3)
    assert "could also be g (1 x 3 real)" in caplog.text


def test_many_cells_beside_the_channel_are_not_opened(tmp_path):
    path = written(tmp_path, "v5.mat", {"H": H, "log": cells(*range(500))})
    assert open_channel(path, 4)._reading.unused == ["log (500 cells or structs)"]


@pytest.mark.parametrize("name", ["t", "x", "h", "snr_db"])
@pytest.mark.parametrize("axis", [T, T[:, None], -T, T**2, T + 0j, np.tile(T, (4, 1)).T])
@pytest.mark.parametrize("other", [sparse.csc_matrix(H), {"note": "no channel"}])
def test_an_axis_is_never_the_channel(tmp_path, name, axis, other):
    assert "look like times" in refusal(written(tmp_path, "v5.mat", {name: axis, "other": other}))


def test_what_cannot_be_read_is_named_and_no_axis_is_taken_in_its_place(tmp_path):
    np.savez(tmp_path / "h.npz", data=np.array([H, None], object), x=T, snr=20)
    assert "data (pickled objects, which are never loaded" in refusal(str(tmp_path / "h.npz"))
    path = written(tmp_path, "v73.mat", {"results": T[:6], "x": T})
    with h5py.File(path, "r+") as root:
        root["results"].attrs["MATLAB_class"] = np.bytes_("table")
    assert "results (a MATLAB table object, which cannot be read: save table2array()" in refusal(path)
    path = written(tmp_path, "v5.mat", {"S": sparse.csc_matrix(H)})
    assert "a sparse matrix, which cannot be read: save full()" in refusal(path)


@pytest.mark.parametrize("gains", [[1, 2, 3, 4], [1, 0.5, 0.25, 0.1], [3, 1, 2, 5]])
def test_a_lone_real_vector_is_one_frame(tmp_path, gains):
    expected = np.array([gains], complex)
    assert_takes(npy(tmp_path, gains), expected)
    assert_takes(written(tmp_path, "v5.mat", {"g": gains, "carrier": 2.4e9, "note": "office"}), expected)
    assert_takes(written(tmp_path, "v5.mat", {"h": gains, "setup": {"carrier": 2.4e9}, "t": T}), expected)


def test_a_lone_axis_is_refused_unless_the_user_insists(tmp_path):
    assert "rise steadily" in refusal(npy(tmp_path, T))
    assert_takes(npy(tmp_path, T), T[None, :4] + 0j, channel_axes="antenna")
    assert "look like times" in refusal(written(tmp_path, "v5.mat", {"snr": [20, 5, 10, 0]}))


@pytest.mark.parametrize("fields", [("re", "im"), ("I", "Q"), ("r", "i")])
def test_named_fields_are_parts_or_variables(tmp_path, fields):
    parts = np.arange(16, dtype=">i2").reshape(2, 4, 2)
    pairs = parts.view([(name, ">i2") for name in fields])[..., 0]
    assert_takes(npy(tmp_path, pairs), parts @ [1, 1j])
    records = np.array(list(zip(T, H, strict=True)), [("time", "f8"), ("h", "c16", 4)])
    assert_takes(npy(tmp_path, records))
    assert_takes(written(tmp_path, "plain.h5", {"log": records}))


def test_version_4_and_ascii_mat_files(tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"H": H, "t": T}, format="4")
    assert_takes(str(tmp_path / "h.mat"))
    np.savetxt(tmp_path / "h.mat", H.view(float))
    assert_takes(str(tmp_path / "h.mat"), channel_axes="frame,antenna+re-im")


def test_octaves_hdf5(tmp_path):
    def put(parent, name, kind, value=None):
        group = parent.create_group(name)
        group.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
        group["type"] = np.bytes_(kind)
        return group.create_group("value") if value is None else group.create_dataset("value", data=value)

    with h5py.File(tmp_path / "h.mat", "w") as root:
        field = put(put(root, "s", "struct"), "h", "cell")
        field["dims"] = [20, 1]
        for index, row in enumerate(H):
            put(field, f"_{index:02}", "complex matrix", row[:, None].view([("real", "f8"), ("imag", "f8")]))
        put(root, "t", "matrix", T[:, None])
    assert_takes(str(tmp_path / "h.mat"), channel_variable="s(:).h")


@pytest.mark.skipif(not FROM_MATLAB.is_dir(), reason="this SciPy comes without its test files")
def test_files_that_matlab_wrote_give_what_scipy_reads():
    def arrays(value):
        if getattr(value, "dtype", None) is None or not isinstance(value, np.ndarray):
            return []
        if value.dtype.hasobject:
            members = [value[name] for name in value.dtype.names] if value.dtype.names else value.flat
            return [array for member in members for array in arrays(member)]
        return [value.ravel()] if value.dtype.kind in "iufc" else []

    paths = [path for kind in ("3d", "c", "d", "m", "str") for path in FROM_MATLAB.glob(f"test{kind}*_[4-7].*.mat")]
    assert len(paths) > 40
    for path in paths:
        with opened(str(path)) as tree:
            ours = [leaf.values.ravel() for leaf in named(tree, asked="").values() if leaf.is_numeric]
        theirs = [array for value in scipy.io.loadmat(path).values() for array in arrays(value)]
        np.testing.assert_array_equal(*(np.sort(np.concatenate([[], *found])) for found in (ours, theirs)))
    for version in ("3dmatrix_6.1_SOL2", "3dmatrix_7.4_GLNX86"):
        path = str(FROM_MATLAB / f"test{version}.mat")
        assert_takes(path, scipy.io.loadmat(path)["test3dmatrix"][1] + 0j, channel_axes="1,frame,antenna")
    in_hdf5 = read_channel_file(str(FROM_MATLAB / "testhdf5_7.4_GLNX86.mat"), 9, channel_axes="frame,antenna")
    np.testing.assert_allclose(in_hdf5, [np.arange(9) * np.pi / 4])


def test_without_h5py_the_message_says_how_to_install_it(tmp_path, monkeypatch):
    paths = [written(tmp_path, kind, {"H": H}) for kind in ("v73.mat", "plain.h5")]
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert all("`pip install h5py`" in refusal(path) for path in paths)


WIDEBAND = {"h": H.reshape(5, 2, 8), "frequency_hz": 2e5 * (np.arange(8) - 3.5)}
ROOM = {"time_s": T, "uplink": H, "downlink": 2 * H, "frame_s": 1.0, "reciprocal": True}


def replayed(path, **keys):
    profile = Profile.of(antennas=2, channel=path, **keys)
    return simulated_channels(profile, profile.link.layout)[0].vectors(np.arange(5.0))


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("variables", [WIDEBAND, ROOM])
def test_wideband_files_and_rooms_in_any_format_and_inside_a_struct(tmp_path, kind, variables):
    np.savez(tmp_path / "usual.npz", **variables)
    expected = replayed(str(tmp_path / "usual.npz"))
    for content in (variables, {"meas": variables, "x": T}):
        np.testing.assert_array_equal(replayed(written(tmp_path, kind, content)), expected)
    path = written(tmp_path, kind, {"a": variables, "b": variables})
    with pytest.raises(ValueError, match=r"several.*--channel-variable"):
        replayed(path)
    np.testing.assert_array_equal(replayed(path, channel_variable="b"), expected)


def test_a_wideband_file_with_other_names_and_axes(tmp_path):
    expected = replayed(written(tmp_path, "arrays.npz", WIDEBAND))
    users = np.stack([0 * WIDEBAND["h"].T, WIDEBAND["h"].T])
    path = written(tmp_path, "v7.mat", {"csi": users, "frequency_hz": WIDEBAND["frequency_hz"]})
    np.testing.assert_array_equal(replayed(path, channel_axes="user=1,subcarrier,antenna,frame"), expected)
    with pytest.raises(ValueError, match="--channel-axes user=1,frame,antenna,frame to take each"):
        read_channel_file(path, 2, channel_axes="user=1,subcarrier,antenna,frame")
    assert_takes(path, WIDEBAND["h"][..., 3], channel_axes="user=1,subcarrier=3,antenna,frame")


def test_the_log_says_what_was_taken_and_what_was_left(tmp_path, caplog):
    path = written(tmp_path, "v7.mat", {"meas": {"H": H, "note": "office"}, "t": T})
    with caplog.at_level(logging.INFO, "ce_blocks"):
        open_channel(path, 3)
    assert caplog.messages == [
        f"channel file {path}: took 20 frames of 3 antennas from meas.H (20 x 4 complex)\n"
        "  not used: the last 1 of 4 antennas; t (1 x 20 real); meas.note (text)"
    ]
