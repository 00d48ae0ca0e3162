"""The tables of a profile. The manual describes each key."""

import ipaddress
import math
from contextlib import suppress
from typing import Annotated, Any, Self

from pydantic import model_validator

from ce_blocks.air.layout import ACK_DELAY_FRAMES
from ce_blocks.profiles._link import Link
from ce_blocks.radios.settings import RadioSettings
from ce_blocks.settings import Decibels, Section, checked, choice, number, suggestion, whole
from ce_blocks.simulator._channel_files.axes import parse_axes, spelled
from ce_blocks.simulator._channel_files.report import Source
from ce_blocks.simulator._tdl import USUAL_DELAY_SPREAD_S
from ce_blocks.simulator.channels import _MODEL_NAMES, _TDL_NAMES
from ce_blocks.simulator.impairments import Impairments


class Simulator(Section):
    """The ``[simulator]`` table: the channel, the noise and the impairments of the simulated RF."""

    snr_db: Annotated[float, number(-100, 200, "dB")] = 20.0
    channel: str = "rayleigh"
    seed: Annotated[int, whole(0)] = 0
    impairments: Impairments = Impairments()
    latency_s: Annotated[float, number(0, 1, "s")] = 0.0
    delay_spread_s: Annotated[float, number(0, 1, "s")] | None = None
    channel_variable: str | None = None
    channel_axes: Annotated[str, checked(lambda value: spelled(parse_axes(value)))] | None = None

    @property
    def _source(self) -> Source:
        return Source(self.channel, variable=self.channel_variable, axes=self.channel_axes)

    @property
    def _tdl_spread_s(self) -> float:
        return USUAL_DELAY_SPREAD_S if self.delay_spread_s is None else self.delay_spread_s

    @property
    def _draws_each_frame(self) -> bool:
        return self.channel in _MODEL_NAMES and self.impairments.doppler_hz is None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.delay_spread_s is not None and self.channel not in _TDL_NAMES:
            raise ValueError(
                f"delay_spread_s scales the channels tdl-a, tdl-b and tdl-c, and cannot act on {self.channel!r}"
            )
        if self.channel in _MODEL_NAMES:
            self._source.refuse_options()
        return self


class Limits(Section):
    """The ``[limits]`` table: the limits within which an array passes the reciprocity test."""

    dead_db: Annotated[float, number(1, 200, "dB")] = 20.0
    mismatch_db: Annotated[float, number(0, 200, "dB")] = 10.0
    residual_db: Annotated[float, number(0, 200, "dB")] = 0.5
    residual_deg: Annotated[float, number(0, 180, "deg")] = 2.0
    drift_db_per_s: Annotated[float, number(0, 1e4)] = 1.0
    drift_deg_per_s: Annotated[float, number(0, 1e6)] = 5.0
    skew_symbols: Annotated[float, number(0, 100)] = 0.05
    evm_floor_db: Decibels = -28.0


def _address(value: Any) -> str:
    with suppress(ValueError):
        address = ipaddress.IPv4Address(str(value))
        if not address.is_unspecified:
            return str(address)
    raise ValueError(f"must be the IPv4 address of that host, such as 10.0.0.2, got {value!r}")


class Host(Section):
    """One entry of ``runtime.hosts``: a host, and the blocks that run on it."""

    name: str
    address: Annotated[str, checked(_address)]
    blocks: tuple[str, ...] = ()


class Runtime(Section):
    """The ``[runtime]`` table: the processes and hosts over which the blocks are spread."""

    hosts: tuple[Host, ...] = ()
    first_port: Annotated[int, whole(1024, 65000)] = 5600
    key_file: str | None = None
    insecure: bool = False
    transport: Annotated[str, choice("ipc", "tcp")] = "ipc"
    processes: Annotated[int, whole(1, 3)] = 2


class Profile(Section):
    """All the settings of a link and its radios, with one attribute for each table of a profile's TOML file.

    Read one with ``load_profile``, or make a simulated one with ``Profile.of``. ``array`` and ``terminal`` are None
    where the file names no radio. A profile cannot be changed once it is made.
    """

    link: Link = Link()
    array: RadioSettings | None = None
    terminal: RadioSettings | None = None
    simulator: Simulator = Simulator()
    limits: Limits = Limits()
    runtime: Runtime = Runtime()

    @property
    def simulated(self) -> bool:
        """Whether the profile names no radio, so that both ends use the simulator."""
        return self.array is None and self.terminal is None

    @property
    def answer_delay_frames(self) -> int:
        """How many frames after a pilot the array answers it. A real host cannot do so within the guard."""
        return self._frames_in(self._array_latency_s)

    @property
    def _array_latency_s(self) -> float:
        if self.array is None or self.array.driver == "zmq":
            return self.simulator.latency_s
        return self.array.latency_s

    @property
    def terminal_lead_frames(self) -> int:
        """How far ahead of what it has received the terminal gives its bursts to the radio."""
        if self.terminal is None or self.terminal.driver == "zmq":
            return ACK_DELAY_FRAMES
        # One frame is the burst's own, and the terminal may learn of a frame's end only after the next burst.
        return max(self._frames_in(self.terminal.latency_s) + 2, ACK_DELAY_FRAMES)

    def _frames_in(self, seconds: float) -> int:
        return math.ceil(seconds * self.link.sample_rate_hz / self.link.layout.frame_samples)

    def radiates(self, ends: tuple[str, ...]) -> bool:
        """Whether any of these ends, "array" and "terminal", has a real radio."""
        radios = [getattr(self, end) for end in ends]
        return any(radio is not None and radio.driver != "zmq" for radio in radios)

    @classmethod
    def of(cls, **keys: Any) -> Self:
        """A simulated link from the keys of ``[link]``, ``[simulator]`` and ``[runtime]``, without their tables.

        >>> Profile.of(antennas=2, snr_db=15, impairments={"preset": "typical"}).simulator.impairments.carrier_ppm
        2.0
        """
        known = (*Link.model_fields, *Simulator.model_fields, *Runtime.model_fields)
        for key in keys:
            if key in Impairments.model_fields:
                raise ValueError(f"{key} is an impairment: write impairments={{{key!r}: {keys[key]!r}}}")
            if key not in known:
                raise ValueError(f"unknown key {key}{suggestion(key, known)}")
        simulator = {key: keys.pop(key) for key in Simulator.model_fields if key in keys}
        runtime = {key: keys.pop(key) for key in Runtime.model_fields if key in keys}
        return cls.parse({"simulator": simulator, "runtime": runtime, "link": keys})

    def with_link(self, **keys: Any) -> Self:
        """A copy in which these keys of ``[link]`` are changed."""
        link = dict(self.link) | keys
        return self.parse(dict(self) | {"link": link})
