"""``ce-blocks block``."""

from contextlib import ExitStack
from typing import Annotated

from typer import Argument, Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported

Endpoints = list[str] | None

_USAGE = """\
ce-blocks block NAME --in ENDPOINT --out ENDPOINT [--set KEY=VALUE]... [--json]

An ENDPOINT is tcp://127.0.0.1:PORT or ipc://PATH, then options after commas:
  pull | sub | req     an input's socket; pull by default, and it connects
  push | pub | rep     the output's socket; push by default, and it binds
  bind | connect       the other way round
  tags                 as GNU Radio's Pass Tags
  key=KEY              for pub and sub
  messages             PMT messages, where a port could also be a stream
  native               our own wire format, between our blocks
  old-pmt              for GNU Radio 3.10.4 and older, which swaps the parts of complex vectors
  curve=FILE | insecure    needed to bind beyond loopback
A port for M antennas is one stream with vector length M, or M streams if its option is given M times.
--config PROFILE starts from its [link]. --strict stops at the first refusal, and --items K once K items have come.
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
) -> None:
    """Run one block alone between ZeroMQ endpoints, such as GNU Radio's."""
    with reported(as_json), ExitStack() as stack:
        from ce_blocks.interop import catalogue
        from ce_blocks.interop.ports import Input, Output
        from ce_blocks.interop.runner import Runner
        from ce_blocks.profiles import load_profile
        from ce_blocks.profiles.reading import apply_change
        from ce_blocks.settings import suggestion

        if name is None or wants_help:
            _show_help(None if name is None else catalogue.find(name))
            return
        entry = catalogue.CATALOGUE[catalogue.find(name)]
        changed = dict[str, object]()
        for change in changes or ():
            apply_change(change, changed)
        for key in changed.keys() - set(entry.settings):
            raise ValueError(f"the {name} has no setting {key!r}{suggestion(key, entry.settings, always=True)}")
        if "carrier_tolerance_ppm" not in entry.settings:
            changed["carrier_tolerance_ppm"] = 0
        settings = catalogue.Settings.parse(({} if config is None else dict(load_profile(config).link)) | changed)
        given = {key: texts for key, texts in (("in", inputs), ("control", control), ("data", data)) if texts}
        needed = entry.inputs.keys() - {"control"}
        if not outputs or not needed <= given.keys() <= entry.inputs.keys():
            raise ValueError(
                f"the {name} takes {', '.join(f'--{key}' for key in entry.inputs)} and --out: see its --help"
            )

        made = entry.make(settings)
        shape = (settings.antennas, settings.sample_rate_hz)
        ports = {key: Input(f"--{key}", entry.inputs[key], texts, *shape) for key, texts in given.items()}
        output = Output("--out", entry.output, outputs, *shape)
        for socket in (*output.sockets, *(socket for port in ports.values() for socket in port.sockets)):
            stack.callback(socket.close)
        runner = Runner(block=made, inputs=ports, output=output, strict=strict, limit=items)
        try:
            runner.run()
        except KeyboardInterrupt:  # a stream has no end, so this is the usual way to stop
            status = 130
        else:
            status = 0
        (print_json if as_json else _show_counts)(runner.figures())
    raise SystemExit(status)


def _show_counts(figures: dict) -> None:
    from ce_blocks.cli.display import show_lines

    lines = {name: ", ".join(f"{n:,} {key}" for key, n in counts.items()) for name, counts in figures["ports"].items()}
    show_lines({name: text.replace("_", " ") for name, text in lines.items() if text})


def _show_help(name: str | None) -> None:
    from ce_blocks.cli.display import show_lines
    from ce_blocks.interop.catalogue import CATALOGUE, MEANINGS, Settings

    print(_USAGE)
    if name is None:
        print("Blocks; `ce-blocks block NAME --help` gives one's ports and settings:")
        show_lines({name: entry.about for name, entry in CATALOGUE.items()})
        return
    entry = CATALOGUE[name]
    lines = {}
    for option, port in (*entry.inputs.items(), ("out", entry.output)):
        kind = "native" if port.native_only else "PMT messages" if port.dtype is None else f"{port.dtype} stream"
        lines[f"--{option}"] = f"{kind}{' x M' * port.antennas}: {port.about}"
    print(f"{name}: {entry.about}. Ports:")
    show_lines(lines)
    print("Settings:")
    defaults = {key: Settings.model_fields[key].default for key in entry.settings}
    show_lines({key: MEANINGS[key] + ("" if value is None else f" ({value})") for key, value in defaults.items()})
