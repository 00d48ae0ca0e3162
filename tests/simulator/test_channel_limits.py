"""Channel files that ask for too much, or for other files."""

import os
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from ce_blocks.simulator._channel_files import axes, containers, limits
from ce_blocks.simulator.channel_file import read_channel_file

from ..fuzzing import saved
from .channel_files import MATLAB, WRITERS, H, T, cells, npy, written

MAT = saved(lambda file: savemat(file, {"c": cells(H, H)}))


def assert_refused(path, fault):
    with pytest.raises(ValueError, match=fault):
        read_channel_file(str(path), 4)


def test_a_compressed_variable_is_measured_before_it_is_inflated(tmp_path):
    packed = zlib.compress(struct.pack("<II", 14, 3 << 30))
    (tmp_path / "h.mat").write_bytes(MAT[:128] + 2 * (struct.pack("<II", 15, len(packed)) + packed))
    assert_refused(tmp_path / "h.mat", "unpack to over 4 GiB")
    packed = zlib.compress(MAT[128:] + bytes(10**6))
    (tmp_path / "h.mat").write_bytes(MAT[:128] + struct.pack("<II", 15, len(packed)) + packed)
    assert_refused(tmp_path / "h.mat", "longer than it says")


def test_cells_are_counted_before_they_are_read(tmp_path):
    (tmp_path / "h.mat").write_bytes(MAT.replace(struct.pack("<ii", 1, 2), struct.pack("<ii", 2**30, 2**30), 1))
    assert_refused(tmp_path / "h.mat", "over 1,000,000 variables, fields and cells")


def test_a_shape_is_checked_against_the_bytes_that_follow_it(tmp_path):
    header = {"descr": "<c16", "fortran_order": False, "shape": (10**12, 4)}
    content = saved(lambda file: np.lib.format.write_array_header_1_0(file, header))
    (tmp_path / "h.npy").write_bytes(content)
    with zipfile.ZipFile(tmp_path / "h.npz", "w") as archive:
        archive.writestr("h.npy", content)
    for name in ("h.npy", "h.npz"):
        assert_refused(tmp_path / name, "cut short")


def test_a_huge_dataset_is_refused_and_does_no_harm_beside_the_channel(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as root:
        root.create_dataset("samples", (10**10, 4), complex, chunks=(20, 4))[:20] = H
        root["H"] = H
    np.testing.assert_array_equal(read_channel_file(str(tmp_path / "h.h5"), 4, channel_variable="H"), H)
    with pytest.raises(ValueError, match="unpack to over 4 GiB"):
        read_channel_file(str(tmp_path / "h.h5"), 4, channel_variable="samples")
    part = read_channel_file(str(tmp_path / "h.h5"), 4, channel_variable="samples", channel_axes="frame=2:20,antenna")
    np.testing.assert_array_equal(part, H[2:])


def test_a_huge_vector_is_listed_beside_the_channel_without_being_read(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as root:
        root.create_dataset("raw", (2**30,), complex, chunks=(20,))[:20] = 1
        root["H"] = H
    assert_refused(tmp_path / "h.h5", r"--channel-variable:\n  /H .*\n  /raw ")


def test_the_limits_on_members_text_pipes_and_gains(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 1000)
    monkeypatch.setattr(containers, "MOST_TEXT_BYTES", 1000)
    monkeypatch.setattr(containers, "MOST_PIPED_BYTES", 1000)
    monkeypatch.setattr(axes, "MOST_GAINS", 79)
    assert_refused(written(tmp_path, "arrays.npz", {"H": H}), "unpack to over")
    np.savetxt(tmp_path / "h.csv", H)
    assert_refused(tmp_path / "h.csv", "text is read up to")
    assert_refused("/dev/zero", "a pipe or a device that gives over")
    assert_refused(npy(tmp_path, H), "over 79 gains")


@pytest.mark.parametrize("kind", WRITERS)
def test_a_pipe_is_read_like_a_file(tmp_path, kind):
    written(tmp_path, kind, {"H": H})
    reader, writer = os.pipe()
    os.write(writer, (tmp_path / kind).read_bytes())
    os.close(writer)
    with open(reader):
        np.testing.assert_array_equal(read_channel_file(f"/dev/fd/{reader}", 4), H)


@pytest.mark.parametrize("kind", [*MATLAB, "plain.h5"])
def test_nesting(tmp_path, kind):
    variables = {"H": H}
    for _ in range(32):
        variables = {"s": variables}
    np.testing.assert_array_equal(read_channel_file(written(tmp_path, kind, variables), 4), H)
    assert_refused(written(tmp_path, kind, {"s": variables}), "nested over 32 deep")


def test_cycles_end_and_a_second_name_is_no_second_candidate(tmp_path):
    path = written(tmp_path, "v73.mat", {"meas": {"H": H}, "c": cells(T)})
    with h5py.File(path, "r+") as root:
        root["meas/again"] = root["meas"]
        root["meas/root"] = root
        root["same"] = root["meas/H"]
        root["soft"] = h5py.SoftLink("/soft")
        root["c"][0, 0] = root["c"].ref
    np.testing.assert_array_equal(read_channel_file(path, 4), H)


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_hdf5_never_reads_another_file(tmp_path, way):
    other = written(tmp_path, "plain.h5", {"H": H})
    H.tofile(tmp_path / "raw")
    with h5py.File(tmp_path / "h.h5", "w") as root:
        root["x"] = T
        root["soft"] = h5py.SoftLink("/H")
        if way == "link":
            root["H"] = h5py.ExternalLink(other, "/H")
        elif way == "storage":
            root.create_dataset("H", H.shape, H.dtype, external=[(str(tmp_path / "raw"), 0, H.nbytes)])
        else:
            layout = h5py.VirtualLayout(H.shape, H.dtype)
            layout[:] = h5py.VirtualSource(other, "H", H.shape)
            root.create_virtual_dataset("H", layout)
    assert_refused(tmp_path / "h.h5", r"/H \(kept in another file, which is never opened")


def test_a_member_with_no_name(tmp_path):
    with zipfile.ZipFile(written(tmp_path, "arrays.npz", {"H": H}), "a") as archive:
        archive.writestr(zipfile.ZipInfo(""), b"")
    np.testing.assert_array_equal(read_channel_file(str(tmp_path / "arrays.npz"), 4), H)


def test_damage_that_crashes_scipy_or_h5py_is_refused(tmp_path):
    (tmp_path / "h.mat").write_bytes(MAT.replace(struct.pack("<II", 9, 640), struct.pack("<II", 200, 640), 1))
    assert_refused(tmp_path / "h.mat", "type 200 where numbers belong")
    written(tmp_path, "plain.h5", {"H": H})
    exponent_bias = b"\x34\x0b\0\x34\xff\x03"
    content = (tmp_path / "plain.h5").read_bytes().replace(exponent_bias, exponent_bias[:-1] + b"\x12", 1)
    (tmp_path / "plain.h5").write_bytes(content)
    assert_refused(tmp_path / "plain.h5", "not a readable HDF5 file")
