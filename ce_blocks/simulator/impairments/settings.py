"""The ``[simulator.impairments]`` table of a profile. Every default is an ideal radio."""

from typing import Annotated, Any, Literal

from pydantic import model_validator

from ce_blocks.settings import Decibels, Degrees, Section, _unquoted, checked, choice, number, whole

PRESETS: dict[str, dict[str, Any]] = {
    "none": {},
    "typical": {
        "chain_gain_db": 2,
        "chain_phase_deg": 180,
        "carrier_ppm": 2,
        "clock_ppm": 2,
        "fractional_delay": "random",
        "phase_noise_deg": 1,
        "image_db": -40,
        "dc_db": -40,
        "converter_bits": 12,
        "amplifier_backoff_db": -6,
    },
}


def _fraction(value: Any) -> Any:
    value = _unquoted(value)
    if value != "random" and (type(value) not in (int, float) or not 0 <= value < 1):
        raise ValueError(f'must be "random" or a number from 0 to below 1, got {value!r}')
    return value


class AntennaFault(Section):
    """One entry of ``faults``: the errors of one antenna, on top of the random spread that all antennas have."""

    antenna: Annotated[int, whole(0, 1023)]
    tx_gain_db: Decibels = 0.0
    rx_gain_db: Decibels = 0.0
    tx_phase_deg: Degrees = 0.0
    rx_phase_deg: Degrees = 0.0
    gain_drift_db_per_s: Annotated[float, number(-100, 100)] = 0.0
    phase_drift_deg_per_s: Annotated[float, number(-1e4, 1e4)] = 0.0
    skew_s: Annotated[float, number(-1e-3, 1e-3, "s")] = 0.0
    dead: Annotated[str, choice("no", "tx", "rx", "both")] = "no"
    tx_skew_s: Annotated[float, number(-1e-3, 1e-3, "s")] = 0.0
    rx_skew_s: Annotated[float, number(-1e-3, 1e-3, "s")] = 0.0


class Impairments(Section):
    """The ``[simulator.impairments]`` table: the faults of the simulated radios, and the kind of fading.

    ``preset`` supplies the values that are not given. The manual's page on simulated RF describes each model.
    """

    preset: Annotated[str, choice(*PRESETS)] = "none"

    # Each of the array's chains draws its own value, uniformly within plus and minus these.
    chain_gain_db: Annotated[float, number(0, 40, "dB")] = 0.0
    chain_phase_deg: Annotated[float, number(0, 180, "deg")] = 0.0
    gain_drift_db_per_s: Annotated[float, number(0, 100)] = 0.0
    phase_drift_deg_per_s: Annotated[float, number(0, 1e4)] = 0.0
    skew_s: Annotated[float, number(0, 1e-3, "s")] = 0.0
    faults: tuple[AntennaFault, ...] = ()

    carrier_ppm: Annotated[float, number(-1000, 1000, "ppm")] = 0.0
    clock_ppm: Annotated[float, number(-1000, 1000, "ppm")] = 0.0
    fractional_delay: Annotated[float | Literal["random"], checked(_fraction)] = 0.0
    phase_noise_deg: Annotated[float, number(0, 90, "deg")] = 0.0
    phase_noise_corner_hz: Annotated[float, number(1, 1e9, "Hz")] = 1e4

    image_db: Annotated[float, number(-200, -3, "dB")] | None = None
    dc_db: Annotated[float, number(-200, 20, "dB")] | None = None
    converter_bits: Annotated[int, whole(2, 24)] | None = None
    adc_headroom_db: Annotated[float, number(-20, 100, "dB")] = 15.0
    amplifier_backoff_db: Annotated[float, number(-40, 60, "dB")] | None = None
    amplifier_smoothness: Annotated[float, number(0.5, 20)] = 2.0
    amplifier_am_pm_deg: Annotated[float, number(-90, 90, "deg")] = 10.0

    rician_k_db: Annotated[float, number(-60, 60, "dB")] | None = None
    correlation: Annotated[float, number(0, 0.9999)] = 0.0
    doppler_hz: Annotated[float, number(0, 1e5, "Hz")] | None = None
    reciprocal: bool = True
    echo_db: Annotated[float, number(-100, 0, "dB")] | None = None
    echo_delay_s: Annotated[float, number(0, 1e-3, "s")] = 1.3e-6

    burst_cut_samples: Annotated[int, whole(0, 100_000)] = 0

    # As skew_s, but each transmit chain and each receive chain draws its own.
    chain_skew_s: Annotated[float, number(0, 1e-3, "s")] = 0.0

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        preset = PRESETS.get(str(values.get("preset")), {})
        return preset | values

    @property
    def shapes_fading(self) -> bool:
        """Whether these settings ask for more than plain Rayleigh fading."""
        return self.rician_k_db is not None or self.doppler_hz is not None or self.correlation > 0
