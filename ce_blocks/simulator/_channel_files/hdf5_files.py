"""HDF5 files, with the conventions that MATLAB 7.3 and Octave lay over them. No other file is ever opened."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator._channel_files import nodes
from ce_blocks.simulator._channel_files.limits import Budget, Refusal
from ce_blocks.simulator._channel_files.nodes import Cells, Leaf, Node, damage_is, printable

with suppress(ImportError):  # it is optional, and whoever opens a file checks for it first
    import h5py

_FAULT = "it is not a readable HDF5 file"
_MATLAB_OWN = ("#refs#", "#subsystem#")
_MATLAB_ARRAYS = ("", "double", "single", "logical", "char", "cell", "struct", "canonical empty")
_ELSEWHERE = Leaf("unreadable", remark="kept in another file, which is never opened: give that file itself")


@contextmanager
def opened_hdf5(file: IO[bytes], from_matlab: bool) -> Iterator[dict[str, Node]]:
    """The variables of MATLAB or Octave, or else the root group under the name /."""
    with damage_is(_FAULT):
        root = h5py.File(file, "r")
    try:
        with damage_is(_FAULT):
            walker = _Walker(root, from_matlab)
            tree = walker.members(root, path="", depth=0)
        yield tree if walker.column_major else {f"/{name}": node for name, node in tree.items()}
    finally:
        with suppress(Exception):  # a damaged file may fail to close too
            root.close()


class _Walker:
    def __init__(self, root: Any, from_matlab: bool) -> None:
        self.column_major = from_matlab
        self._root = root
        self._budget = Budget()
        self._seen = {_address(root): "/"}

    def members(self, group: Any, path: str, depth: int) -> dict[str, Node]:
        """``path`` is handed down, as HDF5 searches the whole file for the name of what a reference led to."""
        self._budget.enter(len(group), depth)
        return {
            printable(name): self._linked(group, name, path=f"{path}/{printable(name)}", depth=depth + 1)
            for name in group
            if name not in _MATLAB_OWN
        }

    def _linked(self, group: Any, name: str | bytes, path: str, depth: int) -> Node:
        """Only hard links are followed, as the path of a soft one may lead through another file."""
        stored_name = name.encode() if isinstance(name, str) else name
        if b"/" in stored_name:
            raise ValueError("a name in it has a slash")
        link_type = group.id.links.get_info(stored_name).type
        if link_type == h5py.h5l.TYPE_SOFT:
            return Leaf("other", remark=f"a link to {printable(group.id.links.get_val(stored_name))}")
        if link_type != h5py.h5l.TYPE_HARD:
            return _ELSEWHERE
        item = group[name]
        return self._earlier(item, path) or self._node(item, path, depth)

    def _earlier(self, item: Any, path: str) -> Leaf | None:
        """A link, if this item has been met before. That ends every cycle."""
        address = _address(item)
        if address in self._seen:
            return Leaf("other", remark=f"a link to {self._seen[address]}")
        self._seen[address] = path
        return None

    def _node(self, item: Any, path: str, depth: int) -> Node:
        matlab_class = _matlab_class(item)
        if matlab_class == "function_handle":
            return nodes.FUNCTION
        if matlab_class not in _MATLAB_ARRAYS and not matlab_class.startswith(("int", "uint")):
            return nodes.matlab_object(matlab_class)
        if isinstance(item, h5py.Dataset):
            return self._dataset(item, matlab_class, depth)
        if not isinstance(item, h5py.Group):
            return Leaf("other", remark="a data type")
        if "MATLAB_sparse" in item.attrs:
            return nodes.SPARSE
        if "OCTAVE_NEW_FORMAT" in item.attrs:
            self.column_major = True
            return _octave_variable(self.members(item, path, depth), is_empty="OCTAVE_EMPTY_MATRIX" in item.attrs)
        fields = self.members(item, path, depth)
        return _struct_array(fields) or fields

    def _dataset(self, dataset: Any, matlab_class: str, depth: int) -> Node:
        # Even the shape of a virtual dataset may be looked up in its other files.
        storage = dataset.id.get_create_plist()
        if storage.get_layout() == h5py.h5d.VIRTUAL or storage.get_external_count():
            return _ELSEWHERE
        if not dataset.size or "MATLAB_empty" in dataset.attrs:
            return Leaf("empty")
        if dataset.id.get_storage_size() == 0:
            return Leaf("empty", remark="declared, but never written")
        reverse = self.column_major or bool(matlab_class)
        shape = dataset.shape[::-1] if reverse else dataset.shape

        @cache
        def load() -> NDArray[Any]:
            with damage_is(_FAULT):
                values = self._read(dataset)
            return values.T if reverse else values

        if h5py.check_ref_dtype(dataset.dtype) is h5py.Reference and reverse:
            return Cells(shape, lambda: self._items(dataset, depth), brackets="{}" if matlab_class else "()")
        if matlab_class == "char" or (dataset.dtype.hasobject and h5py.check_string_dtype(dataset.dtype)):
            return Leaf("text")
        if dataset.dtype.hasobject:
            return Leaf("unreadable", remark="of references or varying lengths, which cannot be read")
        if matlab_class == "logical":
            return Leaf("logical", shape, load)
        node = nodes.from_dtype(dataset.dtype, shape, load, self._budget, depth)
        if isinstance(node, Leaf) and node.shape == shape:
            node.load_part = partial(self._part, dataset, reverse)
        return node

    def _part(self, dataset: Any, reverse: bool, places: tuple[slice, ...]) -> NDArray[Any]:
        with damage_is(_FAULT):
            values = self._read(dataset, places[::-1]).T if reverse else self._read(dataset, places)
        return _values(nodes.from_dtype(values.dtype, values.shape, lambda: values, self._budget))

    def _read(self, dataset: Any, places: tuple[slice, ...] = ()) -> NDArray[Any]:
        _check_fields(dataset.dtype)
        shape = [place.stop - place.start for place in places] or dataset.shape
        count = max(math.prod(shape), math.prod(dataset.chunks or ()))
        self._budget.unpack(count * dataset.dtype.itemsize)
        storage = dataset.id.get_create_plist()
        for index in range(storage.get_nfilters()):
            code, _, _, name = storage.get_filter(index)
            if not h5py.h5z.filter_avail(code):
                raise Refusal(f"it is compressed with the filter {code} {printable(name)}, which h5py lacks: use gzip")
        return np.asarray(dataset[places])

    def _items(self, references: Any, depth: int) -> list[Node]:
        with damage_is(_FAULT):
            self._budget.enter(references.size, depth)
            return [self._referenced(reference, depth + 1) for reference in self._read(references).flat]

    def _referenced(self, reference: Any, depth: int) -> Node:
        if not reference:
            return Leaf("empty")
        item = self._root[reference]
        # Cells may share an array, as all the empty ones do.
        holds_others = isinstance(item, h5py.Group) or (isinstance(item, h5py.Dataset) and item.dtype.hasobject)
        if holds_others and (link := self._earlier(item, "another cell")):
            return link
        return self._node(item, path="a cell", depth=depth)


def _check_fields(dtype: np.dtype[Any]) -> None:
    """h5py widens a damaged field without moving the next, and then writes past the end of its array."""
    end = 0
    for field, start, *_ in sorted((dtype.base.fields or {}).values(), key=lambda entry: entry[1]):
        if start < end or start + field.itemsize > dtype.base.itemsize:
            raise ValueError("the fields of a data type overlap")
        end = start + field.itemsize
        _check_fields(field)


def _address(item: Any) -> int:
    return h5py.h5o.get_info(item.id).addr


def _matlab_class(item: Any) -> str:
    if "MATLAB_class" not in item.attrs:
        return ""
    # MATLAB writes text of a fixed length. HDF5 can loop for ever on damaged text of any other kind.
    if item.attrs.get_id("MATLAB_class").dtype.kind != "S":
        return "double"
    name = item.attrs["MATLAB_class"]
    return printable(name if isinstance(name, bytes) else str(name))


def _struct_array(fields: dict[str, Node]) -> Cells | None:
    """MATLAB keeps a struct array by field, each as an array of references that has no class."""
    columns = {name: node for name, node in fields.items() if isinstance(node, Cells) and node.brackets == "()"}
    shapes = {column.shape for column in columns.values()}
    if len(columns) < len(fields) or len(shapes) != 1:
        return None

    def load() -> list[Node]:
        rows = zip(*(column.items for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    return Cells(shapes.pop(), load, brackets="()")


def _octave_variable(members: dict[str, Node], is_empty: bool) -> Node:
    """Octave keeps each variable as a group with its ``type`` and its ``value``."""
    if is_empty:
        return Leaf("empty")
    type_name = str(_values(members["type"]).astype(str))
    value = members["value"]
    if "sparse" in type_name:
        return nodes.SPARSE
    if re.search("string|bool|range|function", type_name):
        return Leaf("other", remark=f"an Octave {printable(type_name)}")
    if not isinstance(value, dict) or type_name == "scalar struct":
        return value
    if type_name == "cell":
        shape = tuple(_values(value.pop("dims")).tolist()[::-1])
        items = [value[name] for name in sorted(value)]
        if math.prod(shape) != len(items) or min(shape) < 0:
            raise ValueError(f"a cell array of shape {shape} has {len(items)} cells")
        return Cells(shape, lambda: items, brackets="{}")
    if type_name == "struct":
        fields = {name: replace(cells, brackets="()") for name, cells in value.items() if isinstance(cells, Cells)}
        return _struct_array({**fields}) or Leaf("empty")
    return Leaf("unreadable", remark=f"an Octave {printable(type_name)}, which cannot be read")


def _values(node: Node) -> NDArray[Any]:
    if not isinstance(node, Leaf):
        raise ValueError("Octave's description of a variable is not an array")
    return node.values
