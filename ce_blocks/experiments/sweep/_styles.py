"""How a plot tells its curves apart."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib import colormaps

from ce_blocks.instruments.drawing import COLOURS

_LINES = ("-", "--", ":", "-.")
_MARKERS = "os^DxP*<>"  # no triangle that points down, which marks a point without errors


class Place(NamedTuple):
    """Which curve this is. ``level_db`` is the SNR or the training SNR, whichever is not along the axis."""

    family: str
    antennas: int
    size: int | str
    level_db: float | None


def styles(places: Sequence[Place]) -> list[dict[str, Any]]:
    """One for each. Curves that share a colour, a marker or a line share a setting."""
    varied = [name for name in Place._fields if len({getattr(place, name) for place in places}) > 1]
    if "antennas" not in varied and "size" not in varied:
        return [{"linestyle": _LINES[rank % len(_LINES)]} for rank in _ranks(places, ["level_db"])]
    first, *others = varied
    colours: list[Any] = [COLOURS[place.family] for place in places]
    if first != "family":
        colours = _colours(_ranks(places, [first]))
    markers = _ranks(places, others[:1] or [first])
    lines = _ranks(places, others[1:] or others)
    return [
        {"color": colour, "marker": _marker(marker), "markersize": 4.5, "linestyle": _line(line)}
        for colour, marker, line in zip(colours, markers, lines, strict=True)
    ]


def _ranks(places: Sequence[Place], names: Sequence[str]) -> list[int]:
    """For each place, how many other values of those settings came before its own."""
    seen: dict[tuple, int] = {}
    return [seen.setdefault(tuple(getattr(place, name) for name in names), len(seen)) for place in places]


def _colours(ranks: Sequence[int]) -> list[Any]:
    palette = colormaps["tab10"]
    if max(ranks) >= palette.N:
        palette = colormaps["turbo"].resampled(max(ranks) + 1)
    return [palette(rank) for rank in ranks]


def _marker(rank: int) -> str | tuple:
    """After the usual shapes come asterisks with three arms, with four, and so on."""
    if rank < len(_MARKERS):
        return _MARKERS[rank]
    arms = rank - len(_MARKERS) + 3
    return arms, 2, 0


def _line(rank: int) -> str | tuple:
    """After the usual four come a dash with two dots, with three, and so on."""
    if rank < len(_LINES):
        return _LINES[rank]
    dots = rank - len(_LINES) + 2
    return 0, (6, 1.5, *(1, 1.5) * dots)
