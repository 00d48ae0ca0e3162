"""The burst solver at each setting, and the array that uses it: N = 16, 8 samples a symbol, Rayleigh fading."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from ce_blocks.air import pulses, shaping, waveform_figures
from ce_blocks.air._solver import EFFORTS
from ce_blocks.blocks._parallel import workers_for_this_host
from ce_blocks.bursts import precode_burst
from ce_blocks.experiments.bench.rows import RATE, Effort, Row, against_limit, against_peer
from ce_blocks.instruments._array_speed import ShapedArray
from ce_blocks.link._shaping_aims import whole_loss_db
from ce_blocks.maths import annulus, design, modulate
from ce_blocks.profiles import Profile
from ce_blocks.simulator.draws import gaussians

_SYMBOLS = 2048
_SAMPLES_PER_SYMBOL = 8
_DELAYS = np.arange(9) / 2
_DEFAULT_RATE = 1
"""The default symbol rate, in millions a second."""

_TRANSFORMS = "SciPy's FFTs alone"


class _Rates(NamedTuple):
    ours: list[float]
    theirs: list[float]
    note: str


def solver_rows(effort: Effort) -> Iterator[Row]:
    """One burst a call, on one core: M = 4, flat and with 9 taps over 4 symbols, and then 4 users on 32 antennas."""
    seeds = range(effort.count(8))
    for setting in EFFORTS:
        flat = [_one_user(seed, setting, delays=None) for seed in seeds]
        rates = _in_turns(flat, peers=[_transforms()], effort=effort)
        least = None if setting == "cleanest" else _DEFAULT_RATE
        yield against_limit(
            f"solver, {setting}", rates.ours, RATE, limit=least, note=rates.note, peer=_TRANSFORMS, theirs=rates.theirs
        )

        rates = _in_turns([_one_user(seed, setting, _DELAYS) for seed in seeds], peers=flat, effort=effort)
        yield against_peer(f"solver, {setting}, 9 taps", rates.ours, "a flat channel", rates.theirs, None, rates.note)

        shaped, linear = _four_users(setting)
        rates = _in_turns([shaped], peers=[linear], effort=effort)
        peer = "linear zero forcing"
        yield against_peer(f"solver, {setting}, 4 users", rates.ours, peer, rates.theirs, None, rates.note)


def shaped_array_rows(effort: Effort) -> Iterator[Row]:
    """The array alone, in frames of 4096 as in the hardware profiles. These rates count every symbol of a frame."""
    workers = workers_for_this_host()
    transforms = _transforms()
    for antennas, setting in ((2, "default"), (4, "default"), (4, "fastest")):
        profile = Profile.of(antennas=antennas, payload_symbols=4096, shaping=setting)
        array = ShapedArray(profile, frames=effort.count(100))
        alone = []
        together = []
        theirs = []
        for _ in range(effort.repeats):
            alone.append(array.speed(workers=0).symbol_rate_hz / 1e6)
            together.append(array.speed(workers).symbol_rate_hz / 1e6)
            theirs.append(_SYMBOLS / 1e6 * effort.calls_per_second(transforms))
        name = f"shaped array, M = {antennas}, {setting}"
        yield against_limit(f"{name}, one core", values=alone, unit=RATE, limit=None, peer=_TRANSFORMS, theirs=theirs)
        note = f"with {workers} worker threads"
        yield against_limit(
            f"{name}, all cores",
            values=together,
            unit=RATE,
            limit=_DEFAULT_RATE,
            note=note,
            peer="one core",
            theirs=alone,
        )


Call = Callable[[], np.ndarray]


def _in_turns(calls: list[Call], peers: list[Call], effort: Effort) -> _Rates:
    """Taking turns exposes both to the same load from other programs."""

    def rate(each: list[Call]) -> float:
        def make_all() -> None:
            for call in each:  # and keep none, as a link does not, so that each burst reuses the last one's memory
                call()

        return len(each) * _SYMBOLS / 1e6 * effort.calls_per_second(make_all)

    ours = []
    theirs = []
    for _ in range(effort.repeats):
        ours.append(rate(calls))
        theirs.append(rate(peers))
    aclrs_db = [waveform_figures.aclr_db(*waveform_figures.spectrum(call(), _SAMPLES_PER_SYMBOL)) for call in calls]
    return _Rates(ours, theirs, note=f"the ACLR is {np.median(aclrs_db):.1f} dB")


def _one_user(seed: int, setting: str, delays: np.ndarray | None) -> Call:
    rng = np.random.default_rng(seed)
    if delays is None:
        taps = None
        h = gaussians(rng, (4,))
    else:
        taps = gaussians(rng, (4, delays.size)) * np.exp(-delays / 2)
        h = shaping._flat_equivalent(taps, delays)
    inner, outer = annulus(h)
    ratio = shaping._ratio_to_design_for(inner / outer, whole_loss_db("shaped", shaping.LOSS_DB, setting))
    symbols = modulate(h, design(16, float(ratio)), rng.integers(16, size=_SYMBOLS))
    return partial(
        shaping.shape, symbols, h, _SAMPLES_PER_SYMBOL, shaping.LOSS_DB, effort=setting, taps=taps, delays=delays
    )


def _transforms() -> Call:
    """Those of 24 steps at 3 samples a symbol, for 4 antennas."""
    values = gaussians(np.random.default_rng(0), (4, 3 * _SYMBOLS)).astype(np.complex64)

    def call() -> np.ndarray:
        for _ in range(24):
            result = fft.ifft(fft.fft(values))
        return result

    return call


def _four_users(setting: str) -> tuple[Call, Call]:
    """The same burst, shaped and linear."""
    rng = np.random.default_rng(0)
    h = gaussians(rng, (4, 32))
    symbols = rng.choice(design(16, 0, "qam").points, (4, _SYMBOLS)).astype(np.complex64)
    _, taps = pulses.receive_filter("shaped", _SAMPLES_PER_SYMBOL)
    response = fft.fft(taps, _SYMBOLS * _SAMPLES_PER_SYMBOL).astype(np.complex64)

    def linear() -> np.ndarray:
        waves = fft.ifft(np.tile(fft.fft(symbols), _SAMPLES_PER_SYMBOL) * response)
        return np.linalg.pinv(h).astype(np.complex64) @ waves

    return lambda: precode_burst(h, symbols, shaping=setting).samples, linear
