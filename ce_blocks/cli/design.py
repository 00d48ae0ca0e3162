"""``ce-blocks design``."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported
from ce_blocks.cli.outputs import staged

if TYPE_CHECKING:
    from ce_blocks.simulator import Channel

_DRAWS = 10**6


def design(
    size: Annotated[int, Option(metavar="N", help="Points: a power of two, 2 to 256.")] = 16,
    family: options.Family = "two-ring",
    ratio: Annotated[
        float | None, Option(metavar="r/R", help="Give one constellation, for this ratio of inner to outer radius.")
    ] = None,
    antennas: Annotated[int, Option(metavar="M", help="Antennas, for each region's probability.")] = 2,
    channel: options.Channel = "rayleigh",
    csv_path: Annotated[
        str | None, Option("--csv", metavar="FILE|-", help="Write a row for each point or region.")
    ] = None,
    gnuradio_path: Annotated[
        str | None,
        Option("--gnuradio", metavar="FILE|-", help="Write the points for GNU Radio's Constellation Object."),
    ] = None,
    plot_path: Annotated[str | None, Option("--plot", metavar="FILE", help="Draw it (.png, .svg, .pdf).")] = None,
    as_json: options.AsJson = False,
    channel_variable: options._ChannelVariable = None,
    channel_axes: options._ChannelAxes = None,
) -> None:
    """Print, plot or export a constellation, or list which one a family uses in each range of r/R."""
    paths = {"--csv": csv_path, "--gnuradio": gnuradio_path, "--plot": plot_path}
    with reported(as_json), staged(paths, {"--channel": options.channel_file(channel)}, as_json) as outputs:
        from ce_blocks import maths
        from ce_blocks.experiments import designs
        from ce_blocks.experiments.tabular import to_csv
        from ce_blocks.instruments.drawing import image_format, render
        from ce_blocks.maths import checks
        from ce_blocks.simulator import open_channel

        result: dict[str, Any] = {"family": family, "size": size}
        if ratio is None:
            if gnuradio_path is not None:
                raise ValueError("--gnuradio needs --ratio, to choose one constellation")
            antennas = checks.integer("antennas", antennas, 1, 1024)
            fading = open_channel(channel, antennas, channel_variable=channel_variable, channel_axes=channel_axes)
            rows = _regions(size, family, fading)
            result |= {"antennas": antennas, "channel": channel, "regions": rows}
            if fading._reading is not None:
                result["channel_file"] = fading._reading.as_json()
        else:
            constellation = maths.design(size, ratio, family)
            rows = designs.point_rows(constellation)
            result |= designs.description(constellation, ratio) | {"points": rows}
            if gnuradio_path is not None:
                outputs["--gnuradio"].file.write(f"{designs.gnuradio_points(constellation)}\n".encode())
        if csv_path is not None:
            outputs["--csv"].file.write(to_csv(rows))
        if plot_path is not None:
            if ratio is None:
                picture = designs.regions_figure(size, family)
            else:
                picture = designs.constellation_figure(constellation, ratio, family)
            outputs["--plot"].file.write(render(picture, image_format(plot_path)))
        outputs.commit()
        if as_json:
            print_json(result)
        elif not outputs.take_stdout:
            show = _show_regions if ratio is None else _show_points
            show(result)


def _regions(size: int, family: str, channel: "Channel") -> list[dict[str, Any]]:
    """A row for each region of r/R, with the probability that the channel falls in it."""
    from ce_blocks.experiments import designs

    rows = designs.region_rows(size, family)
    starts = [row["start"] for row in rows]
    below = designs.share_below(channel, starts, _DRAWS).tolist()
    below.append(1.0)
    return [row | {"probability": round(below[k + 1] - below[k], 9)} for k, row in enumerate(rows)]


def _show_regions(result: dict[str, Any]) -> None:
    from ce_blocks.cli.display import show_table

    def cells(row: dict[str, Any]) -> dict[str, str]:
        distances = dict.fromkeys(f"{row[key]:.4f}" for key in ("distance_at_start", "distance_at_stop"))
        return {
            "Constellation": row["name"],
            "r/R": f"{row['start']:.4f}-{row['stop']:.4f}",
            "Distance": "-".join(distances),
            "Prob.": f"{row['probability']:.4f}",
        }

    title = "{family}, N = {size}; probabilities for M = {antennas}".format_map(result)
    show_table(title, [cells(row) for row in result["regions"]])


def _show_points(result: dict[str, Any]) -> None:
    from ce_blocks.cli.display import show_table

    title = "{name}: minimum distance {min_distance:.4f}, mean power {mean_power:.4f}".format_map(result)
    if not result["feasible"]:
        title += f"\nIt does not fit r/R = {result['ratio']:g}: some points lie in the hole."
    rows = [{"Label": p["bits"], "I": f"{p['real']:z.6f}", "Q": f"{p['imag']:z.6f}"} for p in result["points"]]
    show_table(title, rows)
