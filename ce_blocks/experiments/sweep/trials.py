"""One batch of trials, through the link's own selector, phase solver and demapper.

The receiver divides by the R that the array aimed for, as in the paper, so the array's estimation error is not undone.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air.codebook import Codebook, codebook
from ce_blocks.blocks.selector import Choices, ConstellationSelector
from ce_blocks.experiments.sweep.settings import LINEAR, SweepSettings
from ce_blocks.experiments.sweep.tally import Sum, Tally
from ce_blocks.maths.detection import demap_each
from ce_blocks.maths.phases import solve_each
from ce_blocks.maths.reach import annuli, nearest_reachable
from ce_blocks.simulator.channels import Channel
from ce_blocks.simulator.draws import Purpose, gaussians, generator

FADE_GAINS = 0.25 ** np.arange(8)
"""With ``deep_fades``, a draw's power is scaled by one of these. As 1 is among them, no weight exceeds their count."""

_BATCH_TRIALS = 1 << 15
_BATCH_VALUES = 1 << 18
_BIT_COUNT = np.array([label.bit_count() for label in range(256)])


class Draws(NamedTuple):
    """All that is random in a batch. Every family and SNR gets the same, which sharpens comparisons."""

    h: NDArray[np.complex128]
    estimate: NDArray[np.complex128]
    data: NDArray[np.uint8]
    noise: NDArray[np.complex128]
    weights: NDArray[np.float64]


class Curve:
    """One family at one training SNR."""

    _no_trials = Tally()

    def __init__(self, settings: SweepSettings, channel: Channel, family: str, training_snr_db: float | None) -> None:
        self.family = family
        self.training_snr_db = training_snr_db
        self._settings = settings
        self._channel = channel
        self._batch_trials = min(_BATCH_TRIALS, _BATCH_VALUES // settings.antennas)
        self._symbol_shape: tuple[int, ...] = ()
        shape = "qam" if family == LINEAR else family
        self._selector = ConstellationSelector(
            settings.size, family=shape, sizes=settings.sizes, target_ser=settings.target_ser
        )

    def draw(self, batch: int, count: int) -> Draws:
        rng = generator(self._settings.seed, Purpose.TRIALS, batch)
        h = self._channel.draw(rng, count)
        weights = np.ones(count)
        if self._settings.deep_fades:
            h *= np.sqrt(rng.choice(FADE_GAINS, count))[:, None]
            weights = _fade_weights(h)
        data = rng.integers(256, size=(count, *self._symbol_shape), dtype=np.uint8)
        noise = gaussians(rng, data.shape)
        estimate = h
        if self.training_snr_db is not None:
            # MMSE: the error has variance 1 / (1 + SNR), and is independent of the estimate, not of h.
            variance = 10 ** (-self.training_snr_db / 10)
            estimate = (h + math.sqrt(variance) * gaussians(rng, h.shape)) * (1 / (1 + variance))
        return Draws(h=h, estimate=estimate, data=data, noise=noise, weights=weights)

    def run(self, batch: int, count: int, snrs_db: Sequence[float]) -> list[Tally]:
        draws = self.draw(batch, count)
        variances = [10 ** (-snr_db / 10) for snr_db in snrs_db]
        if self._settings.size != "auto":  # what is sent does not depend on the SNR
            choices = self._selector.choose(draws.estimate)
            tallies = list(self._send(draws, choices, self._settings.size, variances))
        else:
            tallies = [self._send_at_best_rate(draws, variance) for variance in variances]
        return [Tally(trials=count) + tally for tally in tallies]

    def _send_at_best_rate(self, draws: Draws, variance: float) -> Tally:
        choices = self._selector.choose(draws.estimate, variance)
        total = Tally()
        for size in self._selector.sizes:
            (tally,) = self._send(draws, choices, size, variances=[variance])
            total += tally
        return total

    def _send(self, draws: Draws, choices: Choices, size: int, variances: Sequence[float]) -> Iterator[Tally]:
        """The trials that chose ``size``, at each noise variance."""
        book = codebook(size, self._selector.family)
        picked = np.flatnonzero(choices.sizes == size)
        rows = book.rows[choices.ratio_codes[picked]]
        order = np.argsort(rows, kind="stable")
        picked = picked[order]
        rows = rows[order]
        labels = draws.data[picked] & np.uint8(size - 1)
        signal, scale = self._transmit(draws, picked, book.points[rows, labels], choices.outer_radii[picked], book)
        noise = draws.noise[picked] * scale
        width = size.bit_length() - 1
        sent = Sum(total=width * picked.size, squares=width**2 * picked.size)
        for variance in variances:
            flips = demap_each(signal + math.sqrt(variance) * noise, book.points, rows) ^ labels
            wrong = np.flatnonzero(flips != 0)
            bits = _BIT_COUNT[flips[wrong]]
            weights = draws.weights[picked[wrong]]
            yield Tally(
                trials=0,
                symbols=picked.size,
                symbol_errors=wrong.size,
                bit_errors=int(bits.sum()),
                bits=sent,
                wrong_symbols=Sum.of(weights),
                wrong_bits=Sum.of(weights * bits),
            )

    def _transmit(
        self, draws: Draws, picked: np.ndarray, points: NDArray[np.complex128], outer_radii: np.ndarray, book: Codebook
    ) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
        """Each of ``points`` as the receiver has it over its ``picked`` channel, and the receiver's scale factor."""
        estimate = draws.estimate.take(picked, axis=0)
        gain = outer_radii
        if self.family == LINEAR:
            boost = _linear_boost(book)
            x = solve_each(estimate, np.ones_like(points), 1.0) * (boost * points)[:, None]
            gain = boost * gain
        else:
            if book.fixed:
                ratios, _ = annuli(estimate, power=1.0)
                points = nearest_reachable(points, ratios)
            x = solve_each(estimate, points, 1.0)
        h = estimate if draws.h is draws.estimate else draws.h.take(picked, axis=0)
        scale = 1 / np.where(gain > 1e-100, gain, 1.0)  # a dead channel leaves noise alone
        return np.einsum("nm,nm->n", h, x) * scale, scale


def _linear_boost(book: Codebook) -> float:
    """The peak amplitude of QAM whose mean power is 1."""
    return 1 / math.sqrt(np.mean(np.abs(book.points[0]) ** 2))


def _fade_weights(h: NDArray[np.complex128]) -> NDArray[np.float64]:
    """The Rayleigh density of each row, over the mean of its densities at the ``FADE_GAINS``."""
    parts = h.view(np.float64)
    exponents = np.outer(1 - 1 / FADE_GAINS, np.einsum("nk,nk->n", parts, parts))
    exponents -= h.shape[1] * np.log(FADE_GAINS)[:, None]
    return 1 / np.exp(np.clip(exponents, -50, 300)).mean(axis=0)
