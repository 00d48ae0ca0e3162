"""The ``[link]`` table of a profile. The manual describes each key."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from ce_blocks.air._message import FILE_OVERHEAD_BYTES
from ce_blocks.air._solver import EFFORTS
from ce_blocks.air.acquisition import MOST_OFFSET
from ce_blocks.air.code_rates import message_bytes, parse_code
from ce_blocks.air.layout import FrameLayout
from ce_blocks.air.payload import PILOT_SPACING
from ce_blocks.air.pulses import _USUAL_SYMBOL_RATE_HZ, PULSES, _usual_samples_per_symbol
from ce_blocks.air.shaping import LOSS_DB, MOST_LOSS_DB
from ce_blocks.blocks.calibrator import METHODS as CALIBRATIONS
from ce_blocks.blocks.estimator import METHODS as ESTIMATORS
from ce_blocks.link._datagrams import QUEUE_BYTES
from ce_blocks.link._rate_plan import USUAL_LEAST_BITS_PER_SYMBOL, RatePlan, rate_plan
from ce_blocks.link._shaping_aims import whole_loss_db
from ce_blocks.maths import FAMILIES, checks, rate
from ce_blocks.settings import Section, _unquoted, checked, choice, number, whole

SIMULATED_FREQUENCY_HZ = 2.4e9
_MOST_SAMPLES_PER_FRAME = 1 << 25
_LEAST_SHARED_SYMBOLS = 256


def _size(value: Any) -> int | Literal["auto"]:
    return checks.size_or_auto(_unquoted(value))


def _sizes(value: Any) -> tuple[int, ...]:
    """A list, one size alone, or text with commas, as ``--sizes`` takes it."""
    listed = value.split(",") if isinstance(value, str) else value
    if not isinstance(listed, Iterable):
        listed = [listed]
    return checks.constellation_sizes([_unquoted(size) for size in listed])


def _target_ser(value: Any) -> float:
    return checks.error_rate("target_ser", _unquoted(value))


class Link(Section):
    """The ``[link]`` table: the settings that both ends must share."""

    antennas: Annotated[int, whole(1, 1024)] = 4
    frequency_hz: Annotated[float, number(1e5, 1e11, "Hz")] | None = None
    symbol_rate_hz: Annotated[float, number(1e3, 1e9, "Hz", "Bd")] = _USUAL_SYMBOL_RATE_HZ
    samples_per_symbol: Annotated[int, whole(1, 64)] | None = None
    payload_symbols: Annotated[int, whole(128, 32768)] = 2048
    size: Annotated[int | Literal["auto"], checked(_size)] = 16
    family: Annotated[str, choice(*FAMILIES)] = "two-ring"
    sizes: Annotated[tuple[int, ...], checked(_sizes)] = rate.PAPER_SIZES
    target_ser: Annotated[float, checked(_target_ser)] = rate.PAPER_TARGET_SER
    pulse: Annotated[str, choice(*PULSES)] = "hold"
    shaping_loss_db: Annotated[float, number(0, MOST_LOSS_DB, "dB")] = LOSS_DB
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
    shaping: Annotated[str, choice(*EFFORTS)] = "default"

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
    def _loss_db(self) -> float:
        return whole_loss_db(self.pulse, self.shaping_loss_db, self.shaping)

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
        if self.code == "none":
            return self._most_uncoded_bytes
        highest = max(self._rate_plan.rates)
        return message_bytes(self.layout.payload_symbols, self._most_bits_per_symbol, highest) - FILE_OVERHEAD_BYTES

    @property
    def _most_uncoded_bytes(self) -> int:
        return self.layout.data_capacity(self._most_bits_per_symbol)

    @property
    def _most_bits_per_symbol(self) -> int:
        return max(self._sizes_in_use).bit_length() - 1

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
