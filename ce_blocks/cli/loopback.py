"""``ce-blocks loopback``."""

from typing import Annotated, Any

from typer import Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import reported


def loopback(
    antennas: options.Antennas = 4,
    size: options.Size = "16",
    family: options.Family = "two-ring",
    snr_db: options.SnrDb = 20.0,
    channel: options._LinkChannel = "rayleigh",
    impairments: Annotated[
        str, Option(metavar="none|typical|PROFILE", help="The radios' faults, or a profile to take them from.")
    ] = "none",
    doppler_hz: Annotated[
        float | None, Option(metavar="HZ", help="Move the channel at this Doppler shift, instead of redrawing it.")
    ] = None,
    calibration: Annotated[
        str,
        Option(metavar="METHOD", help="Reciprocity calibration: terminal, internal, none, or feedback of the channel."),
    ] = "terminal",
    calibration_file: Annotated[str | None, Option(metavar="FILE", help="Start from a saved calibration.")] = None,
    pulse: Annotated[str, Option(metavar="hold|glide|shaped", help="How the phases move between symbols.")] = "hold",
    shaping_loss_db: options.ShapingLoss = options.SHAPING_LOSS_DB,
    frames: options.Frames = None,
    seed: options.Seed = 0,
    input_path: options.Input = None,
    output_path: options.Output = None,
    plot_path: options.LinkPlot = None,
    record: options.Record = None,
    monitor: options.Monitor = False,
    as_json: options.AsJson = False,
    sizes: options.Sizes = options.SIZES,
    target_ser: options.TargetSer = 1e-3,
    samples_per_symbol: Annotated[int | None, Option(help="Samples in each symbol (4 for hold, else 8).")] = None,
    payload_symbols: Annotated[int, Option(help="Payload symbols in a frame: a multiple of 8, 128 to 32768.")] = 2048,
    estimator: Annotated[str, Option(metavar="mmse|ls", help="Channel estimator.")] = "mmse",
    patience: Annotated[int, Option(help="Give up after this many frames without progress.")] = 1000,
    transport: Annotated[str, Option(metavar="ipc|tcp", help="ZeroMQ transport between processes.")] = "ipc",
    processes: Annotated[int, Option(help="Processes that share the blocks: 1, 2 or 3.")] = 2,
    latency_s: Annotated[
        float, Option(metavar="S", help="The array answers a pilot this late, as a real one does. Try 0.01.")
    ] = 0.0,
    prediction: Annotated[bool, Option(help="Predict the channel, to make up for --latency-s.")] = True,
    code: options.Code = "none",
    stream: options.Stream = False,
    udp_in: options.UdpIn = None,
    udp_out: options.UdpOut = None,
    seconds: options.Seconds = None,
    delay_spread_s: Annotated[
        float | None, Option(metavar="S", help="The RMS delay spread of a tdl channel, by default 100e-9.")
    ] = None,
    symbol_rate_hz: Annotated[
        float, Option(metavar="HZ", help="Symbols a second. It sets how many symbols a delay spans.")
    ] = 1e6,
    shaping: options.Shaping = "default",
    channel_variable: options._ChannelVariable = None,
    channel_axes: options._ChannelAxes = None,
) -> None:
    """Send random data, a file or live data across the whole link, through simulated RF, and count the errors."""
    with reported(as_json):
        from ce_blocks.cli._request import Request
        from ce_blocks.cli.link import execute
        from ce_blocks.flowgraphs.loopback import build
        from ce_blocks.profiles import Profile

        faults = _impairments(impairments)
        if doppler_hz is not None:
            faults["doppler_hz"] = doppler_hz
        profile = Profile.of(
            antennas=antennas,
            size=options.size_or_auto(size),
            family=family,
            snr_db=snr_db,
            channel=channel,
            channel_variable=channel_variable,
            channel_axes=channel_axes,
            delay_spread_s=delay_spread_s,
            symbol_rate_hz=symbol_rate_hz,
            impairments=faults,
            calibration=calibration,
            calibration_file=calibration_file,
            pulse=pulse,
            shaping_loss_db=shaping_loss_db,
            shaping=shaping,
            seed=seed,
            sizes=options.counts("--sizes", sizes),
            target_ser=target_ser,
            samples_per_symbol=samples_per_symbol,
            payload_symbols=payload_symbols,
            estimator=estimator,
            patience=patience,
            transport=transport,
            processes=processes,
            latency_s=latency_s,
            prediction=prediction,
            code=code,
        )
        if shaping != "default" and pulse != "shaped":
            raise ValueError(
                f"--shaping is a setting of the shaped pulse, and the pulse is {pulse}: add --pulse shaped"
            )
        request = Request(
            config=impairments,
            frames=frames,
            input=input_path,
            output=output_path,
            plot=plot_path,
            record=record,
            monitor=monitor,
            as_json=as_json,
            seconds=seconds,
            stream=stream,
            udp_in=udp_in,
            udp_out=udp_out,
        )
        execute(build, profile, request)


def _impairments(name: str) -> dict[str, Any]:
    from ce_blocks.profiles import load_profile
    from ce_blocks.simulator.impairments import PRESETS

    if name in PRESETS:
        return {"preset": name}
    try:
        return dict(load_profile(name).simulator.impairments)
    except ValueError as error:
        raise ValueError(f"--impairments must be none, typical or a profile: {error}") from None
