"""Which of a file's variables is the channel."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.settings import suggestion
from ce_blocks.simulator._channel_files import clues
from ce_blocks.simulator._channel_files.nodes import Leaf
from ce_blocks.simulator._channel_files.variables import Variables, join, listed, own_name, plain, scope

_MOST_RISING_GAINS = 8
"""Made-up gains such as 1, 2, 3, 4 rise too."""
_MOST_NAMES_COMPARED = 1000
_MOST_VALUES_LOOKED_AT = 1 << 26
"""A longer array is not loaded just to rule it out."""


def asked_for(variables: Variables, asked: str) -> tuple[Variables, Variables]:
    """All the variables, with two joined if ``asked`` is A+B, and those of them that it names."""
    if "+" not in asked or _matches(variables, asked):
        return variables, _found(variables, asked)
    first, _, second = (text.strip() for text in asked.partition("+"))
    real = _one_part(variables, first)
    imaginary = _one_part(variables, scope(real) + second if scope(real) + second in variables else second)
    if real == imaginary or variables[real].shape != variables[imaginary].shape:
        parts = " and ".join(listed({name: variables[name] for name in (real, imaginary)}))
        raise ValueError(f"{asked} must name two real arrays of one shape, and names {parts}")
    variables = dict(variables)
    name = join(variables, real, imaginary)
    return variables, {name: variables[name]}


def _one_part(variables: Variables, asked: str) -> str:
    found = _found(variables, asked)
    if [leaf.kind for leaf in found.values()] != ["real"]:
        raise ValueError(f"each side of a + must name one real array, and {asked} names:{_lines(found)}")
    return next(iter(found))


def _found(variables: Variables, asked: str) -> Variables:
    if matches := _matches(variables, asked):
        return {name: variables[name] for name in matches}
    hint = suggestion(asked, tuple(variables)[:_MOST_NAMES_COMPARED]) or "."
    raise ValueError(f"it has no variable {asked}{hint} It holds:{_lines(variables)}")


def _matches(variables: Variables, asked: str) -> list[str]:
    """The variable with this name, or else all that are inside it, or else those whose name ends with it."""
    if asked in variables:
        return [asked]
    wanted = plain(asked)
    names = {name: plain(name) for name in variables}
    return (
        [name for name, text in names.items() if text == wanted]
        or [name for name, text in names.items() if text.startswith((f"{wanted}.", f"{wanted}{{"))]
        or [name for name, text in names.items() if text.endswith(f".{wanted}")]
    )


def with_logicals_as_gains(variables: Variables) -> Variables:
    """Where there is no other array, ones and zeros say which antennas are heard."""
    if any(leaf.is_numeric and leaf.long_shape for leaf in variables.values()):
        return variables
    return {
        name: Leaf("real", leaf.shape, partial(_as_numbers, leaf), remark="logical")
        if leaf.kind == "logical" and leaf.long_shape
        else leaf
        for name, leaf in variables.items()
    }


def _as_numbers(leaf: Leaf) -> NDArray[np.int8]:
    return leaf.values.astype(np.int8)


def channel_among(variables: Variables, antennas: int, insisted: bool) -> tuple[str, list[str]]:
    """The channel's name, and any warning. If the user has ``insisted``, a lone array is taken whatever it holds."""
    if len(variables) == 1:
        ((name, leaf),) = variables.items()
        if not leaf.is_numeric:
            raise ValueError(f"{name or 'it'} must hold numbers, and is {leaf}")
        if insisted:
            return name, []
    unreadable = {name: leaf for name, leaf in variables.items() if leaf.kind == "unreadable"}
    candidates = _candidates(variables, antennas, beside_unreadable=bool(unreadable))
    if not candidates:
        raise ValueError(_why_none(variables))
    name = next(iter(candidates)) if len(candidates) == 1 else _the_one_outside_structs(candidates)
    rivals = {other: leaf for other, leaf in candidates.items() if other != name}
    taken = candidates[name]
    if _is_named(name):
        rivals = {other: leaf for other, leaf in rivals.items() if _is_named(other) or leaf.size >= taken.size}
    if taken.kind == "real" or not clues.names_a_channel(name):
        rivals |= unreadable
    if taken.kind == "real" and not clues.names_a_channel(name) and scope(name):
        # This may be a table of settings, beside a channel that was taken for an axis.
        rivals |= {other: leaf for other, leaf in variables.items() if leaf.is_numeric and not scope(other)}
    doubt = f"the channel could also be {' or '.join(listed(rivals))}" if rivals else _doubt_if_real(name, variables)
    return name, [f"{name} was taken, but {doubt}. Name it with --channel-variable"] if doubt else []


def _doubt_if_real(name: str, variables: Variables) -> str | None:
    taken = variables[name]
    if taken.kind != "real" or not taken.long_shape:
        return None
    if clues.names_an_axis(own_name(name)):
        return "it is real, and is named like a time, an SNR, a frequency or an index"
    for other, leaf in variables.items():
        if other == name or leaf.kind != "real" or leaf.long_shape != taken.long_shape:
            continue
        if len(taken.long_shape) == 1 and not _is_named(name):
            return f"it is real and has a value for each of {other}, as a result does"
        if not clues.names_an_axis(own_name(other)):
            return f"it is real, and {other} has its shape and may hold its phase or its imaginary part"
    return None


