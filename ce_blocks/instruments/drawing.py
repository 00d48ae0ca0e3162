"""What the plots share."""

import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ce_blocks.maths import Constellation

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
COLOURS = {
    "two-ring": "#0072b2",
    "two-region": "#56b4e9",
    "qam": "#222222",
    "qam-psk": "#e69f00",
    "psk": "#cc79a7",
    "rings": "#009e73",
    "packed": "#d5300f",
    "egt": "#888888",
}


def image_format(path: str) -> str:
    """The format that the suffix of ``path`` asks for; PNG if it has none."""
    suffix = Path(path).suffix[1:].lower() or "png"
    if suffix not in FORMATS:
        raise ValueError(f"cannot plot to {path!r}: the suffix must be one of {', '.join(FORMATS)}")
    return suffix


def render(figure: Figure, image_format: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=image_format, dpi=110)
    return content.getvalue()


def panels(title: str, columns: int, rows: int = 1, inches: tuple[float, float] = (5.2, 4.0)) -> Figure:
    figure = Figure((max(5.5, inches[0] * columns), inches[1] * rows + 0.4), layout="constrained")
    figure.suptitle(title, parse_math=False, wrap=True)
    for axes in figure.subplots(rows, columns, squeeze=False).flat:
        axes.grid(alpha=0.3)
    return figure


def draw_annulus(axes: Axes, lowest: float, highest: float, reach: float) -> None:
    """The hole is white up to ``lowest``, and pale up to ``highest``."""
    axes.add_patch(Circle((0, 0), 1, facecolor="#dce9f5", edgecolor="#7d9dbb", label="reachable annulus"))
    axes.add_patch(Circle((0, 0), highest, facecolor="#f0f5fb", edgecolor="#7d9dbb", linestyle=":"))
    axes.add_patch(Circle((0, 0), lowest, facecolor="white", edgecolor="#7d9dbb"))
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xticks=(-1, 0, 1), yticks=(-1, 0, 1), aspect="equal")
    axes.set(xlabel="I / R", ylabel="Q / R")
    axes.grid(False)


def draw_constellation(axes: Axes, constellation: Constellation, ratio: float, labels: bool = False) -> None:
    """The points, each in a disc as wide as the minimum distance."""
    radius = constellation.min_distance / 2
    draw_annulus(axes, lowest=ratio, highest=ratio, reach=1.08 + min(radius, 0.45))
    for label, point in enumerate(constellation.points):
        colour = "#17508a" if abs(point) > ratio - 1e-9 else "#d5300f"
        axes.add_patch(
            Circle((point.real, point.imag), radius, facecolor=colour + "18", edgecolor=colour, linewidth=0.4)
        )
        axes.plot(point.real, point.imag, ".", color=colour, markersize=min(7, 1.5 + 25 * radius))
        if labels:
            text = f"{label:0{constellation.bits_per_symbol}b}" if constellation.size <= 32 else str(label)
            size = min(9, 3.5 + 30 * radius)
            axes.annotate(text, (point.real, point.imag), (0, 2.5), textcoords="offset points", ha="center", size=size)
    axes.set_title(f"{constellation.name}\nr/R = {ratio:.4g}, distance {constellation.min_distance:.4f}", fontsize=9)
