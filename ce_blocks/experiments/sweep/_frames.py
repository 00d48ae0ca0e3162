"""One batch of coded trials. Each is a frame on one channel, through the link's own rate choice, code and LLRs."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air._carriage import Carriage
from ce_blocks.air.code_rates import parse_code
from ce_blocks.air.codebook import codebook
from ce_blocks.coding._segmentation import plan
from ce_blocks.experiments.sweep.settings import LINEAR, SweepSettings
from ce_blocks.experiments.sweep.tally import Sum, Tally
from ce_blocks.experiments.sweep.trials import _BIT_COUNT, Curve, Draws, _linear_boost
from ce_blocks.link._ladder import Ladder, Step
from ce_blocks.link._rate_plan import USUAL_LEAST_BITS_PER_SYMBOL, RatePlan
from ce_blocks.maths import Constellation, demap, fast_llrs
from ce_blocks.simulator.channels import Channel

_BATCH_SYMBOLS = 1 << 17
_NO_SUM = Sum()


@dataclass(frozen=True)
class FrameTally(Tally):
    """Each ``Sum`` is over frames. ``bits`` and ``goodput`` are for each payload symbol."""

    frames: int = 0
    frame_errors: int = 0
    blocks: int = 0
    block_errors: int = 0
    wrong_frames: Sum = _NO_SUM
    wrong_blocks: Sum = _NO_SUM
    goodput: Sum = _NO_SUM

    @property
    def _stopping_errors(self) -> Sum:
        return self.wrong_frames


class Frame(NamedTuple):
    """One trial's row of the ``Draws``, with the r/R and the R that the array takes it to have."""

    draws: Draws
    row: int
    ratio_code: int
    outer_radius: float


class FrameCurve(Curve):
    """Both ends know the variance of the estimate's error, and count it as noise. Neither knows the error itself."""

    _no_trials = FrameTally()

    def __init__(self, settings: SweepSettings, channel: Channel, family: str, training_snr_db: float | None) -> None:
        super().__init__(settings, channel, family, training_snr_db)
        self._symbols = settings.payload_symbols
        self._symbol_shape = (self._symbols,)
        self._batch_trials = _BATCH_SYMBOLS // self._symbols
        self._error_variance = 0.0 if training_snr_db is None else 1 / (1 + 10 ** (training_snr_db / 10))
        sizes = self._selector.sizes
        code = parse_code(settings.code)
        self._ladder: Ladder | None = None
        self._steps: tuple[Step, ...]
        if settings.size != "auto" and isinstance(code, Fraction):
            self._steps = (Step(settings.size, code),)
        else:
            allowed = RatePlan(sizes, code, USUAL_LEAST_BITS_PER_SYMBOL, self._symbols, two_way=False)
            self._ladder = Ladder(self._selector.family, sizes, allowed.rates, self._symbols, allowed.lowest)
            self._steps = self._ladder.steps

    @property
    def most_goodput(self) -> float:
        return self._carriage(self._steps[-1]).code.message_bits / self._symbols

    def run(self, batch: int, count: int, snrs_db: Sequence[float]) -> list[Tally]:
        draws = self.draw(batch, count)
        _, ratio_codes, outer_radii = self._selector.choose(draws.estimate)
        if self.family == LINEAR:  # it has no hole to avoid
            ratio_codes = np.zeros_like(ratio_codes)
        tallies: list[Tally] = []
        for snr_db in snrs_db:
            variance = 10 ** (-snr_db / 10)
            chosen = self._choose(ratio_codes, outer_radii, variance)
            tally = FrameTally(trials=count)
            for row in np.flatnonzero(chosen >= 0).tolist():
                frame = Frame(draws, row, ratio_code=ratio_codes.item(row), outer_radius=outer_radii.item(row))
                tally += self._send_frame(frame, self._steps[chosen[row]], variance)
            tallies.append(tally)
        return tallies

    def _choose(self, ratio_codes: np.ndarray, outer_radii: np.ndarray, variance: float) -> NDArray[np.int64]:
        """The index of each frame's step, or -1 for silence."""
        if self._ladder is None:
            return np.zeros_like(ratio_codes)
        peaks = outer_radii
        if self.family == LINEAR:
            peaks = outer_radii * _linear_boost(codebook(self._steps[0].size, "qam"))
        with np.errstate(divide="ignore"):
            snrs_db = 10 * np.log10(peaks**2 / (variance + self._error_variance))
        return self._ladder.choose_each(ratio_codes, snrs_db)

    def _carriage(self, step: Step) -> Carriage:
        return Carriage.of(self._symbols, step.size, step.rate)

    def _send_frame(self, frame: Frame, step: Step, variance: float) -> FrameTally:
        carriage = self._carriage(step)
        code = carriage.code
        width = code.bits_per_symbol
        message = np.unpackbits(frame.draws.data[frame.row], count=code.message_bits)
        labels = carriage.encode(message)

        constellation = codebook(step.size, self._selector.family).by_code[frame.ratio_code]
        arrivals, scale = self._arrivals(frame, constellation)
        received = arrivals[labels] + scale * variance**0.5 * frame.draws.noise[frame.row]
        llrs = fast_llrs(received, constellation, noise_variance=scale**2 * (variance + self._error_variance))

        wrong = code.decode(llrs.reshape(-1)).bits != message
        segments = plan(code.message_bits, code.coded_bits, width).segments
        block_errors = sum(1 for segment in segments if wrong[segment.message].any())
        frame_errors = min(block_errors, 1)
        flips = demap(received, constellation) ^ labels
        symbol_errors = int(np.count_nonzero(flips))
        bit_errors = int(_BIT_COUNT[flips].sum())
        weight = frame.draws.weights.item(frame.row)
        return FrameTally(
            symbols=self._symbols,
            symbol_errors=symbol_errors,
            bit_errors=bit_errors,
            bits=_once(width),
            wrong_symbols=_once(weight * symbol_errors),
            wrong_bits=_once(weight * bit_errors),
            frames=1,
            frame_errors=frame_errors,
            blocks=code.blocks,
            block_errors=block_errors,
            wrong_frames=_once(weight * frame_errors),
            wrong_blocks=_once(weight * block_errors),
            goodput=_once(code.message_bits / self._symbols * (1 - weight * frame_errors)),
        )

    def _arrivals(self, frame: Frame, constellation: Constellation) -> tuple[NDArray[np.complex128], float]:
        """Where each point arrives without noise, and the factor by which the receiver scales what it hears."""
        rows = np.full(constellation.size, frame.row)
        book = codebook(constellation.size, self._selector.family)
        outer_radii = np.full(constellation.size, frame.outer_radius)
        arrivals, scales = self._transmit(frame.draws, rows, constellation.points, outer_radii, book)
        return arrivals, scales.item(0)


def _once(value: float) -> Sum:
    return Sum(total=float(value), squares=float(value) ** 2)