def _candidates(variables: Variables, antennas: int, beside_unreadable: bool) -> Variables:
    numeric = {name: leaf for name, leaf in variables.items() if leaf.is_numeric}
    arrays = {name: leaf for name, leaf in numeric.items() if leaf.long_shape}
    alone = len(arrays) <= 1 and not beside_unreadable and len(set(map(scope, variables))) == 1

    def is_possible(name: str, leaf: Leaf) -> bool:
        return not _is_an_axis(name, leaf, antennas, alone)

    # Values are looked at last, as a large variable is slow to load.
    sure = {name: leaf for name, leaf in arrays.items() if _is_sure(name, leaf) and is_possible(name, leaf)}
    ranks = {_rank(name, leaf) for name, leaf in sure.items()}
    candidates = {
        name: leaf
        for name, leaf in arrays.items()
        if name in sure or (not _is_outranked(name, leaf, ranks) and is_possible(name, leaf))
    }
    if sure or (candidates and antennas > 1):
        return candidates
    # One number is a channel for one antenna, but beside an array it is more likely a setting.
    return candidates | {
        name: leaf
        for name, leaf in numeric.items()
        if not leaf.long_shape and (_is_sure(name, leaf) or (alone and not arrays)) and is_possible(name, leaf)
    }


def _is_named(name: str) -> bool:
    return clues.names_a_channel(own_name(name))


def _is_sure(name: str, leaf: Leaf) -> bool:
    """Whether no other variable can rule this one out."""
    if leaf.kind == "complex" or own_name(name).lower() == "h":
        return True
    return len(leaf.long_shape) > 1 and (_is_named(name) or (len(leaf.shape) > 2 and leaf.shape[-1] == 2))


def _rank(name: str, leaf: Leaf) -> str:
    if _is_named(name):
        return "named"
    return "matrix" if len(leaf.long_shape) > 1 else "vector"


def _is_outranked(name: str, leaf: Leaf, ranks: set[str]) -> bool:
    """Real positions or signal strengths do not compete with what is clearly the channel."""
    return "named" in ranks or ("matrix" in ranks and len(leaf.long_shape) == 1)


def _is_an_axis(name: str, leaf: Leaf, antennas: int, alone: bool) -> bool:
    """Whether it holds times, SNRs, frequencies or indices, as a vector or as a grid that repeats one."""
    is_vector = len(leaf.long_shape) < 2
    if leaf.kind == "real" and clues.names_an_axis(own_name(name)) and (is_vector or not _is_named(name)):
        return not alone or clues.names_a_quality(own_name(name)) or _runs_one_way(leaf)
    if not is_vector and (alone or leaf.kind == "complex" or len(leaf.long_shape) > 2):
        return False
    if leaf.size > _MOST_VALUES_LOOKED_AT:
        return False
    line = _repeated_line(leaf.values.squeeze())
    if line is None or not (clues.rises(line) or clues.steps_evenly(line)):
        return False
    could_be_gains = line.size == antennas or line.size <= _MOST_RISING_GAINS
    if alone:
        # A lone column for one antenna may be a gain that is swept.
        return not (could_be_gains or _is_named(name) or (antennas == 1 and math.prod(leaf.shape[1:]) == 1))
    return not (could_be_gains and _is_named(name))


def _runs_one_way(leaf: Leaf) -> bool:
    line = _repeated_line(leaf.values.squeeze())
    return line is not None and clues.runs_one_way(line)


def _repeated_line(values: NDArray[Any]) -> NDArray[Any] | None:
    if values.ndim < 2:
        return values
    for grid in (values, values.T):
        if np.all(grid == grid[0]):
            return grid[0]
    return None


def _the_one_outside_structs(candidates: Variables) -> str:
    """A variable of its own goes before the fields of structs, which mostly hold settings, if it is as likely."""
    outside = [name for name in candidates if not any(mark in name.lstrip("/") for mark in "./{(")]
    if len(outside) == 1:
        (name,) = outside
        is_likely = candidates[name].kind == "complex" or all(leaf.kind == "real" for leaf in candidates.values())
        if _is_named(name) or (is_likely and len(candidates[name].long_shape) > 1):
            return name
        is_largest = all(leaf.size < candidates[name].size for other, leaf in candidates.items() if other != name)
        if (candidates[name].kind == "complex" or is_largest) and not any(map(_is_named, candidates)):
            return name
    raise ValueError(
        f"it has several variables that could be the channel. Name one with --channel-variable:{_lines(candidates)}"
    )


def _why_none(variables: Variables) -> str:
    if not variables:
        return "it has no variables"
    if list(variables) == [""]:
        return (
            f"its {variables['']} values rise steadily, as a time or an SNR axis does. "
            "If they are gains, say so with --channel-axes antenna"
        )
    fault = "it has no numeric array"
    if any(leaf.is_numeric for leaf in variables.values()):
        fault = (
            "the numbers that can be read look like times, SNRs, frequencies, indices, results or settings, and not "
            "like a channel. If one of them is the channel, name it with --channel-variable"
        )
    return f"{fault}. It holds:{_lines(variables)}"


def _lines(variables: Variables) -> str:
    return "".join(f"\n  {line}" for line in listed(variables))
