"""The tables of a profile. The manual describes each key."""

import ipaddress
import math
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from ce_blocks.air import shaping
from ce_blocks.air._message import FILE_OVERHEAD_BYTES
from ce_blocks.air.acquisition import MOST_OFFSET
from ce_blocks.air.code_rates import message_bytes, parse_code
from ce_blocks.air.layout import ACK_DELAY_FRAMES, FrameLayout
from ce_blocks.air.payload import PILOT_SPACING
from ce_blocks.air.pulses import PULSES, _usual_samples_per_symbol
from ce_blocks.blocks.calibrator import METHODS as CALIBRATIONS
from ce_blocks.blocks.estimator import METHODS as ESTIMATORS
from ce_blocks.link._datagrams import QUEUE_BYTES
from ce_blocks.link._rate_plan import USUAL_LEAST_BITS_PER_SYMBOL, RatePlan, rate_plan
from ce_blocks.maths import FAMILIES, checks, rate
from ce_blocks.radios.settings import RadioSettings
from ce_blocks.settings import Decibels, Section, checked, choice, number, suggestion, whole
from ce_blocks.simulator.impairments import Impairments

SIMULATED_FREQUENCY_HZ = 2.4e9
_MOST_SAMPLES_PER_FRAME = 1 << 25
_LEAST_SHARED_SYMBOLS = 256


