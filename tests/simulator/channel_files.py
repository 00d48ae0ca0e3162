"""Writing channel files as other programs do."""

import io

import h5py
import numpy as np
from scipy.io import savemat

H = np.exp(1j * np.arange(80.0)).reshape(20, 4)
T = np.arange(1.0, 21)


def cells(*items):
    array = np.empty((1, len(items)), object)
    for index, item in enumerate(items):
        array[0, index] = item
    return array


def structs(**fields):
    """A struct array, with an item of each field in each struct."""
    array = np.empty((1, len(next(iter(fields.values())))), [(name, object) for name in fields])
    for name, items in fields.items():
        array[name] = cells(*items)
    return array


def save_mat73(file, variables):
    """As MATLAB lays out version 7.3: a header, then HDF5 with reversed axes and with references under #refs#."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as root:
        for name, value in variables.items():
            _put(root, name, value)
    header = b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(124) + b"\0\2IM"
    file.write(header + buffer.getvalue()[len(header) :])


def _references(group, items):
    hidden = group.file.require_group("#refs#")
    references = [_put(hidden, f"r{len(hidden)}", item).ref for item in items.ravel(order="F")]
    return np.array(references, h5py.ref_dtype).reshape(items.shape[::-1])


def _put(group, name, value):
    array = np.atleast_2d(value)
    matlab_class = {"O": "cell", "b": "logical", "V": "struct"}.get(array.dtype.kind, "double")
    if isinstance(value, dict):
        item, matlab_class = group.create_group(name), "struct"
        for field, member in value.items():
            _put(item, field, member)
    elif isinstance(value, str):
        item, matlab_class = group.create_dataset(name, data=[[ord(letter)] for letter in value], dtype="u2"), "char"
    elif array.size == 0:
        item = group.create_dataset(name, data=array.shape, dtype="u8")
        item.attrs["MATLAB_empty"] = np.uint8(1)
    elif array.dtype.names:
        item = group.create_group(name)
        for field in array.dtype.names:
            item[field] = _references(group, array[field])
    elif array.dtype.kind == "O":
        item = group.create_dataset(name, array.shape[::-1], h5py.ref_dtype)
        item[...] = _references(group, array)
    elif array.dtype.kind == "c":
        item = group.create_dataset(name, data=array.T.copy().view([("real", "f8"), ("imag", "f8")]))
    else:
        item = group.create_dataset(name, data=array.T.astype("u1" if matlab_class == "logical" else "f8"))
    item.attrs["MATLAB_class"] = np.bytes_(matlab_class)
    return item


def _paths(variables, start=""):
    for name, value in variables.items():
        yield from _paths(value, f"{start}{name}/") if isinstance(value, dict) else [(start + name, value)]


def save_hdf5(file, variables):
    with h5py.File(file, "w") as root:
        for name, value in _paths(variables):
            root[name] = value


WRITERS = {
    "v5.mat": savemat,
    "v7.mat": lambda file, variables: savemat(file, variables, do_compression=True),
    "v73.mat": save_mat73,
    "plain.h5": save_hdf5,
    "arrays.npz": lambda file, variables: np.savez_compressed(file, **dict(_paths(variables))),
}
MATLAB = ["v5.mat", "v7.mat", "v73.mat"]


def written(folder, kind, variables):
    with (folder / kind).open("w+b") as file:
        WRITERS[kind](file, variables)
    return str(folder / kind)


def npy(folder, values):
    np.save(folder / "h.npy", values)
    return str(folder / "h.npy")
