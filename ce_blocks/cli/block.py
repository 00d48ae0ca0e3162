"""``ce-blocks block``."""

from collections.abc import Iterable
from contextlib import ExitStack
from itertools import chain
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported

if TYPE_CHECKING:
    from ce_blocks.interop.catalogue import Entry, Settings
    from ce_blocks.interop.ports import Port

Endpoints = list[str] | None

_USAGE = """\
ce-blocks block NAME --in ENDPOINT --out ENDPOINT [--set KEY=VALUE]... [--json]

An ENDPOINT is tcp://127.0.0.1:PORT or ipc://PATH, then options after commas:
  pull | sub | req     an input's socket; pull by default, and it connects
  push | pub | rep     the output's socket; push by default, and it binds
  bind | connect       bind an input, or connect the output
  tags                 carry stream tags, like GNU Radio's Pass Tags
  key=KEY              for pub and sub
  messages             PMT messages, where a port could also be a stream
  native               our own wire format, between our blocks
  old-pmt              for GNU Radio 3.10.4 and older, which swaps the parts of complex vectors
  curve=FILE | insecure    needed to bind beyond loopback
A port for M antennas is one stream with vector length M, or M streams if its option is given M times.
--config PROFILE starts from that profile's [link] table, except for its code.
--strict stops at the first refusal, and --items K once K items have come.
--code none|auto|RATE and --stream are short for --set code=... and --set stream=true.
"""


def block(
    name: Annotated[str | None, Argument(metavar="NAME")] = None,
    inputs: Annotated[Endpoints, Option("--in")] = None,
    outputs: Annotated[Endpoints, Option("--out")] = None,
    control: Annotated[Endpoints, Option()] = None,
    data: Annotated[Endpoints, Option()] = None,
    changes: options.Changes = None,
    config: str | None = None,
    strict: Annotated[bool, Option("--strict")] = False,
    items: Annotated[int | None, Option(min=1)] = None,
    as_json: options.AsJson = False,
    wants_help: Annotated[bool, Option("--help", "-h")] = False,
    code: options.Code = None,
    stream: Annotated[bool, Option("--stream")] = False,
) -> None:
    """Run one block alone between ZeroMQ endpoints, such as GNU Radio's."""
    with reported(as_json), ExitStack() as stack:
        from ce_blocks.interop import catalogue
        from ce_blocks.interop.endpoints import Endpoint
        from ce_blocks.interop.ports import Input, Output
        from ce_blocks.interop.runner import Runner, _load_kernels_for

        if name is None or wants_help:
            _show_help(None if name is None else catalogue.find(name))
            return
        entry = catalogue.CATALOGUE[catalogue.find(name)]
        changes = list(changes or ())
        if code is not None:
            changes.append(f"code={code}")
        if stream:
            changes.append("stream=true")
        settings = _settings(name, entry, changes, config)
        given = {key: texts for key, texts in (("in", inputs), ("control", control), ("data", data)) if texts}
        needed = entry.inputs.keys() - {"control"}
        if not outputs or not needed <= given.keys() <= entry.inputs.keys():
            listed = ", ".join(f"--{key}" for key in entry.inputs)
            raise ValueError(f"the {name} takes {listed} and --out: see its --help")

        # Check the endpoints before the wait for the compiler, but connect after it: a publisher would drop data.
        for text in chain(*given.values()):
            Endpoint.parse(text, sends=False)
        for text in outputs:
            Endpoint.parse(text, sends=True)
        made = entry.make(settings)
        _load_kernels_for(made)

        ports = {}
        for key, texts in given.items():
            rows = settings.users if entry.inputs[key].users else settings.antennas
            ports[key] = Input(f"--{key}", entry.inputs[key], texts, rows, settings.sample_rate_hz)
        output = Output("--out", entry.output, outputs, settings.antennas, settings.sample_rate_hz)
        for socket in output.sockets:
            stack.callback(socket.close)
        for port in ports.values():
            for receiver in port.sockets:
                stack.callback(receiver.close)
        runner = Runner(block=made, inputs=ports, output=output, strict=strict, limit=items)
        try:
            runner.run()
        except KeyboardInterrupt:  # a stream has no end, so this is the usual way to stop
            status = 130
        else:
            status = 0
        if as_json:
            print_json(runner.figures())
        else:
            _show_counts(runner.figures())
    raise SystemExit(status)


def _settings(name: str, entry: "Entry", changes: Iterable[str], config: str | None) -> "Settings":
    from ce_blocks.interop.catalogue import Settings
    from ce_blocks.profiles import load_profile
    from ce_blocks.profiles.reading import apply_change
    from ce_blocks.settings import suggestion

    changed: dict[str, object] = {}
    for change in changes:
        apply_change(change, changed)
    for key in changed:
        if key not in entry.settings:
            raise ValueError(f"the {name} has no setting {key!r}{suggestion(key, entry.settings, always=True)}")
    if "carrier_tolerance_ppm" not in entry.settings:
        changed["carrier_tolerance_ppm"] = 0  # or a low symbol rate would be refused for a search that is not made
    from_profile = {} if config is None else dict(load_profile(config).link)
    from_profile.pop("code", None)  # the hardware profiles' code needs an uplink, which a user's pipeline may lack
    return Settings.parse(from_profile | changed)


def _show_counts(figures: dict) -> None:
    from ce_blocks.cli.display import show_lines

    block_counts = {key: value for key, value in figures["block"].items() if type(value) is int}
    lines = {}
    for name, counts in (figures["ports"] | {"block": block_counts}).items():
        if counts:
            lines[name] = ", ".join(f"{count:,} {key.replace('_', ' ')}" for key, count in counts.items())
    show_lines(lines)


def _show_help(name: str | None) -> None:
    from ce_blocks.cli.display import show_lines
    from ce_blocks.interop._settings import MEANINGS, Settings
    from ce_blocks.interop.catalogue import CATALOGUE

    print(_USAGE)
    if name is None:
        print("Blocks; `ce-blocks block NAME --help` gives one's ports and settings:")
        show_lines({name: entry.about for name, entry in CATALOGUE.items()})
        return
    entry = CATALOGUE[name]
    ports = entry.inputs | {"out": entry.output}
    print(f"{name}: {entry.about}. Ports:")
    show_lines({f"--{option}": f"{_kind_of(port)}: {port.about}" for option, port in ports.items()})
    print("Settings:")
    lines = {}
    for key in entry.settings:
        default = Settings.model_fields[key].default
        lines[key] = MEANINGS[key] if default is None else f"{MEANINGS[key]} ({default})"
    show_lines(lines)


def _kind_of(port: "Port") -> str:
    if port.native_only:
        return "native"
    if port.dtype is None:
        return "PMT messages"
    if port.users:
        return f"{port.dtype} stream x K"
    return f"{port.dtype} stream x M" if port.antennas else f"{port.dtype} stream"
