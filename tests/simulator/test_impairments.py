"""Each model against its theory, measured where possible through the simulated radios."""

import numpy as np
import pytest
from scipy.special import j0
from scipy.stats import kstest, rice

from ce_blocks.air.layout import FrameLayout
from ce_blocks.profiles import Profile
from ce_blocks.profiles.calibration_file import conditions
from ce_blocks.simulator import MeasuredChannel, SimulatedAir
from ce_blocks.simulator.fading import FadingChannel
from ce_blocks.simulator.impairments import Impairments
from ce_blocks.simulator.impairments.chains import Chains
from ce_blocks.simulator.impairments.circuits import Amplifier, Converter

LAYOUT = FrameLayout(32768, 4)
COUNT, RATE = 100_000, 4e6
TIMES = np.arange(COUNT)


def tone(cycles, times=TIMES):
    return np.exp(2j * np.pi * cycles * times)


def uplink(samples, antennas=1, **settings):
    """What the array hears, from the sample at or before the burst's arrival, and the air."""
    air = SimulatedAir(MeasuredChannel(np.ones((1, antennas))), LAYOUT, np.inf, 3, Impairments.parse(settings))
    air.terminal.transmit(0, samples)
    air.terminal.end_transmit()
    heard = np.concatenate(list(iter(lambda: [air.array.receive()] if not air.array.ended else None, None)), axis=2)[0]
    return heard[:, air.origin + int(air.delay) :][:, :COUNT], air


def level(samples, cycles):
    return np.mean((samples * tone(-cycles))[..., 1000:-1000], axis=-1)


def frequency(samples):
    return np.polyfit(TIMES[1000:-1000], np.unwrap(np.angle(samples[1000:-1000].astype(complex))), 1)[0] / (2 * np.pi)


def decibels(amplitude):
    return 20 * np.log10(np.abs(amplitude))


def test_carrier_and_clock_offsets_move_a_tone_as_they_should():
    assert frequency(uplink(tone(0), carrier_ppm=7)[0][0]) * RATE == pytest.approx(7e-6 * 2.4e9, rel=1e-5)
    assert frequency(uplink(tone(0.1), clock_ppm=50)[0][0]) / 0.1 - 1 == pytest.approx(50e-6, rel=1e-3)


def test_the_downlink_has_the_opposite_offsets():
    settings = Impairments(carrier_ppm=7, clock_ppm=50)
    air = SimulatedAir(MeasuredChannel([[1]]), LAYOUT, np.inf, 3, settings)
    air.array.transmit(air.origin, tone(0.1))
    assert frequency(air.terminal.receive()[0].take(TIMES, mode="clip")) == pytest.approx(
        0.1 / (1 + 50e-6) - 7e-6 * 2.4e9 / RATE, abs=1e-8
    )


def delay_of(heard):
    return -np.angle(level(heard, 0.11) / level(heard, -0.13)) / (2 * np.pi * 0.24)


def test_fractional_delay_and_skew():
    pair = (tone(0.11) + tone(-0.13)) / 2
    assert delay_of(uplink(pair, fractional_delay=0.3)[0][0]) == pytest.approx(0.3, abs=0.003)
    heard, _ = uplink(pair, 2, faults=[{"antenna": 1, "skew_s": "-110 ns"}])
    assert delay_of(heard) == pytest.approx([0, -110e-9 * RATE], abs=0.003)


def test_an_echo_ripples_the_response():
    heard, _ = uplink(sum(tone(k / 100) for k in range(-20, 20)) / 40, echo_db=-20, echo_delay_s=2.5 / RATE)
    response = 40 * np.array([level(heard[0], k / 100) for k in range(-20, 20)])
    direct, echo = np.linalg.lstsq(
        np.column_stack([np.ones(40), tone(-2.5 / 100, np.arange(-20, 20))]), response, None
    )[0]
    assert (abs(direct), decibels(echo)) == pytest.approx((1, -20), abs=0.05)


def test_phase_noise_has_its_size_and_its_corner():
    heard, _ = uplink(tone(0), phase_noise_deg=2, phase_noise_corner_hz=4e4)
    angles = np.angle(heard[0] / heard[0].mean())
    assert np.degrees(angles.std()) == pytest.approx(2 * np.sqrt(2), rel=0.04)  # two oscillators
    assert np.corrcoef(angles[:-16], angles[16:])[0, 1] == pytest.approx(np.exp(-2 * np.pi * 4e4 * 16 / RATE), abs=0.03)


def test_each_mixer_adds_its_image_and_dc():
    """The carrier offset sets the transmitter's apart from the receiver's."""
    shift = 10e-6 * 2.4e9 / RATE
    heard, _ = uplink(tone(0.1), image_db=-30, dc_db=-35, carrier_ppm=10)
    places = [0.1 + shift, -0.1 + shift, -0.1 - shift, shift, 0]
    assert [decibels(level(heard[0], place)) for place in places] == pytest.approx([0, -30, -30, -35, -35], abs=0.3)


@pytest.mark.parametrize("bits", [6, 12])
def test_a_converter_has_6_db_a_bit_and_clips(bits):
    sent = 0.98 * tone(0.01234567)[np.newaxis]
    error = Converter(bits, 1.0)(sent) - sent
    assert decibels(0.98 / error.std()) == pytest.approx(6.02 * bits + 1.76 - 0.18, abs=0.15)
    assert Converter(bits, 1.0)(np.array([[5 - 5j]]))[0, 0] == complex(1 - 2.0 ** (1 - bits), -1)