class Link(Section):
    """The settings that both ends must share."""

    antennas: Annotated[int, whole(1, 1024)] = 4
    frequency_hz: Annotated[float, number(1e5, 1e11, "Hz")] | None = None
    symbol_rate_hz: Annotated[float, number(1e3, 1e9, "Hz", "Bd")] = 1e6
    samples_per_symbol: Annotated[int, whole(1, 64)] | None = None
    payload_symbols: Annotated[int, whole(128, 32768)] = 2048
    size: Annotated[int | Literal["auto"], checked(checks.size_or_auto)] = 16
    family: Annotated[str, choice(*FAMILIES)] = "two-ring"
    sizes: Annotated[tuple[int, ...], checked(checks.constellation_sizes)] = rate.PAPER_SIZES
    target_ser: Annotated[float, checked(lambda value: checks.error_rate("target_ser", value))] = rate.PAPER_TARGET_SER
    pulse: Annotated[str, choice(*PULSES)] = "hold"
    shaping_loss_db: Annotated[float, number(0, shaping.MOST_LOSS_DB, "dB")] = shaping.LOSS_DB
    calibration: Annotated[str, choice(*CALIBRATIONS)] = "terminal"
    calibration_file: str | None = None
    estimator: Annotated[str, choice(*ESTIMATORS)] = "mmse"
    carrier_tolerance_ppm: Annotated[float, number(0, 1000, "ppm")] = 20.0
    patience: Annotated[int, whole(1)] = 1000
    prediction: bool = True
    code: Annotated[str, checked(lambda value: str(parse_code(value)))] = "none"
    least_bits_per_symbol: Annotated[float, number(0.33, 7)] = USUAL_LEAST_BITS_PER_SYMBOL
    uplink_share: Annotated[float, number(0, 0.9)] | None = None
    queue_bytes: Annotated[int, whole(1024, 1 << 28)] = QUEUE_BYTES

    @property
    def layout(self) -> FrameLayout:
        method = self.calibration if self.antennas > 1 else "none"
        return FrameLayout(
            payload_symbols=self.payload_symbols - self._uplink_symbols,
            samples_per_symbol=self.samples_per_symbol or _usual_samples_per_symbol(self.pulse),
            pulse=self.pulse,
            sounded_antennas=self.antennas if method in ("terminal", "feedback") else 0,
            self_sounding=method == "internal",
            control_copies=1 if self.code == "none" else self._rate_plan.control_copies,
            uplink_symbols=self._uplink_symbols,
        )

    @property
    def _uplink_symbols(self) -> int:
        """A whole number of pilot spacings, so that the frame period does not depend on the share."""
        return PILOT_SPACING * round((self.uplink_share or 0) * self.payload_symbols / PILOT_SPACING)

    @property
    def _sizes_in_use(self) -> tuple[int, ...]:
        return self.sizes if self.size == "auto" else (self.size,)

    @property
    def _rate_plan(self) -> RatePlan:
        return rate_plan(
            sizes=self._sizes_in_use,
            code=parse_code(self.code),
            least_bits_per_symbol=self.least_bits_per_symbol,
            payload_symbols=self.payload_symbols - self._uplink_symbols,
            two_way=self._uplink_symbols > 0,
        )

    @property
    def most_frame_bytes(self) -> int:
        """How many of the user's bytes fit in a frame with the largest constellation and the highest code rate."""
        bits_per_symbol = max(self._sizes_in_use).bit_length() - 1
        layout = self.layout
        if self.code == "none":
            return layout.data_capacity(bits_per_symbol)
        return message_bytes(layout.payload_symbols, bits_per_symbol, max(self._rate_plan.rates)) - FILE_OVERHEAD_BYTES

    @property
    def sample_rate_hz(self) -> float:
        return self.symbol_rate_hz * self.layout.samples_per_symbol

    @property
    def carrier_hz(self) -> float:
        return self.frequency_hz or SIMULATED_FREQUENCY_HZ

    @property
    def carrier_range(self) -> float:
        """The carrier offset that the receivers search, in cycles a symbol."""
        return 1e-6 * self.carrier_tolerance_ppm * self.carrier_hz / self.symbol_rate_hz

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_shares()
        samples = self.antennas * self.layout.frame_samples
        if samples > _MOST_SAMPLES_PER_FRAME:
            raise ValueError(
                f"a frame would hold {samples} samples over all antennas, and the "
                f"limit is {_MOST_SAMPLES_PER_FRAME}: lower antennas, samples_per_symbol or payload_symbols"
            )
        if self.carrier_range > MOST_OFFSET:
            raise ValueError(
                f"{self.carrier_tolerance_ppm:g} ppm of the carrier is {self.carrier_range:.2g} of the symbol rate, "
                f"and the receiver can search {MOST_OFFSET}: raise symbol_rate_hz, or lower carrier_tolerance_ppm"
            )
        if self.calibration == "internal" and self.antennas > 64:
            raise ValueError(
                f"internal calibration sounds one antenna a frame, and takes up to 64, got {self.antennas}"
            )
        return self

    def _check_shares(self) -> None:
        uplink = self._uplink_symbols
        downlink = self.payload_symbols - uplink
        if self.uplink_share and min(uplink, downlink) < _LEAST_SHARED_SYMBOLS:
            raise ValueError(
                f"an uplink_share of {self.uplink_share:g} gives the uplink {uplink} symbols and the downlink "
                f"{downlink}, and each needs {_LEAST_SHARED_SYMBOLS}: change it, or raise payload_symbols"
            )


class Simulator(Section):
    snr_db: Annotated[float, number(-100, 200, "dB")] = 20.0
    channel: str = "rayleigh"
    seed: Annotated[int, whole(0)] = 0
    impairments: Impairments = Impairments()
    latency_s: Annotated[float, number(0, 1, "s")] = 0.0


class Limits(Section):
    """The limits within which an array passes the reciprocity test."""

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
    name: str
    address: Annotated[str, checked(_address)]
    blocks: tuple[str, ...] = ()


class Runtime(Section):
    hosts: tuple[Host, ...] = ()
    first_port: Annotated[int, whole(1024, 65000)] = 5600
    key_file: str | None = None
    insecure: bool = False
    transport: Annotated[str, choice("ipc", "tcp")] = "ipc"
    processes: Annotated[int, whole(1, 3)] = 2


class Profile(Section):
    link: Link = Link()
    array: RadioSettings | None = None
    terminal: RadioSettings | None = None
    simulator: Simulator = Simulator()
    limits: Limits = Limits()
    runtime: Runtime = Runtime()

    @property
    def simulated(self) -> bool:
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
