"""``ce-blocks loopback``."""

import os
import stat
import sys
from contextlib import ExitStack
from typing import IO, Annotated

from typer import Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported
from ce_blocks.cli.outputs import staged


def loopback(
    antennas: options.Antennas = 4,
    size: options.Size = "16",
    family: options.Family = "two-ring",
    snr_db: Annotated[
        float, Option(metavar="DB", help="Total transmit power times mean path gain, over noise per symbol.")
    ] = 20.0,
    channel: options.Channel = "rayleigh",
    frames: Annotated[
        int | None, Option(metavar="K", help="Frames of random data (1000); with --input, a limit (none).")
    ] = None,
    seed: options.Seed = 0,
    input_path: Annotated[
        str | None, Option("--input", metavar="FILE|-", help="Deliver this file whole, resending as needed.")
    ] = None,
    output_path: Annotated[
        str | None, Option("--output", metavar="FILE|-", help="Write the received file, once it is complete.")
    ] = None,
    plot_path: Annotated[
        str | None, Option("--plot", metavar="FILE", help="Draw the received points (.png, .svg, .pdf).")
    ] = None,
    as_json: options.AsJson = False,
    sizes: options.Sizes = options.SIZES,
    target_ser: options.TargetSer = 1e-3,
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
            size=options.size_or_auto(size),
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
            sizes=options.counts("--sizes", sizes),
            target_ser=target_ser,
        )
        if output_path is not None and input_path is None:
            raise ValueError("--output needs --input: without it the link carries random data")
        if plot_path is not None:
            from ce_blocks.experiments.drawing import image_format, render
            from ce_blocks.experiments.plot import received_points

            plot_format = image_format(plot_path)
        source = None if input_path is None else stack.enter_context(_open_input(input_path))
        inputs = {"--input": input_path, "--channel": options.channel_file(channel)}
        outputs = stack.enter_context(staged({"--plot": plot_path, "--output": output_path}, inputs, as_json))

        with show_progress(_length(source), sending_file=source is not None) as progress:
            result = run_loopback(settings, source, None if output_path is None else outputs["--output"].file, progress)
        if plot_path is not None:
            title = f"Received points: M = {antennas}, N = {settings.size}, SNR {snr_db:g} dB"
            picture = received_points(result.summary["constellations"], result.scatter, title)
            outputs["--plot"].file.write(render(picture, plot_format))
        outputs.commit()
        if as_json:
            print_json(result.summary)
        else:
            show_summary(settings, result.summary, sent_file=source is not None, stderr=outputs.take_stdout)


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
