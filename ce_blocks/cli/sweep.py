"""``ce-blocks sweep``."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import _INTERRUPTED, _exit_interrupted, _until_interrupted, print_json, reported
from ce_blocks.cli.outputs import staged

if TYPE_CHECKING:
    from ce_blocks.experiments.sweep import CodedPoint, Point, SweepSettings
    from ce_blocks.experiments.sweep._grid import Grid

_Value = TypeVar("_Value")
_TRIALS = 10**6
_FRAMES = 2000
_LIMIT_FACTOR = 100
"""With ``--errors``, a point may take this many times the usual trials."""


def sweep(
    antennas: Annotated[Any, Option(metavar="M,...", parser=str, help="Antennas in the array, 1 to 1024.")] = 4,
    size: Annotated[
        str, Option(metavar="N|auto,...", help="Points: powers of two, 2 to 256; auto varies the rate.")
    ] = "16",
    family: Annotated[
        str, Option(metavar="NAME,...", help=f"{options.FAMILY_NAMES}; egt is linear equal-gain QAM.")
    ] = "two-ring",
    snr_db: Annotated[str, Option(metavar="DB,...", help="SNRs, or ranges as first:step:last.")] = "0:5:20",
    training_snr_db: Annotated[
        str | None, Option(metavar="DB,...", help="SNRs of the array's channel estimate, which is otherwise perfect.")
    ] = None,
    channel: options.Channel = "rayleigh",
    trials: Annotated[
        str | None,
        Option(
            metavar="K",
            help="Channel draws for each point: by default 1e6, or 2000 with a code. "
            "With --errors it is a limit, and the default is 100 times as large.",
        ),
    ] = None,
    errors: Annotated[
        str | None, Option(metavar="E", help="Stop a point at this many symbol errors; with a code, lost frames.")
    ] = None,
    sizes: options.Sizes = options.SIZES,
    target_ser: options.TargetSer = 1e-3,
    deep_fades: Annotated[
        bool, Option("--deep-fades", help="Draw fades more often and weight them, to reach low error rates.")
    ] = False,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    csv_path: Annotated[str | None, Option("--csv", metavar="FILE|-", help="Write a row for each point.")] = None,
    plot_path: Annotated[
        str | None, Option("--plot", metavar="FILE", help="Draw the curves (.png, .svg, .pdf).")
    ] = None,
    as_json: options.AsJson = False,
    cluster: Annotated[
        str | None,
        Option(metavar="ADDRESS|FILE", help="Run on a Dask cluster that you trust: its scheduler's address or file."),
    ] = None,
    code: options.Code = "none",
    payload_symbols: Annotated[int, Option(help="Symbols in a coded frame: a multiple of 8, 128 to 32768.")] = 2048,
    channel_variable: options._ChannelVariable = None,
    channel_axes: options._ChannelAxes = None,
) -> None:
    """Measure error rates, mean rate and goodput against SNR in the paper's model, with confidence intervals."""
    inputs = {"--channel": options.channel_file(channel), "--cluster": cluster}
    with reported(as_json), staged({"--csv": csv_path, "--plot": plot_path}, inputs, as_json) as outputs:
        from ce_blocks.air.code_rates import parse_code
        from ce_blocks.cli.display import show_share
        from ce_blocks.experiments.sweep import SweepSettings
        from ce_blocks.experiments.sweep._grid import Grid
        from ce_blocks.experiments.sweep.runner import _channels, _run_grid
        from ce_blocks.experiments.tabular import to_csv

        usual_trials = _TRIALS if code == "none" else _FRAMES
        if errors is not None:
            usual_trials *= _LIMIT_FACTOR
        settings = SweepSettings(
            families=_each_once(options._items("--family", family)),
            snr_db=options.numbers("--snr-db", snr_db),
            training_snr_db=() if training_snr_db is None else options.numbers("--training-snr-db", training_snr_db),
            channel=channel,
            channel_variable=channel_variable,
            channel_axes=channel_axes,
            trials=usual_trials if trials is None else options.count("--trials", trials),
            errors=None if errors is None else options.count("--errors", errors),
            sizes=options.counts("--sizes", sizes),
            target_ser=target_ser,
            deep_fades=deep_fades,
            seed=seed,
            workers=workers,
            code=str(parse_code(code)),
            payload_symbols=payload_symbols,
        )
        grid = Grid.of(
            settings,
            antennas=_each_once(options.counts("--antennas", str(antennas))),
            sizes=_each_once(options.size_or_auto(item) for item in options._items("--size", str(size))),
        )
        if plot_path is not None:
            from ce_blocks.experiments.sweep.report import _grid_figure
            from ce_blocks.instruments.drawing import image_format, render

            plot_format = image_format(plot_path)
        channels = _channels(grid)
        with show_share() as progress:
            points, ending = _what_ran(lambda: _run_grid(grid, channels, progress, cluster))
        rows = _rows(grid, points)
        if csv_path is not None:
            outputs["--csv"].file.write(to_csv(rows))
        if plot_path is not None:
            outputs["--plot"].file.write(render(_grid_figure(grid, points), plot_format))
        outputs.commit()
        if as_json:
            result: dict[str, Any] = {"settings": _that_matter(grid), "points": rows}
            if reading := channels[max(channels)]._reading:
                result["channel_file"] = reading.as_json()
            print_json(result | ending)
        else:
            _show(grid, points, outputs.take_stdout)
    if ending.get("error") == _INTERRUPTED:
        _exit_interrupted()
    if ending:
        print(f"ce-blocks: {ending['error']}", file=sys.stderr)
        raise SystemExit(1)


