"""The axes of a channel file's array: guessed, doubted and named."""

import re

import numpy as np
import pytest

from ce_blocks import simulate
from ce_blocks.experiments.sweep import SweepSettings, run_sweep
from ce_blocks.profiles import Profile, load_profile
from ce_blocks.simulator import open_channel
from ce_blocks.simulator.channel_file import read_channel_file

from .channel_files import H, T, npy, written

PARTS = np.stack([H.real, H.imag], -1)
USERS = np.stack([2 * H, H, 3 * H], axis=1)
JITTERED = 1.7e9 + T + np.sin(T) / 3


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        (H[:, None, :], H),
        (H[None, :, :, None], H),
        (PARTS, H),
        (PARTS[:, None], H),
        (PARTS[0], H[:1]),
        (PARTS[:, :1], H[:, :1]),
        (H[0], H[:1]),
        (H[0][:, None], H[:1]),
        (H[:, :1], H[:, :1]),
        (np.abs(H.real), np.abs(H.real)),
        (np.abs(H.real[:, None, :2]), np.abs(H.real[:, :2])),
        (H[:3], H[:3]),
    ],
)
def test_shapes_that_speak_for_themselves(tmp_path, caplog, stored, expected):
    np.testing.assert_array_equal(read_channel_file(npy(tmp_path, stored), expected.shape[1]), expected)
    assert caplog.messages == []


