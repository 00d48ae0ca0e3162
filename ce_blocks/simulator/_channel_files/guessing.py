"""The axes of an array whose user has not named them."""

from ce_blocks.simulator._channel_files.axes import Axes, parse_axes
from ce_blocks.simulator._channel_files.nodes import Leaf, shape_in_words

SPARE_ANTENNAS_FACTOR = 4
"""An axis that is more than this many times as long as the array more likely counts frames."""


def guessed_axes(name: str, leaf: Leaf, antennas: int) -> Axes:
    shape = leaf.shape
    long_shape = leaf.long_shape
    if _ends_in_parts(leaf, antennas):
        return parse_axes([*_roles(name, leaf, shape[:-1], antennas), "re-im"])
    if len(shape) == 2 and shape[1] > 1:
        return parse_axes("frame,antenna")
    return parse_axes(_roles(name, leaf, shape if long_shape else (1,), antennas))


def _ends_in_parts(leaf: Leaf, antennas: int) -> bool:
    """Two columns are two antennas, where the array has as few."""
    if leaf.kind != "real" or len(leaf.shape) < 2 or leaf.shape[-1] != 2:
        return False
    if len(leaf.long_shape) > 2 or (antennas > 2 and leaf.long_shape == (antennas, 2)):
        return True
    return len(leaf.shape) > 2 and (antennas == 1 or leaf.shape[-2] > 1)


def _roles(name: str, leaf: Leaf, shape: tuple[int, ...], antennas: int) -> list[str]:
    long_shape = [length for length in shape if length != 1]
    if len(long_shape) > 2:
        raise ValueError(_which_axis_is_which(name, leaf, antennas))
    if len(long_shape) == 2:
        return ["frame", "antenna"]
    if len(shape) > 1 and shape[0] > 1 and antennas == 1:
        return ["frame"]
    if shape[-1] == 1 and max(shape) > SPARE_ANTENNAS_FACTOR * antennas:
        return ["frame"]
    return ["antenna"]


def _which_axis_is_which(name: str, leaf: Leaf, antennas: int) -> str:
    message = (
        f"{name or 'it'} has the shape {shape_in_words(leaf.shape)}, and nothing says which axis is which. Name or "
        f"index each, in order, with --channel-axes, such as {example_axes(leaf, antennas)}"
    )
    if ":" in name:
        return f"{message}, or take one item with --channel-variable '{name.replace(':', '1', 1)}'"
    if name and len(leaf.shape) == 3:
        return f"{message}. It lacks frequency_hz, which would make it a wideband file"
    return message


def example_axes(leaf: Leaf, antennas: int, subcarriers: int | None = None) -> str:
    """The shortest axis that can hold the antennas does, and the first or the longest holds the frames."""
    roles = ["0"] * len(leaf.shape)
    places = sorted(range(len(roles)), key=lambda place: leaf.shape[place])

    def give(role: str, fitting: list[int]) -> None:
        if fitting:
            roles[fitting[0]] = role
            places.remove(fitting[0])

    give("subcarrier", [place for place in reversed(places) if leaf.shape[place] == subcarriers])
    if leaf.kind == "real" and len(places) > 1:
        give("re-im", [place for place in reversed(places) if leaf.shape[place] == 2])
    if antennas > 1 or len(places) > 1:
        give("antenna", [place for place in places if leaf.shape[place] >= max(antennas, 2)] or places[-1:])
    give("frame", [0] if 0 in places and leaf.shape[0] > antennas else places[-1:])
    return ",".join(roles)