def _each_once(values: Iterable[_Value]) -> tuple[_Value, ...]:
    return tuple(dict.fromkeys(values))


def _what_ran(job: Callable[[], list["Point"]]) -> tuple[list["Point"], dict[str, str]]:
    """The points, with the JSON's ``error`` key if Ctrl-C or the cluster's failure cut them short."""
    try:
        return _until_interrupted(job)
    except OSError as error:
        if "partial" not in vars(error):
            raise
        return vars(error)["partial"], {"error": str(error)}


def _rows(grid: "Grid", points: list["Point"]) -> list[dict[str, Any]]:
    """Where either the antennas or the size is a list, each row starts with both."""
    rows = []
    for settings, own_points in grid.split(points):
        which = {"antennas": settings.antennas, "size": settings.size} if grid.varied else {}
        rows += [which | asdict(point) for point in own_points]
    return rows


def _that_matter(grid: "Grid") -> dict[str, Any]:
    """The settings that bear on the result."""
    others = ["workers"]
    others += [name for name in ("channel_variable", "channel_axes") if getattr(grid.shared, name) is None]
    if grid.shared.code == "none":
        others += ["code", "payload_symbols"]
    settings = asdict(grid.shared) | {name: grid.values(name) for name in grid.varied}
    return {key: value for key, value in settings.items() if key not in others}


def _show(grid: "Grid", points: list["Point"], stderr: bool) -> None:
    from ce_blocks.cli.display import figure, show_table
    from ce_blocks.experiments.sweep import CodedPoint
    from ce_blocks.experiments.sweep._grid import SYMBOLS

    rate_varies = "auto" in grid.values("size")
    varied = grid.varied

    def cells(settings: "SweepSettings", point: "Point") -> dict[str, str]:
        row = {"Family": point.family}
        row |= {SYMBOLS[name]: str(getattr(settings, name)) for name in varied}
        row["SNR, dB"] = f"{point.snr_db:g}"
        if settings.training_snr_db:
            row["Training"] = f"{point.training_snr_db:g}"
        if isinstance(point, CodedPoint):
            return row | _coded_cells(point)
        if rate_varies:
            row["bit/s/Hz"] = f"{point.bits_per_symbol:.3f}"
        row["SER"] = figure(point.ser, ".2e", absent="-")
        row["95% interval"] = f"{point.ser_low:.2e} to {point.ser_high:.2e}" if point.symbols else "nothing sent"
        row["BER"] = figure(point.ber, ".2e", absent="-")
        row["Trials"] = f"{point.trials:.3g}"
        return row

    rows = [cells(settings, point) for settings, own_points in grid.split(points) for point in own_points]
    show_table(grid.title, rows, stderr)


def _coded_cells(point: "CodedPoint") -> dict[str, str]:
    from ce_blocks.cli.display import figure

    return {
        "Goodput": f"{point.goodput:.3f}",
        "95% interval": f"{point.goodput_low:.3f} to {point.goodput_high:.3f}",
        "BLER": figure(point.bler, ".2e", absent="-"),
        "Its interval": f"{point.bler_low:.2e} to {point.bler_high:.2e}" if point.frames else "nothing sent",
        "Raw SER": figure(point.ser, ".2e", absent="-"),
        "Trials": f"{point.trials:.4g}",
    }
