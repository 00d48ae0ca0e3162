"""Naming each array of a file as its user would: H, meas.H, runs{2}.H, packets(:).csi or /group/H."""

import math
import re
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator._channel_files import clues
from ce_blocks.simulator._channel_files.nodes import Cells, Leaf, Node, joined

Variables = dict[str, Leaf]

_MOST_LISTED = 20
_MOST_CELLS_OPENED = 100
_ATTACHED_PART = re.compile(r"(?i)^(real|imag)(?=[a-z])|(?<=[a-z])(real|imag|re|im|r|i)$")
"""As in Hr, Hreal and realh, whose words nothing sets apart."""


def named(tree: Node, asked: str) -> Variables:
    """Cells that are alike become one array, and so do a real and an imaginary part, unless ``asked`` names one."""
    asked = plain(asked)
    if isinstance(tree, dict) and any(_is_plainly_the_channel(name, node, asked) for name, node in tree.items()):
        tree = {name: _unopened(node) for name, node in tree.items()}
    variables = _flattened(tree, "", asked)
    return variables if "+" in asked else _with_parts_joined(variables, asked)


def _is_plainly_the_channel(name: str, node: Node, asked: str) -> bool:
    if not isinstance(node, Leaf):
        return False
    if asked:
        return plain(name) == asked
    return node.kind == "complex" and len(node.long_shape) > 1 and clues.names_a_channel(name)


def _unopened(node: Node) -> Node:
    """Many cells are slow to read, which is wasted where the channel lies beside them."""
    if isinstance(node, dict):
        return {name: _unopened(member) for name, member in node.items()}
    if isinstance(node, Cells) and math.prod(node.shape) > _MOST_CELLS_OPENED:
        return Leaf("other", remark=f"{math.prod(node.shape):,} cells or structs")
    return node


def plain(name: str) -> str:
    """A name without the differences that do not matter when a user gives it."""
    return name.strip().translate(str.maketrans("/(){}", ".{}{}")).strip(".")


def own_name(name: str) -> str:
    return name[len(scope(name)) :]


def scope(name: str) -> str:
    """The start of the name, which the other fields of its struct or its group share."""
    return name[: max(name.rfind("."), name.rfind("/")) + 1]


def listed(variables: Variables) -> list[str]:
    """Each name with its shape, or with what it is. Arrays come before single numbers and text."""
    names = sorted(variables, key=lambda name: not (variables[name].long_shape or variables[name].kind == "unreadable"))
    lines = [f"{name} ({variables[name]})" for name in names[:_MOST_LISTED]]
    if len(names) > _MOST_LISTED:
        lines.append(f"{len(names) - _MOST_LISTED:,} more variables")
    return lines


def _flattened(node: Node, name: str, asked: str) -> Variables:
    if isinstance(node, Leaf):
        return {name: node}
    if isinstance(node, Cells):
        return _of_cells(node, name, asked)
    variables: Variables = {}
    separator = "/" if name.startswith("/") else "."
    for field, member in node.items():
        variables |= _flattened(member, f"{name}{separator}{field}" if name else field, asked)
    return variables


def _of_cells(cells: Cells, name: str, asked: str) -> Variables:
    opening, closing = cells.brackets
    variables: Variables = {}
    if len(cells.items) == 1 or re.match(re.escape(plain(name)) + r"\{\d", asked):
        for number, item in enumerate(cells.items, 1):
            variables |= _flattened(item, f"{name}{opening}{number}{closing}", asked)
        return variables
    every = f"{name}{opening}:{closing}"
    by_field: dict[str, dict[int, Leaf]] = {}
    for number, item in enumerate(cells.items, 1):
        for full_name, leaf in _flattened(item, every, asked).items():
            if leaf.kind != "empty":
                by_field.setdefault(full_name[len(every) :], {})[number] = leaf
    filled = set().union(*by_field.values())
    for field, leaves in by_field.items():
        alike = 2 * len(leaves) > len(filled) and _are_alike(list(leaves.values()))
        if alike and len(leaves) > 1:
            variables[every + field] = _stacked(list(leaves.values()), cells)
        else:
            variables |= {f"{name}{opening}{number}{closing}{field}": leaf for number, leaf in leaves.items()}
    return variables or {name: Leaf("empty")}


def _are_alike(leaves: list[Leaf]) -> bool:
    """MATLAB drops an imaginary part that is zero, so real cells may be among complex ones, unless they are times."""
    if len({leaf.long_shape for leaf in leaves}) > 1:
        return False
    kinds = {leaf.kind for leaf in leaves}
    if kinds == {"real", "complex"}:
        return not any(leaf.kind == "real" and clues.rises(leaf.values) for leaf in leaves)
    return len(kinds) == 1


def _stacked(leaves: list[Leaf], cells: Cells) -> Leaf:
    """The cells' axes come first. A list of single numbers is a column."""
    first = leaves[0]
    if not first.is_numeric:
        return first
    outer = tuple(length for length in cells.shape if length != 1)
    missing = len(cells.items) - len(leaves)
    if missing:
        outer = (len(leaves),)
    shape = outer + first.long_shape
    if len(shape) == 1:
        shape += (1,)

    def load() -> NDArray[Any]:
        values = np.stack([leaf.values.reshape(first.long_shape) for leaf in leaves])
        return values.reshape(shape, order="F")

    kind = "complex" if any(leaf.kind == "complex" for leaf in leaves) else first.kind
    remark = f"without the {missing:,} of {len(cells.items):,} cells that lack it" if missing else ""
    return Leaf(kind, shape, load, remark)


def _with_parts_joined(variables: Variables, asked: str) -> Variables:
    """H_re and H_im become H_re+H_im."""
    reals = [name for name, leaf in variables.items() if leaf.kind == "real" and plain(name) != asked]
    for _, group in groupby(sorted(reals, key=scope), key=scope):
        names = list(group)
        if len(names) < 2:
            continue
        own_names = [own_name(name) for name in names]
        spaced = [_ATTACHED_PART.sub(r" \g<0> ", name) for name in own_names]
        for first, second in clues.part_pairs(own_names) or clues.part_pairs(spaced):
            if variables[names[first]].shape == variables[names[second]].shape:
                join(variables, names[first], names[second])
    return variables


def join(variables: Variables, real_name: str, imaginary_name: str) -> str:
    """Puts one complex array in the place of its two parts, and returns its name."""
    real = variables.pop(real_name)
    imaginary = variables.pop(imaginary_name)
    name = f"{real_name}+{imaginary_name.removeprefix(scope(real_name))}"
    variables[name] = Leaf("complex", real.shape, lambda: joined(real.values, imaginary.values), real.remark)
    return name
