"""Finding bursts in received samples, at both ends."""

import numpy as np
import pytest

from ce_blocks import blocks
from ce_blocks.air.control import Header, Report
from ce_blocks.air.layout import FrameLayout
from ce_blocks.air.sequences import PREAMBLE, bpsk

from .streams import LAYOUT, H, downlink, framed, joined, noise, only, random_bytes, uplink

DATA, PERIOD = random_bytes(300), LAYOUT.frame_samples


def frames(items):
    return [start.frame for start in only(blocks.BurstStart, items)]


@pytest.mark.parametrize("step", [1, 4, 7])
@pytest.mark.parametrize("gain_db", [0, -90, 60])
@pytest.mark.parametrize("deviation", [0, 0.03])
def test_unknown_delay_phase_and_gain(step, gain_db, deviation):
    layout = FrameLayout(256, step)
    sent = framed([DATA], layout)
    for delay in [0, 1, 333, 384 * step - 1, 384 * step, 384 * step + 1, 9001]:
        samples = np.pad(downlink(sent, layout), (delay, 0))
        samples = (samples + deviation * noise(delay, samples.size)) * 10 ** (gain_db / 20) * np.exp(1j * delay)
        items = blocks.Synchroniser(layout).run([samples])
        assert only(blocks.BurstStart, items) == [
            blocks.BurstStart(delay + k * layout.frame_samples, k) for k in range(3)
        ]
        assert only(blocks.Selection, items) == only(blocks.Selection, sent)
        assert joined(blocks.Deframer().run(blocks.MLDemapper().run(items))) == DATA.tobytes()


def test_bursts_are_found_at_2_db():
    samples = downlink(framed([random_bytes(20000)], max_frames=100))
    deviation = abs(samples[0]) * (4 / 10**0.2) ** 0.5
    assert frames(blocks.Synchroniser(LAYOUT).run([samples + deviation * noise(0, samples.size)])) == list(range(100))


@pytest.mark.parametrize("level", [0, 1e-6, 1])
def test_noise_alone_gives_only_ticks(level):
    samples = level * noise(1, 2, 500_000)
    for items in (blocks.Synchroniser(LAYOUT).run([samples[0]]), blocks.UplinkReceiver(2, LAYOUT).run([samples])):
        assert only(blocks.Tick, items) == items
        assert len(items) == pytest.approx(500_000 / PERIOD, abs=2)


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("place", [10, 500, 1500], ids=["preamble", "header", "payload"])
def test_a_bad_sample_costs_one_burst(value, place):
    samples = downlink(framed([DATA]))
    samples[PERIOD + place] = value
    assert frames(blocks.Synchroniser(LAYOUT).run([samples])) == [0, 2]


def test_a_burst_cut_short_is_dropped_and_counted():
    synchroniser = blocks.Synchroniser(LAYOUT)
    assert frames(synchroniser.run([downlink(framed([DATA]))[: PERIOD + 1500]])) == [0]
    assert synchroniser.status()["unusable_bursts"] == 1
    assert blocks.Synchroniser(LAYOUT).run([]) == []


def bare_bursts(*headers):
    bursts = [np.pad(bpsk(np.concatenate([PREAMBLE, header.encode()])), (0, 99), "edge") for header in headers]
    return np.repeat(np.concatenate(bursts), 4)


@pytest.mark.parametrize(
    "header", [Header(0, 15, 4, 0, 8), Header(0, 0, 0, 0, 8), Header(0, 0, 9, 0, 8), Header(0, 0, 4, 0, 0)]
)
def test_an_unusable_header_is_skipped(header):
    assert frames(blocks.Synchroniser(LAYOUT).run([bare_bursts(header, Header(1, 0, 4, 0, 8))])) == [1]


def test_frame_count_runs_past_16_bits():
    samples = bare_bursts(Header(65535, 0, 4, 0, 8), Header(1, 0, 4, 0, 8))
    assert frames(blocks.Synchroniser(LAYOUT).run([samples])) == [65535, 65537]


@pytest.mark.parametrize("gain", [1, 10**-4.5 * 1j])
def test_uplink_gives_time_report_and_channel(gain):
    samples = np.pad(uplink(8), ((0, 0), (37, 0)))
    items = blocks.UplinkReceiver(2, LAYOUT).run([gain * (samples + 0.1 * noise(2, *samples.shape))])
    slots = only(blocks.Slot, items)
    assert [slot.time for slot in slots] == [37 + k * PERIOD + LAYOUT.downlink_offset for k in range(8)]
    assert [slot.report for slot in slots] == 6 * [Report()] + 2 * [Report(1, 5, 1)]
    estimates = only(blocks.ChannelEstimate, blocks.ChannelEstimator(2).run(items))
    np.testing.assert_allclose([estimate.h / gain for estimate in estimates], 8 * [H], atol=0.03)


def test_uplink_coasts_through_a_fade_and_follows_a_slip():
    samples = uplink(6)
    samples[:, PERIOD : 2 * PERIOD] = 0
    samples[0, 2 * PERIOD + 5] = np.nan
    slots = only(blocks.Slot, blocks.UplinkReceiver(2, LAYOUT).run([np.insert(samples, 3 * [4 * PERIOD], 0, axis=1)]))
    assert [slot.has_report for slot in slots] == [True, False, False, True, True, True]
    assert [(slot.time - LAYOUT.downlink_offset) % PERIOD for slot in slots] == [0, 0, 0, 0, 3, 3]


def test_uplink_falls_silent_then_locks_again():
    receiver = blocks.UplinkReceiver(2, LAYOUT)
    receiver.run([uplink(6), np.zeros((2, 40 * PERIOD + 999)), uplink(6)])
    assert receiver.status().items() >= {"locks": 2, "reports": 12, "missed_reports": 32}.items()
