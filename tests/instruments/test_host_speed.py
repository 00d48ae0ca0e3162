"""What ``probe`` makes of the shaped array's speed. No test here depends on how fast the machine is."""

import pytest

from ce_blocks.instruments import _array_speed, _host_speed
from ce_blocks.instruments._array_speed import ShapedArray, Speed
from ce_blocks.instruments.probe import probe
from ce_blocks.profiles import Profile, load_profile


@pytest.mark.parametrize("keys", [{}, {"code": "auto", "size": "auto", "latency_s": 0.004}])
def test_the_rate_counts_the_frames_that_were_shaped_while_the_clock_ran(monkeypatch, keys):
    """Here each burst with a payload takes one second, and nothing else takes any time."""
    profile = Profile.of(antennas=2, payload_symbols=256, pulse="shaped", calibration="none", **keys)
    array = ShapedArray(profile, frames=10)
    transmit = _array_speed._TimedReplay.transmit
    lengths = []
    longest_beacon = 8 * (profile.link.layout._symbols_before_payload + 128)

    def count(radio, time, samples):
        lengths.append(samples.shape[1])
        transmit(radio, time, samples)

    monkeypatch.setattr(_array_speed._TimedReplay, "transmit", count)
    monkeypatch.setattr(_array_speed, "perf_counter", lambda: sum(length > longest_beacon for length in lengths))
    frame_symbols = profile.link.layout.frame_samples / 8
    for workers in (0, 2):
        assert array.speed(workers).symbol_rate_hz == pytest.approx(frame_symbols, rel=0.12)


@pytest.mark.parametrize(
    ("changes", "speed", "passed", "words"),
    [
        ([], Speed(1.5e6, 0.002, 2), True, "sustains 1.5 million symbols a second on 2 cores, and the profile has 1 m"),
        ([], Speed(1.2e6, 0.002, 1), False, 'set link.shaping = "fastest", or lower link.symbol_rate_hz to 8.4e+05'),
        (["link.shaping=fastest"], Speed(5e5, 0.002, 1), False, "spare, lower link.symbol_rate_hz to 3.5e+05"),
        ([], Speed(9e6, 0.021, 8), False, "21.0 ms to shape: raise array.latency_s to 0.03"),
        (["link.pulse=hold"], Speed(5e5, 0.002, 1), True, "(with the shaped pulse, it sustains 0.5 million"),
    ],
)
def test_a_slow_host_fails_with_advice(monkeypatch, changes, speed, passed, words):
    monkeypatch.setattr(_host_speed, "_shaped_speed", lambda profile: speed)
    monkeypatch.setattr(_host_speed, "host_loads", lambda profile, ends: dict.fromkeys(ends, 0.1))
    monkeypatch.setattr("ce_blocks.instruments.probe._check_radio", lambda *_, **__: None)
    profile = load_profile("b210", ["link.pulse=shaped", "link.symbol_rate_hz=1e6", *changes])
    check = next(check for check in probe(profile, transmit=False) if check.name == "array, host speed")
    assert check.passed == passed
    assert words in check.detail
