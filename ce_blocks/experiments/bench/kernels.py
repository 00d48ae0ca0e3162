"""The kernels, timed through the public functions, with their checks and allocation, on blocks of 65536 symbols."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.blocks import ChannelEstimator, ConstellationSelector, PhasePrecoder
from ce_blocks.experiments.bench import peers
from ce_blocks.experiments.bench.rows import Effort, Row, against_limit, against_peer, summarise
from ce_blocks.maths import FAMILIES, Constellation, annulus, demap, design, modulate
from ce_blocks.simulator.draws import gaussians

_BLOCK = 65536
_FRAME = 2048
_MILLIONS = _BLOCK / 1e6


class _DemapRun(NamedTuple):
    family: str
    constellation: Constellation
    symbols: NDArray[np.complex64]
    rates: list[float]


def demap_rows(effort: Effort) -> Iterator[Row]:
    """The slowest family at each size, on symbols with a peak SNR of 20 dB."""
    python = peers.find_gnuradio()
    rng = np.random.default_rng(0)
    for size in (16, 64, 256):
        name = f"demap, N = {size}"
        slowest = _slowest_demap(size, call_symbols=_BLOCK, rng=rng, effort=effort)
        yield _against_gnuradio(name, slowest, python=python, effort=effort)
        yield _against_liquid(f"{name}, again", slowest, effort)
    slowest = _slowest_demap(256, call_symbols=_FRAME, rng=rng, effort=effort)
    yield _against_gnuradio(f"demap, N = 256, calls of {_FRAME}", slowest, python=python, effort=effort)


def _slowest_demap(size: int, call_symbols: int, rng: np.random.Generator, effort: Effort) -> _DemapRun:
    runs = [_time_demap(size, family, call_symbols, rng=rng, effort=effort) for family in FAMILIES]
    return min(runs, key=lambda run: summarise(run.rates))


def _time_demap(size: int, family: str, call_symbols: int, rng: np.random.Generator, effort: Effort) -> _DemapRun:
    """Short calls go through the whole block too, or the processor would learn the branches of their few symbols."""
    constellation = design(size, 0, family)
    sent = rng.choice(constellation.points, _BLOCK)
    symbols = (sent + 0.1 * gaussians(rng, (_BLOCK,))).astype(np.complex64)
    pieces = list(symbols.reshape(-1, call_symbols))

    def call() -> None:
        for piece in pieces:
            demap(piece, constellation)

    rates = [_MILLIONS * effort.calls_per_second(call) for _ in range(effort.repeats)]
    return _DemapRun(family=family, constellation=constellation, symbols=symbols, rates=rates)


def _against_gnuradio(name: str, run: _DemapRun, python: str | None, effort: Effort) -> Row:
    try:
        theirs, version = peers.gnuradio_rates(python, run.constellation, symbols=run.symbols, effort=effort)
        note = f"the slowest family is {run.family}"
    except peers.NoPeerError as error:
        theirs = []
        version = "GNU Radio"
        note = str(error)
    return against_peer(name, values=run.rates, peer=version, theirs=theirs, least=25, note=note)


def _against_liquid(name: str, run: _DemapRun, effort: Effort) -> Row:
    try:
        theirs = peers.liquid_rates(run.constellation.size, run.symbols, effort)
        note = "liquid-dsp demaps its own APSK, and is not ML"
    except peers.NoPeerError as error:
        theirs = []
        note = str(error)
    return against_peer(name, values=run.rates, peer="liquid-dsp", theirs=theirs, least=None, note=note)


def modulate_rows(effort: Effort) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    for antennas in (4, 64):
        h = gaussians(rng, (antennas,))
        labels = rng.integers(16, size=_BLOCK, dtype=np.uint8)
        inner, outer = annulus(h)
        call = partial(modulate, h, design(16, inner / outer), labels)
        output = call()
        ours = []
        theirs = []
        # Taking turns exposes both to the same load from other programs.
        for _ in range(effort.repeats):
            ours.append(_MILLIONS * effort.calls_per_second(call))
            theirs.append(_MILLIONS * effort.calls_per_second(output.copy))
        yield against_peer(
            f"modulate, M = {antennas}", values=ours, peer="copying its output", theirs=theirs, least=0.6
        )


def channel_rows(effort: Effort) -> Iterator[Row]:
    """The time from 64 pilot symbols at each antenna to a precoder that is ready, at N = 16."""
    per_antenna = {}
    for antennas in (4, 64, 256, 1024):
        ours, theirs = _new_channel_us(antennas, effort)
        per_antenna[antennas] = np.divide(ours, antennas)
        name = f"new channel, M = {antennas}"
        limit = 50 if antennas == 4 else None
        yield against_limit(name, values=ours, unit="us", limit=limit, peer="NumPy's lstsq", theirs=theirs)
    growth = list(per_antenna[1024] / per_antenna[64])
    name = "the same, per antenna: 1024 over 64"
    yield against_limit(name, values=growth, unit="x", limit=1.25, peer="M = 64", theirs=[1.0])


def _new_channel_us(antennas: int, effort: Effort) -> tuple[list[float], list[float]]:
    """Our time, and that of NumPy's least squares for the estimate alone."""
    rng = np.random.default_rng(antennas)
    estimator = ChannelEstimator(antennas)
    selector = ConstellationSelector(16)
    precoder = PhasePrecoder()
    received = []
    for _ in range(8):
        h = gaussians(rng, (antennas,))
        noise = 0.1 * gaussians(rng, (antennas, 64))
        received.append((np.outer(h, estimator.pilot) + noise).astype(np.complex64))

    def call() -> None:
        for pilot in received:
            (estimate,) = estimator.process(pilot)
            precoder.configure(estimate.h, selector.select(estimate.h).constellation)

    def least_squares() -> None:
        for pilot in received:
            np.linalg.lstsq(estimator.pilot[:, None], pilot.T, rcond=None)

    ours = []
    theirs = []
    for _ in range(effort.repeats):
        ours.append(1e6 / len(received) / effort.calls_per_second(call))
        theirs.append(1e6 / len(received) / effort.calls_per_second(least_squares))
    return ours, theirs
