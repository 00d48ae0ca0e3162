"""What the options and a recording say of its sample rate and its symbol rate."""

from dataclasses import dataclass
from typing import Any

from ce_blocks.air._words import MOST_COPIES
from ce_blocks.air.pulses import _USUAL_SAMPLES_PER_SYMBOL, _USUAL_SYMBOL_RATE_HZ
from ce_blocks.maths import checks
from ce_blocks.recordings._sample_types import usable_rate
from ce_blocks.recordings.reader import Source

LEAST_RESAMPLED = 2
MOST_SAMPLES_PER_SYMBOL = 4096
"""The search keeps a few thousand symbols in memory."""

SAME_CLOCK = 0.01
"""A rate that is this near a stated one is that rate, by a clock that is off."""

_MOST_STEP = 64
"""The most samples a symbol that a synchroniser takes as they are."""


@dataclass(frozen=True)
class Rates:
    """``symbol_rate_from`` is "option", "recording" or "default".

    ``samples_per_symbol`` is None if nothing gives it. ``steps`` are the samples a symbol at which the recording may
    be one of the link's own, and ``header_copies`` is the most that its link sends.
    """

    sample_rate_hz: float | None
    symbol_rate_hz: float
    symbol_rate_from: str
    samples_per_symbol: float | None
    steps: tuple[int, ...]
    header_copies: int

    @property
    def expected(self) -> tuple[float, ...]:
        """The samples a symbol to search at."""
        stated = self.samples_per_symbol
        if stated is not None and LEAST_RESAMPLED <= stated <= MOST_SAMPLES_PER_SYMBOL:
            return (stated,)
        return _USUAL_SAMPLES_PER_SYMBOL

    def in_hertz(self, samples_per_symbol: float) -> tuple[float, float]:
        """The sample rate and the symbol rate, if a symbol takes this many samples."""
        if self.sample_rate_hz is None:
            return self.symbol_rate_hz * samples_per_symbol, self.symbol_rate_hz
        return self.sample_rate_hz, self.sample_rate_hz / samples_per_symbol


def stated_rates(
    source: Source, samples_per_symbol: float | None, sample_rate_hz: float | None, symbol_rate_hz: float | None
) -> Rates:
    """The three arguments are options, which count for more than the recording."""
    if samples_per_symbol is not None:
        _check_samples_per_symbol("samples_per_symbol", samples_per_symbol)
    link = source.settings.get("link")
    own = link if isinstance(link, dict) else {}
    sample_rate_hz = _rate("sample_rate_hz", sample_rate_hz)
    symbol_rate_hz = _rate("symbol_rate_hz", symbol_rate_hz)
    if sample_rate_hz and symbol_rate_hz:
        if samples_per_symbol is not None:
            raise ValueError("give two of the sample rate, the symbol rate and the samples a symbol, not all three")
        _check_samples_per_symbol("the sample rate over the symbol rate", sample_rate_hz / symbol_rate_hz)

    if symbol_rate_hz is not None:
        symbol_rate_from = "option"
    elif symbol_rate_hz := usable_rate(own.get("symbol_rate_hz")):
        symbol_rate_from = "recording"
    else:
        symbol_rate_hz = _USUAL_SYMBOL_RATE_HZ
        symbol_rate_from = "default"
    if sample_rate_hz is None and not (samples_per_symbol and symbol_rate_from == "option"):
        sample_rate_hz = source.sample_rate_hz
    steps = _steps(own, samples_per_symbol)
    if samples_per_symbol is None and sample_rate_hz is not None:
        samples_per_symbol = round(sample_rate_hz / symbol_rate_hz, 9)
    return Rates(
        sample_rate_hz=sample_rate_hz,
        symbol_rate_hz=symbol_rate_hz,
        symbol_rate_from=symbol_rate_from,
        samples_per_symbol=samples_per_symbol,
        steps=steps,
        header_copies=_most_header_copies(own),
    )


def _most_header_copies(link: dict[str, Any]) -> int:
    """As many as the recording's own link sent, if it says. To look for more would only take longer."""
    if not link:
        return MOST_COPIES
    if link.get("code", "none") == "none":
        return 1
    from ce_blocks.profiles.model import Link  # slow to import

    try:
        return Link.parse(link).layout.control_copies
    except ValueError:
        return MOST_COPIES


def _steps(link: dict[str, Any], samples_per_symbol: float | None) -> tuple[int, ...]:
    """The samples a symbol that were asked for, or else those that the recording states, or else the usual ones."""
    if samples_per_symbol is not None:
        return (int(samples_per_symbol),) if _is_step(samples_per_symbol) else ()
    if _is_step(link.get("samples_per_symbol")):
        return (int(link["samples_per_symbol"]),)
    return _USUAL_SAMPLES_PER_SYMBOL


def _is_step(value: Any) -> bool:
    return value in range(1, _MOST_STEP + 1)


def _rate(name: str, value: float | None) -> float | None:
    return None if value is None else checks.number(name, value, 1, 1e12)


def _check_samples_per_symbol(name: str, value: float) -> None:
    if value != 1:  # the link itself may run at one
        checks.number(name, value, LEAST_RESAMPLED, MOST_SAMPLES_PER_SYMBOL)
