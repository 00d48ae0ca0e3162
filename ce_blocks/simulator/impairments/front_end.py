"""One radio's converters, mixers and amplifiers, composed from the settings."""

import math
from collections.abc import Callable

import numpy as np

from ce_blocks.simulator.draws import phasors
from ce_blocks.simulator.impairments.circuits import Amplifier, Converter, DcOffset, IqImbalance
from ce_blocks.simulator.impairments.settings import Impairments

Circuit = Callable[[np.ndarray], np.ndarray]

_DAC_HEADROOM_DB = 3.0


def transmitter(settings: Impairments, chains: int, rng: np.random.Generator) -> list[Circuit]:
    """A transmitter's circuits, in signal order, for samples of amplitude sqrt(1 / chains).

    The samples leave with that amplitude too, so the SNR counts the amplifiers' output.
    """
    amplitude = math.sqrt(1 / chains)
    circuits = _converter(settings, full_scale=amplitude * _ratio(_DAC_HEADROOM_DB))
    circuits += _mixer(settings, chains, amplitude=amplitude, rng=rng)
    if settings.amplifier_backoff_db is not None:
        amplifier = Amplifier(
            saturation=amplitude * _ratio(settings.amplifier_backoff_db),
            smoothness=settings.amplifier_smoothness,
            am_pm_deg=settings.amplifier_am_pm_deg,
        )
        compressed = amplifier(np.array(complex(amplitude)))
        gain = amplitude / float(abs(compressed))
        circuits += [amplifier, lambda samples: gain * samples]
    return circuits


def receiver(settings: Impairments, chains: int, rms: float, rng: np.random.Generator) -> list[Circuit]:
    """A receiver's circuits, in signal order.

    ``rms`` is the usual level of signal and noise, for which the gain is set. The DC offset is relative to unit power.
    """
    mixer = _mixer(settings, chains, amplitude=1.0, rng=rng)
    converter = _converter(settings, full_scale=rms * _ratio(settings.adc_headroom_db))
    return mixer + converter


def _mixer(settings: Impairments, chains: int, amplitude: float, rng: np.random.Generator) -> list[Circuit]:
    images, offsets = phasors(rng, (2, chains))
    circuits: list[Circuit] = []
    if settings.image_db is not None:
        circuits.append(IqImbalance(_ratio(settings.image_db) * images))
    if settings.dc_db is not None:
        circuits.append(DcOffset(amplitude * _ratio(settings.dc_db) * offsets))
    return circuits


def _converter(settings: Impairments, full_scale: float) -> list[Circuit]:
    return [] if settings.converter_bits is None else [Converter(settings.converter_bits, full_scale)]


def _ratio(decibels: float) -> float:
    return 10 ** (decibels / 20)
