"""Every reader of channel files, on damaged and arbitrary input: it gives a channel or a ValueError."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.io import savemat

from ce_blocks.profiles import Profile
from ce_blocks.profiles._channels import simulated_channels
from ce_blocks.simulator import open_channel

from ..fuzzing import EXAMPLES, damaged, refused, saved, seeded
from .channel_files import WRITERS, cells, npy, structs, written

H = np.array([1, 0.5j])
LOG = {"time_s": np.arange(6.0), "uplink": np.tile(H, (6, 1)), "downlink": np.tile(H, (6, 1)), "frame_s": 1.0}
NESTED = {"meas": {"H": np.array([H, 2 * H]), "note": "office"}, "t": np.arange(2.0)}
PACKETS = {"s": structs(h=[H, 2 * H], t=[0.0, 1.0]), "c": cells("a", np.zeros((0, 0)))}
ORIGINALS = {
    "h.csv": [
        b"h1,h2\n1+2i,-0.5-1i\n3,0.25i\n",
        b"\xef\xbb\xbfre1;im1;re2;im2;note\r\n1;2;-0,5;-1;\r\n",
        b"frame,ant,re,im\n0,1,1,2\n0,2,3,4\n",
    ],
    "h.npy": [saved(lambda file: np.save(file, [H])), saved(lambda file: np.save(file, H.view("f8,f8")))],
    "h.npz": [saved(lambda file: np.savez(file, **LOG))],
    "v4.mat": [saved(lambda file: savemat(file, {"H": H, "t": [0, 1], "note": "office"}, format="4"))],
} | {kind: [saved(lambda file, write=write: write(file, NESTED))] for kind, write in WRITERS.items()}
for kind in ("v5.mat", "v7.mat", "v73.mat"):
    ORIGINALS[kind].append(saved(lambda file, kind=kind: WRITERS[kind](file, PACKETS)))

briefly = settings(seeded, max_examples=EXAMPLES // 5)


@st.composite
def overwritten(draw, *originals):
    """Damage that keeps every offset, and that spares the padding which is most of an HDF5 file."""
    data = bytearray(draw(st.sampled_from(originals)))
    places = np.flatnonzero(np.frombuffer(data, np.uint8))
    for index in draw(st.lists(st.integers(0, places.size - 1), min_size=1, max_size=3)):
        data[places[index]] = draw(st.integers(0, 255))
    return bytes(data)


def is_finite_or_refused(path, **options):
    with refused, warnings.catch_warnings(action="error"):
        assert np.isfinite(open_channel(str(path), 2, **options).vector(0)).all()


@pytest.mark.parametrize("name", ORIGINALS)
@briefly
@given(st.data())
def test_damaged_file(tmp_path_factory, name, data):
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(data.draw(damaged(*ORIGINALS[name]) | overwritten(*ORIGINALS[name])))
    is_finite_or_refused(path)


ITEMS = ["frame", "antenna", "subcarrier", "user", "re-im", "antenna+re-im", "re-im+antenna", "0", "1", "antenna=1:"]
AXES = st.none() | st.lists(st.sampled_from(ITEMS), max_size=4) | st.text("frame=0:,+", max_size=9)
ARRAYS = arrays(st.sampled_from(["f8", "c8", "i1", "u8", "f2", "?"]), array_shapes(min_dims=0, max_dims=4, max_side=4))


@briefly
@given(ARRAYS, AXES)
def test_any_array_with_any_axes(tmp_path_factory, values, axes):
    is_finite_or_refused(npy(tmp_path_factory.getbasetemp(), values), channel_axes=axes)


CELLS = ["", "1", "-2.5", "3+1i", "nan", "t", "re1", "im1", "h2", "ant", '"', "#"]


@briefly
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=4), st.sampled_from(",; \t"), AXES)
def test_any_cells_in_text(tmp_path_factory, rows, delimiter, axes):
    (path := tmp_path_factory.getbasetemp() / "h.csv").write_text("\n".join(map(delimiter.join, rows)))
    is_finite_or_refused(path, channel_axes=axes)


NAMES = st.sampled_from(["h", "t", "x", "re", "im", "frequency_hz", "uplink", "format"])
TREES = st.recursive(
    st.sampled_from([H, np.arange(9.0), np.ones((3, 2, 2)), np.zeros((0, 0)), 1.0, "ce-blocks channels"]),
    lambda inner: st.dictionaries(NAMES, inner, min_size=1) | st.lists(inner, max_size=3).map(lambda all: cells(*all)),
    max_leaves=6,
)


@briefly
@given(st.dictionaries(NAMES, TREES, max_size=3), st.none() | NAMES | st.text("hx.{}1:/", max_size=6))
def test_any_variables(tmp_path_factory, variables, name):
    is_finite_or_refused(written(tmp_path_factory.getbasetemp(), "v5.mat", variables), channel_variable=name)


WIDEBAND = {"h": np.exp(1j * np.arange(24.0)).reshape(2, 2, 6), "frequency_hz": 4e5 * np.array([-3, -2, -1, 1, 2, 3])}
TAPS = LOG | {"uplink_taps": np.tile([0.1, 1, 0.5j], (6, 2, 1)), "tap_delays_s": 5e-7 * np.arange(-1, 2)}


def filters_are_tame_or_refused(path):
    profile = Profile.of(antennas=2, channel=str(path))
    channel = None
    with refused:
        channel, _ = simulated_channels(profile, profile.link.layout)
    if channel is not None:
        assert np.abs(channel.vectors(np.array([0, 1.5, 700]))).max() < 100


@seeded
@given(damaged(saved(lambda file: np.savez(file, **WIDEBAND)), saved(lambda file: np.savez(file, **TAPS))))
def test_damaged_multipath_file(tmp_path_factory, data):
    (path := tmp_path_factory.getbasetemp() / "fuzz.npz").write_bytes(data)
    filters_are_tame_or_refused(path)


@seeded
@given(st.sampled_from([WIDEBAND, TAPS]), st.data())
def test_multipath_file_with_any_values(tmp_path_factory, variables, data):
    name = data.draw(st.sampled_from(list(variables)[-2:]))
    array = variables[name].copy()
    change = data.draw(st.sampled_from(["values", "scale", "shape"]))
    with np.errstate(all="ignore"):
        if change == "values":
            for place in data.draw(st.lists(st.integers(0, array.size - 1), min_size=1, max_size=4)):
                array.flat[place] = data.draw(st.floats() | st.floats(-2e6, 2e6))
        elif change == "scale":
            array *= data.draw(st.floats())
        else:
            array = np.resize(array, data.draw(st.lists(st.integers(0, 6), max_size=4)))
    np.savez(path := tmp_path_factory.getbasetemp() / "fuzz.npz", **variables | {name: array})
    filters_are_tame_or_refused(path)
