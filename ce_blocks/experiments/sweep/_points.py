"""A sweep's results, and how they follow from its tallies."""

from dataclasses import dataclass

from ce_blocks.experiments.sweep._frames import FrameCurve, FrameTally
from ce_blocks.experiments.sweep.settings import SweepSettings
from ce_blocks.experiments.sweep.tally import Sum, Tally
from ce_blocks.experiments.sweep.trials import FADE_GAINS, Curve


@dataclass(frozen=True)
class Point:
    """One result. Each ``_low`` and ``_high`` bound a 95% interval. Error rates are None if nothing was sent."""

    family: str
    snr_db: float
    training_snr_db: float | None
    trials: int
    symbols: int
    symbol_errors: int
    bit_errors: int
    ser: float | None
    ser_low: float | None
    ser_high: float | None
    ber: float | None
    ber_low: float | None
    ber_high: float | None
    bits_per_symbol: float
    bits_per_symbol_low: float
    bits_per_symbol_high: float


@dataclass(frozen=True)
class CodedPoint(Point):
    """One result with a code, where a trial is a frame. ``ser`` and ``ber`` are those before decoding.

    ``fer`` and ``bler`` are the shares of the frames and the code blocks sent that came out with any wrong bit.
    ``goodput`` is the message bits of intact frames, for each payload symbol of all the trials, silent ones included.
    """

    frames: int
    frame_errors: int
    blocks: int
    block_errors: int
    fer: float | None
    fer_low: float | None
    fer_high: float | None
    bler: float | None
    bler_low: float | None
    bler_high: float | None
    goodput: float
    goodput_low: float
    goodput_high: float


def point_of(settings: SweepSettings, curve: Curve, snr_db: float, tally: Tally) -> Point:
    heaviest = FADE_GAINS.size if settings.deep_fades else 1
    if not isinstance(curve, FrameCurve) or not isinstance(tally, FrameTally):
        return _raw_point(curve, snr_db, tally, heaviest, symbols_per_trial=1)
    raw = _raw_point(curve, snr_db, tally, heaviest, symbols_per_trial=settings.payload_symbols)
    fer, fer_low, fer_high = tally.wrong_frames.proportion(tally.frames, largest=heaviest)
    heaviest_blocks = heaviest * tally.blocks / max(tally.frames, 1)
    bler, bler_low, bler_high = tally.wrong_blocks.proportion(tally.blocks, largest=heaviest_blocks)
    goodput, goodput_low, goodput_high = _goodput(tally, most=curve.most_goodput, heaviest=heaviest)
    return CodedPoint(
        **vars(raw),
        frames=tally.frames,
        frame_errors=tally.frame_errors,
        blocks=tally.blocks,
        block_errors=tally.block_errors,
        fer=fer,
        fer_low=fer_low,
        fer_high=fer_high,
        bler=bler,
        bler_low=bler_low,
        bler_high=bler_high,
        goodput=goodput,
        goodput_low=goodput_low,
        goodput_high=goodput_high,
    )


def _goodput(tally: FrameTally, most: float, heaviest: float) -> tuple[float, float, float]:
    """The mean and its interval.

    A run that happens to lose no frame may show no spread at all. So, as Agresti and Coull do for a proportion, the
    interval is that of the trials with two more at each extreme: lost, and delivered at the highest rate.
    """
    least = most * (1 - heaviest)
    extremes = Sum(total=2 * (least + most), squares=2 * (least**2 + most**2))
    _, low, high = (tally.goodput + extremes).mean(tally.trials + 4)
    mean = max(tally.goodput.total / tally.trials, 0.0)
    return mean, min(low, mean), max(min(high, most), mean)


def _raw_point(curve: Curve, snr_db: float, tally: Tally, heaviest: float, symbols_per_trial: int) -> Point:
    """``heaviest`` is the most weight that a trial can have."""
    heaviest_symbols = heaviest * symbols_per_trial
    bits = tally.bits.total * symbols_per_trial
    ser, ser_low, ser_high = tally.wrong_symbols.proportion(tally.symbols, largest=heaviest_symbols)
    heaviest_bits = heaviest_symbols * bits / max(tally.symbols, 1)
    ber, ber_low, ber_high = tally.wrong_bits.proportion(round(bits), largest=heaviest_bits)
    rate, rate_low, rate_high = tally.bits.mean(tally.trials)
    return Point(
        family=curve.family,
        snr_db=float(snr_db),
        training_snr_db=curve.training_snr_db,
        trials=tally.trials,
        symbols=tally.symbols,
        symbol_errors=tally.symbol_errors,
        bit_errors=tally.bit_errors,
        ser=ser,
        ser_low=ser_low,
        ser_high=ser_high,
        ber=ber,
        ber_low=ber_low,
        ber_high=ber_high,
        bits_per_symbol=rate,
        bits_per_symbol_low=rate_low,
        bits_per_symbol_high=rate_high,
    )