def test_the_amplifier_follows_rapp():
    out = Amplifier(2.0, 3.0, 12.0)(np.array([0.002, 2, 2000]) + 0j)
    assert np.abs(out) == pytest.approx([0.002, 2 / 2 ** (1 / 6), 2])
    assert np.degrees(np.angle(out)) == pytest.approx([0, 6, 12], abs=1e-3)
    # At p = 1 the cubic term is -1/2, so two small tones of amplitude a make products a^2 / 2 below each.
    pair = Amplifier(1.0, 1.0, 0.0)(0.02 * (tone(0.01) + tone(0.02)))
    assert abs(level(pair, 0.03) / level(pair, 0.02)) == pytest.approx(0.02**2 / 2, rel=0.01)


def test_saturation_keeps_the_power_and_flattens_the_envelope():
    assert np.abs(uplink(tone(0.1), amplifier_backoff_db=-6)[0]) == pytest.approx(1, abs=1e-5)
    assert np.abs(uplink(0.7 * tone(0.1), amplifier_backoff_db=-6)[0]).mean() > 0.95


@pytest.mark.parametrize("antennas", [1, 2, 4, 64])
def test_typical_chains_have_unit_mean_power_within_2_db(antennas):
    draws = [Chains(Impairments(preset="typical"), antennas, seed) for seed in range(100)]
    gains = np.array([[chains.tx(0), chains.rx] for chains in draws])
    np.testing.assert_allclose(np.mean(np.abs(gains) ** 2, axis=2), 1)
    assert np.abs(decibels(gains)).max() <= 2
    assert antennas == 1 or np.abs(decibels(gains)).max() > 1.5
    assert kstest(np.angle(gains).ravel(), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.001


def test_drift_is_a_straight_line():
    chains = Chains(Impairments(faults=[{"antenna": 1, "phase_drift_deg_per_s": 10, "gain_drift_db_per_s": 0.5}]), 2, 0)
    assert chains.tx(3) == pytest.approx([1, 10 ** (1.5 / 20) * np.exp(1j * np.radians(30))])
    with pytest.raises(ValueError, match="antenna 2"):
        Chains(Impairments(faults=[{"antenna": 2}]), 2, 0)


def test_rician_amplitudes_and_correlation():
    amplitudes = np.abs(FadingChannel(2, 0, k_factor=4).vectors(np.arange(4000.0))[:, 1])
    assert kstest(amplitudes, rice(np.sqrt(8), scale=np.sqrt(0.1)).cdf).pvalue > 0.001
    h = FadingChannel(3, 0, correlation=0.6).vectors(np.arange(8000.0))
    np.testing.assert_allclose((h.conj().T @ h / len(h))[0], [1, 0.6, 0.36], atol=0.04)


def test_doppler_follows_clarke():
    h = FadingChannel(8, 0, doppler=0.05).vectors(np.arange(6000.0))
    for lag in (1, 4, 8, 12):
        assert np.mean(h[lag:] * h[:-lag].conj()) == pytest.approx(j0(2 * np.pi * 0.05 * lag), abs=0.03)


def test_one_way_skews_act_in_their_own_direction_and_between_the_antennas():
    pair = (tone(0.11) + tone(-0.13)) / 2
    faults = [
        {"antenna": 0, "tx_skew_s": "-300 ns", "rx_skew_s": "70 ns"},
        {"antenna": 1, "skew_s": "50 ns", "rx_skew_s": "-110 ns", "tx_skew_s": "200 ns"},
    ]
    tx_skews = RATE * np.array([-300e-9, 250e-9])
    rx_skews = RATE * np.array([70e-9, -60e-9])
    assert delay_of(uplink(pair, 2, faults=faults)[0]) == pytest.approx(rx_skews, abs=0.004)
    for antenna, other in ((0, 1), (1, 0)):
        air = SimulatedAir(MeasuredChannel([[1, 1]]), LAYOUT, np.inf, 3, Impairments.parse({"faults": faults}))
        air.array.transmit(air.origin - air.delay + 99, np.outer(np.eye(2)[antenna], pair))
        air.array.transmit_alone(99, antenna, pair)
        air.array.silent_until(air.origin + 2 * COUNT)
        air.terminal.silent_until(2 * COUNT)
        assert delay_of(air.terminal.receive()[0, 99:][:COUNT]) == pytest.approx(tx_skews[antenna], abs=0.004)
        beside = np.hstack([air.array.receive(), air.array.receive()])[other, 99:][:COUNT]
        assert delay_of(beside) == pytest.approx(tx_skews[antenna] + rx_skews[other], abs=0.004)


def test_each_chain_draws_its_own_skew_and_the_other_draws_stay():
    before = Chains(Impairments(preset="typical", skew_s=1e-7), 500, seed=1)
    after = Chains(Impairments(preset="typical", skew_s=1e-7, chain_skew_s=2e-7), 500, seed=1)
    np.testing.assert_array_equal([before.rx, before.tx(0), before.skews_s], [after.rx, after.tx(0), after.skews_s])
    one_way = np.array([after._tx_skews_s, after._rx_skews_s]) - before.skews_s
    assert kstest(one_way.ravel(), "uniform", (-2e-7, 4e-7)).pvalue > 0.01
    assert np.abs(np.corrcoef([*one_way, before.skews_s]) - np.eye(3)).max() < 0.15


def test_a_saved_calibration_depends_on_one_way_skews_only_where_they_are_set():
    def device(fault, **settings):
        faults = [{"antenna": 1, "skew_s": 1e-7}, {"antenna": 0, "dead": "tx"} | fault]
        return conditions(Profile.of(impairments={"faults": faults} | settings))["device"]

    assert device({}) == device({"tx_skew_s": 0}) == "simulator, seed 0, chains 31a309fe"  # as in released files
    assert (
        len({device({}), device({"tx_skew_s": 1e-9}), device({"rx_skew_s": 1e-9}), device({}, chain_skew_s=1e-9)}) == 4
    )
