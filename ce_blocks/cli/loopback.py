"""``ce-blocks loopback``."""

import os
import stat
import sys
from contextlib import ExitStack
from itertools import combinations
from typing import IO, Annotated

from typer import Option

from ce_blocks.cli.outcome import print_json, reported
from ce_blocks.experiments.staged_output import StagedOutput


def loopback(
    antennas: Annotated[int, Option(metavar="M", help="Antennas in the array, 1 to 1024.")] = 4,
    size: Annotated[int, Option(metavar="N", help="Constellation points: a power of two, 2 to 256.")] = 16,
    family: Annotated[str, Option(metavar="NAME", help="Constellation family.")] = "two-ring",
    snr_db: Annotated[
        float, Option(metavar="DB", help="Total transmit power times mean path gain, over noise per symbol.")
    ] = 20.0,
    channel: Annotated[
        str, Option(metavar="NAME|FILE", help="rayleigh, or a .npy, .mat or CSV file with a row for each frame.")
    ] = "rayleigh",
    frames: Annotated[
        int | None, Option(metavar="K", help="Frames of random data (1000); with --input, a limit (none).")
    ] = None,
    seed: Annotated[int, Option(help="Seed of the channel, the noise and the random data.")] = 0,
    input_path: Annotated[
        str | None, Option("--input", metavar="FILE|-", help="Deliver this file whole, resending as needed.")
    ] = None,
    output_path: Annotated[
        str | None, Option("--output", metavar="FILE|-", help="Write the received file, once it is complete.")
    ] = None,
    plot_path: Annotated[
        str | None, Option("--plot", metavar="FILE", help="Draw the received points (.png, .svg, .pdf).")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the summary as one JSON object.")] = False,
    samples_per_symbol: Annotated[int, Option(help="Samples in each symbol.")] = 4,
    payload_symbols: Annotated[int, Option(help="Symbols in a frame: a multiple of 8, 128 to 32768.")] = 2048,
    estimator: Annotated[str, Option(metavar="mmse|ls", help="Channel estimator.")] = "mmse",
    patience: Annotated[int, Option(help="Give up after this many frames without progress.")] = 1000,
    transport: Annotated[str, Option(metavar="ipc|tcp", help="ZeroMQ transport between processes.")] = "ipc",
    processes: Annotated[int, Option(help="Processes that share the blocks: 1, 2 or 3.")] = 2,
) -> None:
    """Send random data or a file across the whole link, through simulated RF, and count the errors."""
    with reported(as_json), ExitStack() as stack:
        from ce_blocks.cli.display import show_progress, show_summary
        from ce_blocks.experiments.loopback import LoopbackSettings, run_loopback

        settings = LoopbackSettings(
            antennas=antennas,
            size=size,
            family=family,
            snr_db=snr_db,
            channel=channel,
            frames=frames,
            seed=seed,
            samples_per_symbol=samples_per_symbol,
            payload_symbols=payload_symbols,
            estimator=estimator,
            patience=patience,
            transport=transport,
            processes=processes,
        )
        if output_path is not None and input_path is None:
            raise ValueError("--output needs --input: without it the link carries random data")
        _refuse_overwrites(input_path, None if channel == "rayleigh" else channel, output_path, plot_path)
        if plot_path is not None:
            from ce_blocks.experiments.plot import image_format, save_plot

            plot_format = image_format(plot_path)
        source = None if input_path is None else stack.enter_context(_open_input(input_path))
        output = None if output_path is None else stack.enter_context(StagedOutput(output_path))
        plot = None if plot_path is None else stack.enter_context(StagedOutput(plot_path))
        staged = [file for file in (plot, output) if file is not None]
        stdout_taken = any(file.is_stdout for file in staged)
        if as_json and stdout_taken:
            raise ValueError("--json needs standard output to itself: give the output a file name")

        with show_progress(_length(source), sending_file=source is not None) as progress:
            result = run_loopback(settings, source, None if output is None else output.file, progress)
        if plot is not None:
            title = f"Received points: M = {antennas}, N = {size}, SNR {snr_db:g} dB"
            save_plot(result.summary["constellations"], result.scatter, title, plot.file, plot_format)
        for file in staged:
            file.commit()
        if as_json:
            print_json(result.summary)
        else:
            show_summary(settings, result.summary, sent_file=source is not None, stderr=stdout_taken)


def _refuse_overwrites(source: str | None, channel: str | None, output: str | None, plot: str | None) -> None:
    paths = {"--input": source, "--channel": channel, "--output": output, "--plot": plot}
    real = {option: os.path.realpath(path) for option, path in paths.items() if path and path != "-"}
    for first, second in combinations(real, 2):
        if second != "--channel" and real[first] == real[second] != os.devnull:
            raise ValueError(f"{first} and {second} are the same file, {paths[second]!r}")


def _open_input(path: str) -> IO[bytes]:
    if path == "-" and sys.stdin is None:
        raise ValueError("cannot read standard input: it is closed")
    try:
        return open(os.dup(0) if path == "-" else path, "rb")
    except OSError as error:
        raise ValueError(f"cannot read {path!r}: {error.strerror}") from None


def _length(source: IO[bytes] | None) -> int | None:
    if source is None:
        return None
    status = os.fstat(source.fileno())
    return status.st_size if stat.S_ISREG(status.st_mode) else None
