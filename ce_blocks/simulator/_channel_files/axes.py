"""What each axis of an array is, as ``--channel-axes`` says it, and the channel that follows from that."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from ce_blocks.settings import suggestion
from ce_blocks.simulator._channel_files.limits import MOST_GAINS
from ce_blocks.simulator._channel_files.nodes import joined, shape_in_words

ROLES = ("frame", "antenna", "subcarrier", "user", "re-im")
_SYNONYMS = {"time": "frame", "snapshot": "frame", "packet": "frame", "frequency": "subcarrier", "freq": "subcarrier"}
_SYNONYMS |= dict.fromkeys(("reim", "re/im", "re_im", "real-imag", "iq", "i/q"), "re-im")
_PAIRED_COLUMNS = (("antenna", "re-im"), ("re-im", "antenna"))


@dataclass(frozen=True)
class Axis:
    """An axis with one role, or with two of which the second changes faster. With an ``index`` it has only a label."""

    roles: tuple[str, ...]
    index: int | None = None
    span: slice | None = None
    real: bool = False
    """Whether the user has said that each column is a real gain, and no part of a pair."""

    def __str__(self) -> str:
        name = "antenna+real" if self.real else "+".join(self.roles)
        if self.index is not None:
            return f"{name}={self.index}" if name else str(self.index)
        if self.span is not None:
            return f"{name}={self.span.start}:{'' if self.span.stop is None else self.span.stop}"
        return name

    def has(self, role: str) -> bool:
        return self.index is None and role in self.roles


Axes = tuple[Axis, ...]


def parse_axes(given: str | Sequence[str | int]) -> Axes:
    """
    >>> spelled(parse_axes("Frames, user=1, antennas=2:, 0"))
    'frame,user=1,antenna=2:,0'
    """
    text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    axes = tuple(_axis(item.lower().replace(" ", "")) for item in text.strip("()[] ").split(","))
    for role in ("antenna", "subcarrier", "re-im"):
        if sum(axis.has(role) for axis in axes) > 1:
            raise ValueError(f"must name {role} only once, got {text!r}")
    return axes


def spelled(axes: Axes) -> str:
    return ",".join(map(str, axes))


def place_of(role: str, axes: Axes) -> int | None:
    return next((place for place, axis in enumerate(axes) if axis.has(role)), None)


def changed(axes: Axes, place: int, **changes: Any) -> Axes:
    return (*axes[:place], replace(axes[place], **changes), *axes[place + 1 :])


def antennas_in(shape: tuple[int, ...], axes: Axes) -> int:
    """How many antennas an array of this ``fitted`` shape has, if it is read so."""
    place = place_of("antenna", axes)
    if place is None:
        return 1
    return len(range(shape[place])[axes[place].span or slice(None)]) // len(axes[place].roles)


def _axis(item: str) -> Axis:
    if match := re.fullmatch(r"(?:([a-z][\w-]*)=)?(\d{1,15})", item):
        return Axis(roles=(_role(match[1]),) if match[1] else (), index=int(match[2]))
    name, equals, span_text = item.partition("=")
    roles = tuple(map(_role, name.split("+")))
    real = roles == ("antenna", "real")
    if real:
        roles = ("antenna",)
    span = re.fullmatch(r"(\d{0,15}):(\d{0,15})", span_text)
    if not (roles in _PAIRED_COLUMNS or (len(roles) == 1 and roles[0] in ROLES)) or (equals and not span):
        raise ValueError(
            f"must give each axis as {', '.join(ROLES)}, antenna+re-im, antenna+real, an index from 0 as in user=1, "
            f"or a range as in antenna=4:8, got {item!r}{'' if equals else suggestion(name, ROLES)}"
        )
    if span is None:
        return Axis(roles, real=real)
    return Axis(roles, span=slice(int(span[1] or 0), int(span[2]) if span[2] else None), real=real)


def _role(word: str) -> str:
    singular = word.removesuffix("s")
    return singular if singular in ROLES else _SYNONYMS.get(singular, word)


def fitted(shape: tuple[int, ...], axes: Axes) -> tuple[int, ...]:
    """``shape`` with as many axes as are named. Those of length 1 may be left unnamed."""
    lengths = list(shape)
    while len(lengths) > len(axes) and 1 in lengths:
        lengths.remove(1)
    if len(lengths) == 1 and len(axes) == 2 and any(axis.has("antenna") for axis in axes):
        return tuple(lengths[0] if axis.has("antenna") else 1 for axis in axes)
    # MATLAB drops the last axes if their length is 1.
    while len(lengths) < len(axes) and axes[len(lengths)].index == 0:
        lengths.append(1)
    if len(lengths) != len(axes):
        raise ValueError(
            f"--channel-axes {spelled(axes)} names {len(axes)}, and the shape {shape_in_words(shape)} has "
            f"{len(shape)} axes: give a name or an index for each"
        )
    return tuple(lengths)


def selected(shape: tuple[int, ...], axes: Axes) -> tuple[tuple[slice, ...], list[str]]:
    """The part of each axis that the indices and the ranges take, and what they leave out."""
    unused = []
    places = []
    for number, (axis, length) in enumerate(zip(axes, shape, strict=True), 1):
        place = _place(axis, length)
        if not place.start < place.stop <= length:
            raise ValueError(f"--channel-axes has {axis}, and axis {number} runs from 0 to {length - 1}")
        left_out = [_in_words(part) for part in (range(place.start), range(place.stop, length)) if part]
        if left_out:
            label = f"the {'+'.join(axis.roles)} axis" if axis.roles else f"axis {number}"
            unused.append(f"{' and '.join(left_out)} of {label}")
        places.append(place)
    return tuple(places), unused


def _in_words(indices: range) -> str:
    return f"index {indices[0]}" if len(indices) == 1 else f"indices {indices[0]} to {indices[-1]}"


def _place(axis: Axis, length: int) -> slice:
    if axis.index is not None:
        return slice(axis.index, axis.index + 1)
    start = axis.span.start if axis.span else 0
    if axis.has("user"):  # the link has one terminal
        return slice(start, start + 1)
    return slice(start, length if axis.span is None or axis.span.stop is None else axis.span.stop)


def arranged(values: NDArray[Any], axes: Axes, antennas: int) -> tuple[NDArray[Any], int]:
    """Up to ``antennas`` of ``selected`` values, shape (frames, antennas, subcarriers), and how many there are."""
    roles: list[str] = []
    lengths: list[int] = []
    for axis, length in zip(axes, values.shape, strict=True):
        if axis.has("re-im"):
            _check_parts(values, axis, length)
        if axis.real and values.dtype.kind == "c":
            raise ValueError("--channel-axes has antenna+real, but the values are complex")
        if len(axis.roles) == 2:
            roles += axis.roles
            lengths += [2 if role == "re-im" else length // 2 for role in axis.roles]
        elif length > 1:
            roles += axis.roles
            lengths.append(length)
    for role in ("antenna", "subcarrier", "re-im"):
        if role not in roles:
            roles.append(role)
            lengths.append(1)
    order = sorted(range(len(roles)), key=lambda place: ROLES.index(roles[place]))
    ordered = values.reshape(lengths).transpose(order)
    used = ordered[..., :antennas, :, :]
    if math.prod(used.shape[:-1]) > MOST_GAINS:
        raise ValueError(f"it has over {MOST_GAINS:,} gains: take a part, as with frame=0:100000 in --channel-axes")
    gains = joined(used[..., 0], used[..., 1]) if used.shape[-1] == 2 else used[..., 0]
    return gains.reshape(-1, *gains.shape[-2:]), ordered.shape[-3]


def _check_parts(values: NDArray[Any], axis: Axis, length: int) -> None:
    if values.dtype.kind == "c":
        raise ValueError("--channel-axes has re-im, but the values are complex already")
    if len(axis.roles) == 1 and length != 2:
        raise ValueError(
            f"--channel-axes has re-im for an axis of length {length}, and that needs 2. "
            "For an axis that runs re1, im1, re2, im2, write antenna+re-im"
        )
    if length % 2:
        raise ValueError(f"--channel-axes has {axis} for an axis of length {length}, and pairs need an even one")
