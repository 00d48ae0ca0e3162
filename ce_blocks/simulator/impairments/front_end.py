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
    """For samples of amplitude sqrt(1 / chains). They leave with it too, so the SNR counts the amplifiers' output."""
    amplitude = math.sqrt(1 / chains)
    circuits = [*_converter(settings, amplitude * _ratio(_DAC_HEADROOM_DB)), *_mixer(settings, chains, amplitude, rng)]
    if settings.amplifier_backoff_db is not None:
        saturation = amplitude * _ratio(settings.amplifier_backoff_db)
        amplifier = Amplifier(
            saturation, smoothness=settings.amplifier_smoothness, am_pm_deg=settings.amplifier_am_pm_deg
        )
        gain = amplitude / float(abs(amplifier(np.array(complex(amplitude)))))
        circuits += [amplifier, lambda samples: gain * samples]
    return circuits


def receiver(settings: Impairments, chains: int, rms: float, rng: np.random.Generator) -> list[Circuit]:
    """``rms`` is the usual level of signal and noise, for which the gain is set. DC is relative to unit power."""
    return [
        *_mixer(settings, chains, amplitude=1.0, rng=rng),
        *_converter(settings, rms * _ratio(settings.adc_headroom_db)),
    ]


def _mixer(settings: Impairments, chains: int, amplitude: float, rng: np.random.Generator) -> list[Circuit]:
    images, offsets = phasors(rng, (2, chains))
    circuits: list[Circuit] = [] if settings.image_db is None else [IqImbalance(_ratio(settings.image_db) * images)]
    return circuits + ([] if settings.dc_db is None else [DcOffset(amplitude * _ratio(settings.dc_db) * offsets)])


def _converter(settings: Impairments, full_scale: float) -> list[Circuit]:
    return [] if settings.converter_bits is None else [Converter(settings.converter_bits, full_scale)]


def _ratio(decibels: float) -> float:
    return 10 ** (decibels / 20)
