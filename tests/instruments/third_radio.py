"""What another radio would record of a link, made with whole-signal transforms and none of the decoder's own code."""

import io
import random
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy import fft

from ce_blocks.flowgraphs import loopback
from ce_blocks.instruments.decode import decode
from ce_blocks.instruments.loopback import run_link
from ce_blocks.profiles import Job, Profile
from ce_blocks.recordings.reader import Source
from ce_blocks.recordings.taps import recorded

DATA = random.Random(0).randbytes(1200)
SYMBOL_RATE_HZ = 1e6


@cache
def link(recording="rx", **settings):
    """The samples of a link that carried DATA, and how many of them a symbol takes."""
    profile = Profile.of(**{"antennas": 4, "payload_symbols": 512, "snr_db": 30, "calibration": "none"} | settings)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_bytes(DATA)
        with open(Path(folder, "in"), "rb") as source:
            graph = loopback.build(profile, job := Job(source))
            with recorded(graph, profile, folder):
                run_link(graph, job)
        samples = np.fromfile(Path(folder, f"{recording}.sigmf-data"), np.complex64)
    return samples, profile.link.layout.samples_per_symbol


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, 2)).view(complex)[:, 0] / np.sqrt(2)


def tone(count, cycles_a_sample):
    return np.exp(2j * np.pi * cycles_a_sample * np.arange(count))


def captured(heard, sample_rate_hz, offset_hz=0.0, dc=0.0, swapped=False, lead_s=0.0):
    """The signal at unit power, ``offset_hz`` from the centre. What falls outside the band is lost, as in a radio."""
    samples, step = heard
    symbols = -(-samples.size // (1000 * step)) * 1000  # so that rates and offsets in whole kHz are exact
    spectrum = fft.fft(samples / np.sqrt(np.mean(np.abs(samples) ** 2)), symbols * step, norm="forward")
    count = round(symbols * sample_rate_hz / SYMBOL_RATE_HZ)
    bins = np.rint(fft.fftfreq(spectrum.size) * spectrum.size + symbols * offset_hz / SYMBOL_RATE_HZ).astype(int)
    inside = np.abs(bins) < count / 2
    band = np.zeros(count, complex)
    band[bins[inside]] = spectrum[inside]
    samples = np.pad(fft.ifft(band, norm="forward"), (round(lead_s * sample_rate_hz), 0))
    samples += 0.003 * noise(samples.size)
    samples += dc * np.exp(1j) * (1 + 0.05 * tone(samples.size, 1 / sample_rate_hz).imag)  # it drifts
    return samples.imag + 1j * samples.real if swapped else samples


def source_of(samples, sample_rate_hz=None, **fields):
    with np.errstate(over="ignore"):
        data = np.asarray(samples).astype(np.complex64).tobytes()
    return Source(io.BytesIO(data), np.dtype("<f4"), [(0, len(data))], sample_rate_hz=sample_rate_hz, **fields)


def decoded(samples, stated_rate_hz=None, settings=None, **options):
    sink = io.BytesIO()
    return decode(source_of(samples, stated_rate_hz, settings=settings or {}), sink, **options), sink.getvalue()