@pytest.mark.parametrize(
    ("stored", "guessed", "doubt", "axes"),
    [
        (H.T, H.T[:, :4], "looks transposed", "antenna,frame"),
        (PARTS.swapaxes(0, 1), H.T[:, :4], "looks transposed", "antenna,frame,re-im"),
        (H.view(float), H.view(float)[:, :4], "may be pairs", "frame,antenna+re-im"),
        (np.hstack([H.real, H.imag]), H.real, "may be pairs", "frame,re-im+antenna"),
        (np.column_stack([T, H]), H, "like a time", "frame,antenna=1:"),
        (np.column_stack([JITTERED, -T, H]), H, "like a time", "frame,antenna=2:"),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(tmp_path, caplog, stored, guessed, doubt, axes):
    path = npy(tmp_path, stored)
    np.testing.assert_array_equal(read_channel_file(path, 4), guessed)
    (warning,) = caplog.messages
    assert re.search(f"^warning: .*{doubt}.*--channel-axes.* {re.escape(axes)}[ ;]", warning)
    np.testing.assert_array_equal(read_channel_file(path, 4, channel_axes=axes), H)
    assert len(caplog.messages) == 1


@pytest.mark.parametrize(
    ("stored", "antennas", "doubt", "axes"),
    [
        (H.real, 4, "may be pairs", "frame,antenna+real"),
        (H.T, 4, "looks transposed", "frame,antenna"),
        (H[:, 0], 1, "one frame of 20 antennas", "antenna"),
        (H[:8, :1], 4, "one frame of 8 antennas", "antenna"),
        (np.stack([np.abs(H.real), np.angle(H)], -1), 4, "as with magnitudes", "frame,antenna,re-im"),
        (np.column_stack([0.5 + T / 20, H[:, 0]]), 2, "column 1 was read as a gain", "frame,antenna=0:"),
        (T[:4], 4, "only rise", "antenna"),
    ],
)
def test_the_option_can_also_confirm_the_guess(tmp_path, caplog, stored, antennas, doubt, axes):
    guessed = read_channel_file(npy(tmp_path, stored), antennas)
    np.testing.assert_array_equal(read_channel_file(npy(tmp_path, stored), antennas, channel_axes=axes), guessed)
    (warning,) = caplog.messages
    assert re.search(f"{doubt}.* {re.escape(axes)}", warning)


def test_times_beside_the_channel_say_which_axis_counts_frames(tmp_path, caplog):
    read_channel_file(written(tmp_path, "v5.mat", {"H": H.T, "t": T[:4]}), 4)
    assert caplog.messages == []
    read_channel_file(written(tmp_path, "v5.mat", {"H": H, "t": T[:4]}), 4)
    assert "looks transposed" in caplog.text


@pytest.mark.parametrize(
    ("stored", "axes", "expected"),
    [
        (USERS, "frame,1,antenna", H),
        (USERS, " Frames, user=1, Antennas", H),
        (USERS, ["time", "rx=1", "antenna"], H),
        (USERS, "frame,user,antenna", 2 * H),
        (USERS, "frame,subcarrier,antenna", USERS.reshape(60, 4)),
        (USERS.T, "antenna,subcarrier,frame", USERS.reshape(60, 4)),
        (USERS, "frame=2:5,1,antenna=1:3", H[2:5, 1:3]),
        (PARTS.T, "re-im,antenna,frame", H),
        (H.view(float).T, "antenna+re-im,frame", H),
        (H[None, :, None, :], "frame,antenna", H),
        (H, "frame,antenna,0", H),
        (H[:, 0], "frame", H[:, :1]),
        (H[0], "antenna,frame", H[:1]),
        (np.vstack([T, H.T]), "antenna,frame", H),
        (np.column_stack([T, H.view(float)]), "frame,antenna+re-im", H),
    ],
)
def test_axes_are_named_or_indexed(tmp_path, stored, axes, expected):
    got = read_channel_file(npy(tmp_path, stored), expected.shape[1], channel_axes=axes)
    np.testing.assert_array_equal(got, expected)


@pytest.mark.parametrize("header", ["", "a,b,c,d,e,f,g,h,k", ",0,1,2,3,4,5,6,7"])
def test_real_columns_in_text_are_read_once_their_axes_are_named(tmp_path, header):
    table = np.column_stack([T, H.view(float)])
    np.savetxt(tmp_path / "h.csv", table, delimiter=",", header=header, comments="")
    with pytest.raises(ValueError, match=r"ambiguous.*--channel-axes frame,antenna\+re-im"):
        read_channel_file(str(tmp_path / "h.csv"), 4)
    got = read_channel_file(str(tmp_path / "h.csv"), 4, channel_axes="frame,antenna+re-im")
    np.testing.assert_array_equal(got, H)


@pytest.mark.parametrize(
    ("stored", "axes", "fault"),
    [
        (USERS, None, "shape 20 x 3 x 4.*--channel-axes, such as frame,0,antenna"),
        (H[:, :2], None, "measured with 2 antennas.*--channel-axes antenna,frame"),
        (H[:, :1], None, "measured with 1 antenna,"),
        (np.column_stack([T, H[:, :3]]), None, "measured with 3 antennas.*like a time"),
        (USERS, "frame,antenna", "names 2, and the shape 20 x 3 x 4 has 3 axes"),
        (USERS, "frame,3,antenna", "has 3, and axis 2 runs from 0 to 2"),
        (H, "frame=5:99,antenna", "runs from 0 to 19"),
        (H, "frame,antena", "did you mean antenna"),
        (H, "antenna,antenna", "antenna only once"),
        (H, "frame,antenna+re-im", "complex already"),
        (H.real, "antenna,re-im", r"length 4, and that needs 2.*antenna\+re-im"),
        (H, "frame,antenna+real", "the values are complex"),
        (H.real[:, :3], "frame,antenna+re-im", "pairs need an even one"),
    ],
)
def test_axes_that_do_not_fit(tmp_path, stored, axes, fault):
    with pytest.raises(ValueError, match=fault):
        open_channel(npy(tmp_path, stored), 4, channel_axes=axes)


@pytest.mark.parametrize("key", ["channel_variable", "channel_axes"])
def test_the_options_need_a_file(key):
    with pytest.raises(ValueError, match=f"{key} says how to read a channel file"):
        open_channel("rayleigh", 4, **{key: "frame"})
    with pytest.raises(ValueError, match=f"{key} says how to read a channel file"):
        Profile.of(**{key: "frame"})


def test_the_link_and_a_sweep_get_the_same_channel_as_from_a_clean_file(tmp_path):
    clean = npy(tmp_path, H)
    path = written(tmp_path, "v73.mat", {"G": 2 * H[::-1], "meas": {"H": H.T}})
    options = {"channel": path, "channel_variable": "meas.H", "channel_axes": "antenna,frame"}
    run = simulate(frames=2, **options)
    np.testing.assert_array_equal(run.received, simulate(frames=2, channel=clean).received)
    assert run.summary["channel_file"]["unused"] == ["G (20 x 4 complex)"]
    assert run_sweep(SweepSettings(trials=500, **options)) == run_sweep(SweepSettings(trials=500, channel=clean))


def test_a_profile_may_list_the_axes(tmp_path):
    (tmp_path / "p.toml").write_text('[simulator]\nchannel = "h.npy"\nchannel_axes = ["frame", 1, "antenna"]\n')
    assert load_profile(str(tmp_path / "p.toml")).simulator.channel_axes == "frame,1,antenna"
    with pytest.raises(ValueError, match=r"simulator\.channel_axes must give each axis as"):
        load_profile(str(tmp_path / "p.toml"), ["simulator.channel_axes=rows"])
