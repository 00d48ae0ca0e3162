"""Bursts to give the solver, and their figures, measured on its samples with none of its own code."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ce_blocks import annulus, demap, design, modulate
from ce_blocks.air import _taps, pulses, shaping
from ce_blocks.air import waveform_figures as figures
from ce_blocks.air._solver import EFFORTS
from ce_blocks.link._shaping_aims import evm_aim_db
from ce_blocks.simulator import _tdl

LEAD_IN = 316
IDLE = 8
NO_DELAY = np.zeros(1)


class Figures(NamedTuple):
    aclr_db: float
    gain_db: float
    evm_db: float
    papr_db: float
    worst: float
    """The largest error of one symbol, as a share of the distance to a wrong decision."""
    errors: int


def gaussians(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def received(gains, delays, samples, samples_per_symbol=8):
    """What a terminal reads through paths with these gains, shape (M, L), when silence surrounds the burst."""
    margin = int(np.abs(delays).max()) + 16
    padded = np.pad(samples.astype(complex), ((0, 0), (margin * samples_per_symbol,) * 2))
    if delays.any():
        length = fft.next_fast_len(padded.shape[1])
        responses = gains @ np.exp(-2j * np.pi * np.outer(delays, fft.fftfreq(length, 1 / samples_per_symbol)))
        signal = fft.ifft((responses * fft.fft(padded, length)).sum(axis=0))[: padded.shape[1]]
    else:
        signal = gains.sum(axis=1) @ padded
    matched = pulses.receive_filter("shaped", samples_per_symbol)
    return figures.received_symbols(signal, matched, samples_per_symbol)[margin:-margin]


def aclr_db(samples, samples_per_symbol=8):
    return figures.aclr_db(*figures.spectrum(samples, samples_per_symbol))


class Trial:
    """One channel and one burst for ``shape``.

    ``framing`` is None for a bare payload, "plain" for the link's BPSK lead-in and pilots, and "turned" for those with
    idle symbols at each end and a quarter turn at each symbol. ``room`` is a TDL model and its spread in symbols.
    """

    def __init__(
        self,
        seed,
        antennas=4,
        count=512,
        framing=None,
        room=None,
        size=16,
        family="two-ring",
        loss_db=shaping.LOSS_DB,
        effort="default",
        h=None,
        allow_for_gain=True,
    ):
        rng = np.random.default_rng(seed)
        self.settings = {"loss_db": loss_db, "effort": effort}
        if room is None:
            self.h = gaussians(rng, antennas) if h is None else np.array(h, complex)
            self.gains = self.h[:, None]
            self.delays = NO_DELAY
        else:
            model, spread = room
            delays, powers = _tdl.table(model)
            self.delays = spread * (delays - delays @ powers)
            self.gains = gaussians(rng, antennas, delays.size) * np.sqrt(powers)
            taps = self.gains @ _taps.one_path(_taps.DELAYS - self.delays[:, None])
            self.h = shaping._flat_equivalent(taps, _taps.DELAYS)
            self.settings |= {"taps": taps, "delays": _taps.DELAYS}
        inner, outer = annulus(self.h)
        ratio = inner / outer
        if allow_for_gain:
            ratio = shaping._ratio_to_design_for(ratio, loss_db + EFFORTS[effort].extra_loss_db)
        self.constellation = design(size, float(ratio), family)
        self.labels = rng.integers(size, size=count)
        self.symbols = modulate(self.h, self.constellation, self.labels)
        self.is_payload = np.full(count, fill_value=True)
        self.turns = np.ones(count, np.complex64)
        if framing:
            self._frame(rng, turned=framing == "turned")
        self.sent = self.h @ self.symbols

    def _frame(self, rng, turned):
        idle = IDLE if turned else 0
        count = self.labels.size
        self.is_payload[: idle + LEAD_IN] = False
        self.is_payload[idle + LEAD_IN + 32 :: 33] = False
        self.is_payload[count - idle :] = False
        signs = rng.choice([-1, 1], count)
        signs[:idle] = 1
        signs[count - idle :] = 1
        known = np.outer(np.exp(-1j * np.angle(self.h)), signs) / np.sqrt(self.h.size)
        if turned:
            self.turns = np.array([1, 1j, -1, -1j], np.complex64)[np.arange(count) % 4]
            self.settings["evm_db"] = evm_aim_db(self.settings["effort"], self.constellation)  # as the link sets it
        self.symbols = np.where(self.is_payload, self.symbols, known).astype(np.complex64) * self.turns

    def shape(self, samples_per_symbol=8, **settings):
        return shaping.shape(self.symbols, self.h, samples_per_symbol, **self.settings | settings)

    def figures(self, samples):
        samples_per_symbol = samples.shape[1] // self.labels.size
        heard = received(self.gains, self.delays, samples, samples_per_symbol)
        gain_db, evm_db = figures.gain_and_evm_db(heard, self.sent)
        points = (heard / self.turns / 10 ** (gain_db / 20) / annulus(self.h)[1])[self.is_payload]
        labels = self.labels[self.is_payload]
        return Figures(
            aclr_db=aclr_db(samples, samples_per_symbol),
            gain_db=gain_db,
            evm_db=evm_db,
            papr_db=figures.papr_db(figures.after_dac(samples)),
            worst=abs(points - self.constellation.points[labels]).max() / (self.constellation.min_distance / 2),
            errors=np.count_nonzero(demap(points, self.constellation) != labels),
        )


def zero_forcing_targets(seed, users, antennas, count, loss_db):
    """A flat channel, and 16 two-ring points for each user at ``loss_db`` under zero forcing's gain."""
    rng = np.random.default_rng(seed)
    h = gaussians(rng, users, antennas)
    points = rng.choice(design(16, 0).points, (users, count))
    gain = np.sqrt(antennas * count) / np.linalg.norm(np.linalg.pinv(h) @ points)
    return h, points * gain * 10 ** (-loss_db / 20)
