"""Which of a file's variables is the channel."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.settings import suggestion
from ce_blocks.simulator._channel_files import clues
from ce_blocks.simulator._channel_files.nodes import Leaf
from ce_blocks.simulator._channel_files.variables import Variables, listed, own_name, plain, scope

_MOST_RISING_GAINS = 8
"""Made-up gains such as 1, 2, 3, 4 rise too."""
_MOST_NAMES_COMPARED = 1000


def asked_for(variables: Variables, asked: str) -> Variables:
    """The variable with this name, or else all that are inside it, or else those whose name ends with it."""
    if asked in variables:
        return {asked: variables[asked]}
    wanted = plain(asked)
    names = {name: plain(name) for name in variables}
    matches = (
        [name for name, text in names.items() if text == wanted]
        or [name for name, text in names.items() if text.startswith((f"{wanted}.", f"{wanted}{{"))]
        or [name for name, text in names.items() if text.endswith(f".{wanted}")]
    )
    if not matches:
        hint = suggestion(asked, tuple(variables)[:_MOST_NAMES_COMPARED]) or "."
        raise ValueError(f"it has no variable {asked}{hint} It holds:{_lines(variables)}")
    return {name: variables[name] for name in matches}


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
    if candidates[name].kind == "real" or not clues.names_a_channel(name):
        rivals |= unreadable
    if candidates[name].kind == "real" and not clues.names_a_channel(name) and scope(name):
        # This may be a table of settings, beside a channel that was taken for an axis.
        rivals |= {other: leaf for other, leaf in variables.items() if leaf.is_numeric and not scope(other)}
    if not rivals:
        return name, []
    doubt = f"{name} was taken, but the channel could also be {' or '.join(listed(rivals))}"
    return name, [f"{doubt}. Name it with --channel-variable"]


def _candidates(variables: Variables, antennas: int, beside_unreadable: bool) -> Variables:
    numeric = {name: leaf for name, leaf in variables.items() if leaf.is_numeric}
    arrays = {name: leaf for name, leaf in numeric.items() if leaf.long_shape}
    alone = len(arrays) <= 1 and not beside_unreadable and len(set(map(scope, variables))) == 1

    def is_possible(name: str, leaf: Leaf) -> bool:
        if beside_unreadable and leaf.kind == "real" and len(leaf.long_shape) < 2 and not _is_named(name):
            return False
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
    if leaf.kind == "real" and clues.names_an_axis(own_name(name)) and (is_vector or not (alone or _is_named(name))):
        return True
    if not is_vector and (alone or leaf.kind == "complex" or len(leaf.long_shape) > 2):
        return False
    line = _repeated_line(leaf.values.squeeze())
    if line is None or not (clues.rises(line) or clues.steps_evenly(line)):
        return False
    could_be_gains = line.size == antennas or line.size <= _MOST_RISING_GAINS
    if alone:
        # A lone column for one antenna may be a gain that is swept.
        return not (could_be_gains or _is_named(name) or (antennas == 1 and math.prod(leaf.shape[1:]) == 1))
    return not (could_be_gains and _is_named(name))


def _repeated_line(values: NDArray[Any]) -> NDArray[Any] | None:
    if values.ndim < 2:
        return values
    for grid in (values, values.T):
        if np.all(grid == grid[0]):
            return grid[0]
    return None


def _the_one_outside_structs(candidates: Variables) -> str:
    """A variable of its own goes before the fields of structs, which mostly hold settings, if it is as likely."""
    outside = [name for name in candidates if not any(mark in name for mark in "./{(")]
    if len(outside) == 1:
        (name,) = outside
        is_likely = candidates[name].kind == "complex" or all(leaf.kind == "real" for leaf in candidates.values())
        if _is_named(name) or (is_likely and len(candidates[name].long_shape) > 1):
            return name
        if candidates[name].kind == "complex" and not any(map(_is_named, candidates)):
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
            "the numbers that can be read look like times, SNRs, frequencies, indices or settings, and not like a "
            "channel. If one of them is the channel, name it with --channel-variable"
        )
    return f"{fault}. It holds:{_lines(variables)}"


def _lines(variables: Variables) -> str:
    return "".join(f"\n  {line}" for line in listed(variables))
