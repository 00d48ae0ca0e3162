"""``ce-blocks run``."""

import runpy
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported

FLOWGRAPHS = ("loopback", "array", "terminal", "reciprocity", "air")
_IP_UPLINK_SHARE = 0.25


def run(
    flowgraph: Annotated[
        str, Argument(help=f"{', '.join(FLOWGRAPHS)}, or a Python file of your own that defines build(profile, job).")
    ] = "loopback",
    config: options.Config = "simulator",
    changes: options.Changes = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Print the plan and the frame timing, and touch no radio.")
    ] = False,
    frames: options.Frames = None,
    seconds: options.Seconds = None,
    input_path: options.Input = None,
    output_path: options.Output = None,
    plot_path: options.LinkPlot = None,
    record: options.Record = None,
    monitor: options.Monitor = False,
    host: Annotated[str | None, Option(metavar="NAME", help="Which of the profile's hosts this is.")] = None,
    as_json: options.AsJson = False,
    save_channels: Annotated[
        str | None, Option(metavar="FILE", help="Save the reciprocity test's measurements (.npz or .mat).")
    ] = None,
    channel: Annotated[
        str | None, Option(metavar="NAME|FILE", help="The simulator's channel, such as a file from --save-channels.")
    ] = None,
    code: options.Code = None,
    stream: options.Stream = False,
    udp_in: options.UdpIn = None,
    udp_out: options.UdpOut = None,
    tun: Annotated[
        str | None, Option(metavar="NAME", help="Carry IP through this TUN device, at the array or the terminal.")
    ] = None,
    channel_variable: options._ChannelVariable = None,
    channel_axes: options._ChannelAxes = None,
) -> None:
    """Run a flowgraph on the radios, real or simulated, that a profile describes. loopback is both ends on one host."""
    with reported(as_json):
        from ce_blocks.cli._request import Request, check_mixture, datagram_options
        from ce_blocks.cli.link import execute
        from ce_blocks.cli.summaries import show_plan
        from ce_blocks.profiles.calibration_file import read_coefficients
        from ce_blocks.profiles.plan import plan
        from ce_blocks.profiles.radios import check
        from ce_blocks.profiles.reading import _load_with_options

        module = _find(flowgraph)
        channel_keys = {"channel": channel, "channel_variable": channel_variable, "channel_axes": channel_axes}
        given = {key: text for key, text in channel_keys.items() if text is not None}
        profile = _load_with_options(config, changes or (), simulator_options=given)
        if channel is not None and profile.radiates(("array", "terminal")):
            raise ValueError(f"--channel is for the simulator, and {config} has real radios")
        if code is not None:
            profile = profile.with_link(code=code)
        if tun is not None and profile.link.uplink_share is None:
            profile = profile.with_link(uplink_share=_IP_UPLINK_SHARE)
        ends = module.get("ENDS", ("array", "terminal"))
        request = Request(
            config=config,
            frames=frames,
            input=input_path,
            output=output_path,
            plot=plot_path,
            record=record,
            monitor=monitor,
            as_json=as_json,
            seconds=seconds,
            host=host,
            save_channels=save_channels,
            stream=stream,
            udp_in=udp_in,
            udp_out=udp_out,
            tun=tun,
            ends=ends,
        )
        if flowgraph == "air" and (stream or datagram_options(request)):
            raise ValueError("the air carries only samples: give --stream, --udp-in, --udp-out or --tun to the ends")
        if dry_run:
            check_mixture(request)
            check(profile, ends)
            if "array" in ends:
                read_coefficients(profile)
            if as_json:
                print_json(plan(profile, ends))
            else:
                show_plan(plan(profile, ends))
            return
        execute(module["build"], profile, request)


def _find(name: str) -> dict[str, Any]:
    from ce_blocks.settings import suggestion

    if name in FLOWGRAPHS:
        return vars(import_module(f"ce_blocks.flowgraphs.{name}"))
    if not name.endswith(".py") or not Path(name).is_file():
        hint = suggestion(Path(name).stem, FLOWGRAPHS)
        raise ValueError(f"the flowgraph must be {', '.join(FLOWGRAPHS)} or a .py file, got {name!r}{hint}")
    # The file's folder goes last, so that a copy of array.py beside it cannot hide Python's own module of that name.
    sys.path.append(str(Path(name).resolve().parent))
    module = runpy.run_path(name)
    if not callable(module.get("build")):
        raise ValueError(f"{name} defines no function build(profile, job)")
    return module
