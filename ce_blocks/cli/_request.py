"""The options of a run: which of them go together, and what they imply."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Request:
    """The options of a run that are not in its profile."""

    config: str
    frames: int | None
    input: str | None
    output: str | None
    plot: str | None
    record: str | None
    monitor: bool
    as_json: bool
    seconds: float | None = None
    host: str | None = None
    save_channels: str | None = None
    stream: bool = False
    udp_in: str | None = None
    udp_out: str | None = None
    tun: str | None = None
    ends: tuple[str, ...] = ("array", "terminal")
    """The ends of the link that the flowgraph holds."""


def datagram_options(request: Request) -> list[str]:
    return _given({"--udp-in": request.udp_in, "--udp-out": request.udp_out, "--tun": request.tun})


def check_mixture(request: Request) -> None:
    datagrams = datagram_options(request)
    if not datagrams:
        return
    for_bytes = ["--stream"] if request.stream else _given({"--input": request.input, "--output": request.output})
    if for_bytes:
        raise ValueError(f"{datagrams[0]} and {for_bytes[0]} do not go together: a link carries datagrams or bytes")
    if request.frames is not None:
        raise ValueError(f"{datagrams[0]} and --frames do not go together: stop it with --seconds or Ctrl-C")
    if request.tun is not None and len(datagrams) > 1:
        raise ValueError(f"{datagrams[0]} and --tun do not go together: send UDP through the TUN device")
    if len(request.ends) == 1:
        return
    if request.tun is not None:
        raise ValueError(
            "--tun is for a flowgraph of one end, as a host does not route to itself through a link: "
            "use `run array` and `run terminal`, on two hosts or in two network namespaces"
        )
    if request.udp_in is None:
        raise ValueError("--udp-out needs --udp-in: without it the link carries random data")


def with_standard_streams(request: Request) -> Request:
    """A stream goes from standard input at the array to standard output at the terminal, unless files are named."""
    if request.stream and request.input is None and "array" in request.ends:
        request = replace(request, input="-")
    if request.stream and request.output is None and "terminal" in request.ends:
        request = replace(request, output="-")
    return request


def _given(options: dict[str, str | None]) -> list[str]:
    return [option for option, value in options.items() if value is not None]
