"""The kernels, timed through the public functions, with their checks and allocation, on blocks of 65536 symbols."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ce_blocks.blocks import ChannelEstimator, ConstellationSelector, PhasePrecoder
from ce_blocks.experiments.bench import peers
from ce_blocks.experiments.bench.rows import Effort, Row, against_limit, against_peer, summarise
from ce_blocks.maths import FAMILIES, annulus, demap, design, modulate
from ce_blocks.simulator.draws import gaussians

_BLOCK = 65536
_MILLIONS = _BLOCK / 1e6


def demap_rows(effort: Effort) -> Iterator[Row]:
    """The slowest family at each size, on symbols with a peak SNR of 20 dB."""
    python = peers.find_gnuradio()
    rng = np.random.default_rng(0)
    for size in (16, 64, 256):
        runs = []
        for family in FAMILIES:
            constellation = design(size, 0, family)
            symbols = (rng.choice(constellation.points, _BLOCK) + 0.1 * gaussians(rng, (_BLOCK,))).astype(np.complex64)
            call = partial(demap, symbols, constellation)
            runs.append(([_MILLIONS * effort.calls_per_second(call) for _ in range(effort.repeats)], family, symbols))
        rates, family, symbols = min(runs, key=lambda run: summarise(run[0]))
        name = f"demap, N = {size}"
        theirs = list[float]()
        note = f"the slowest family is {family}"
        try:
            theirs, version = peers.gnuradio_rates(
                python, constellation=design(size, 0, family), symbols=symbols, effort=effort
            )
        except peers.NoPeerError as error:
            version = "GNU Radio"
            note = str(error)
        yield against_peer(
            name, values=rates, peer=f"{version} constellation decoder", theirs=theirs, least=25, note=note
        )
        try:
            theirs = peers.liquid_rates(size, symbols, effort)
            note = ""
        except peers.NoPeerError as error:
            theirs = []
            note = str(error)
        yield against_peer(
            f"{name}, again",
            values=rates,
            peer="liquid-dsp APSK, which is not ML",
            theirs=theirs,
            least=None,
            note=note,
        )


def modulate_rows(effort: Effort) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    for antennas in (4, 64):
        h = gaussians(rng, (antennas,))
        labels = rng.integers(16, size=_BLOCK, dtype=np.uint8)
        inner, outer = annulus(h)
        call = partial(modulate, h, design(16, inner / outer), labels)
        # Taking turns exposes both to the same load from other programs.
        calls = call, call().copy
        turns = [[_MILLIONS * effort.calls_per_second(each) for each in calls] for _ in range(effort.repeats)]
        ours, theirs = zip(*turns, strict=True)
        yield against_peer(
            f"modulate, M = {antennas}", values=ours, peer="copying its output", theirs=theirs, least=0.6
        )


def channel_rows(effort: Effort) -> Iterator[Row]:
    """From 64 pilot symbols at each antenna to a precoder that is ready, at N = 16."""
    times = {antennas: _new_channel_us(antennas, effort) for antennas in (4, 64, 256, 1024)}
    for antennas, values in times.items():
        yield against_limit(f"new channel, M = {antennas}", values, unit="us", limit=50 if antennas == 4 else None)
    growth = [large / small / 16 for small, large in zip(times[64], times[1024], strict=True)]
    yield against_limit(name="the same, per antenna: 1024 over 64", values=growth, unit="x", limit=1.25)


def _new_channel_us(antennas: int, effort: Effort) -> list[float]:
    rng = np.random.default_rng(antennas)
    estimator = ChannelEstimator(antennas)
    selector = ConstellationSelector(16)
    precoder = PhasePrecoder()
    pilots = [
        np.outer(gaussians(rng, (antennas,)), estimator.pilot) + 0.1 * gaussians(rng, (antennas, 64)) for _ in range(8)
    ]

    def call() -> None:
        for pilot in received:
            (estimate,) = estimator.process(pilot)
            precoder.configure(estimate.h, selector.select(estimate.h).constellation)

    received = [pilot.astype(np.complex64) for pilot in pilots]
    return [1e6 / len(received) / effort.calls_per_second(call) for _ in range(effort.repeats)]
