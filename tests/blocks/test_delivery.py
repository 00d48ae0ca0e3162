"""Bytes through the framer and deframer with bursts and reports lost, and the meters that count it."""

import itertools
from collections import deque

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ce_blocks import blocks
from ce_blocks.air.control import Report
from ce_blocks.air.layout import ACK_DELAY_FRAMES, LEAD_IN_SYMBOLS
from ce_blocks.errors import LinkError

from .streams import LAYOUT, downlink, framed, joined, noise, only, random_bytes


def payload_only(items):
    """A framer's output as a perfect demapper would give it."""
    return [
        i if isinstance(i, blocks.Tag) else np.delete(i[LEAD_IN_SYMBOLS:], np.s_[32::33]).astype(np.uint8)
        for i in items
    ]


def deliver(data, lost=0.0, damaged=0.0, unheard=0.0, sizes=(16,), seed=0, round_trip=ACK_DELAY_FRAMES, **options):
    framer, deframer, random = blocks.Framer(LAYOUT, **options), blocks.Deframer(), np.random.default_rng(seed)
    framer.work(data, "data")
    framer.end_of("data")
    reports, report, out = deque(round_trip * [Report()]), Report(), []
    while not framer.done:
        oldest = reports.popleft()
        framer.work(blocks.Slot(0) if random.random() < unheard else blocks.Slot(0, True, **vars(oldest)))
        items = payload_only(framer.work(blocks.Selection("two-ring", int(random.choice(sizes)), 0)))
        for labels in only(np.ndarray, items):
            labels[0] ^= random.random() < damaged
        if random.random() >= lost:
            items = [result for item in items for result in deframer.work(item)]
            out += items
            for verdict in only(blocks.Verdict, items):
                report = report.after(verdict.frame, verdict.intact)
        reports.append(report)
    return joined([*out, *deframer.end_of("in")]), framer.status()


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.integers(0, 3000), st.floats(0, 0.6), st.floats(0, 0.6), st.floats(0, 0.95), st.integers(0, 999))
@example(0, 0.6, 0.6, 0.9, 0)
def test_any_length_arrives_under_loss_and_changing_size(length, lost, damaged, unheard, seed):
    data = random_bytes(length)
    assert deliver(data, lost, damaged, unheard, (2, 8, 16, 256), seed)[0] == data.tobytes()


@pytest.mark.parametrize("length", [0, 1, 100, 101, 102, 116, 117, 118, 5000])
def test_a_clean_link_sends_everything_once(length):
    data, needed = random_bytes(length), -(-(length + 16) // 117)
    received, status = deliver(data, max_frames=needed)
    assert (received, status["frames_sent"], status["retransmissions"]) == (data.tobytes(), needed, 0)
    assert joined(blocks.Deframer(reliable=False).run(payload_only(framed([data])))) == data.tobytes()


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.integers(1, 300), st.floats(0, 0.5), st.floats(0, 0.9), st.integers(0, 999))
def test_data_arrives_at_any_round_trip(round_trip, lost, unheard, seed):
    data = random_bytes(3000)
    received, _ = deliver(data, lost, 0.1, unheard, (2, 16, 256), seed, round_trip, patience=5000)
    assert received == data.tobytes()


@pytest.mark.parametrize("round_trip", [31, 166, 700])
def test_a_long_round_trip_that_nobody_announced_costs_no_resend(round_trip):
    data = random_bytes(100_000)
    received, status = deliver(data, round_trip=round_trip)
    assert (received, status["retransmissions"]) == (data.tobytes(), 0)


def test_without_retransmission_a_loss_leaves_a_gap():
    data = random_bytes(1000)
    items = payload_only(framed([data], max_frames=3))
    del items[5:10]
    assert joined(blocks.Deframer(reliable=False).run(items)) == data[:117].tobytes() + data[234:351].tobytes()
    with pytest.raises(LinkError, match="before the data did"):
        blocks.Deframer().run(items)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"lost": 1}, "finds no burst"),
        ({"damaged": 1}, "fails its checksum"),
        ({"unheard": 1}, "in only 0"),
        ({"max_frames": 2}, "limit of 2 frames"),
    ],
)
def test_a_link_that_cannot_deliver_says_why(options, reason):
    with pytest.raises(LinkError, match=reason):
        deliver(random_bytes(500), patience=50, **options)


def test_framer_fails_without_an_uplink():
    with pytest.raises(LinkError, match="no progress"):
        blocks.Framer(LAYOUT, patience=1).work(blocks.Tick(0))
    with pytest.raises(LinkError, match="uplink ended"):
        blocks.Framer(LAYOUT).end_of("in")


def count(sent, samples):
    symbols, counter = blocks.Synchroniser(LAYOUT).run([samples]), blocks.ErrorCounter()
    labels = blocks.MLDemapper().run(symbols)
    for port, items in zip(counter.inputs, (sent, symbols, labels), strict=True):
        for item in items:
            counter.work(item, port)
        counter.end_of(port)
    return counter.result(), np.frombuffer(joined(symbols), np.complex64), np.frombuffer(joined(labels), np.uint8)


@pytest.mark.parametrize("kept", list(itertools.product((0, 1), repeat=3)), ids=str)
def test_lost_frames_count_as_errors(kept):
    sent, lost = framed([random_bytes(1000)], max_frames=3), kept.count(0)
    result, _, _ = count(sent, downlink(sent) * np.repeat(kept, LAYOUT.frame_samples))
    assert [result[key] for key in ("frames_lost", "symbols", "ser", "ber")] == [lost, 768, lost / 3, lost / 3]


def test_error_counts_against_numpy():
    sent = framed([random_bytes(2000)])
    samples = downlink(sent)
    result, symbols, labels = count(sent, samples + 0.5 * noise(0, samples.size))
    truth = np.frombuffer(joined(payload_only(sent)), np.uint8)
    ideal = only(blocks.Selection, sent)[0].constellation.points[truth]
    assert result["symbol_errors"] == np.sum(truth != labels) > 100
    assert result["bit_errors"] == np.unpackbits(truth ^ labels).sum()
    assert result["evm_db"] == pytest.approx(20 * np.log10(np.linalg.norm(symbols - ideal) / np.linalg.norm(ideal)))


@pytest.mark.parametrize("length", [1, 21, 22, 64, 1000])
def test_envelope_meter_against_numpy(length):
    meter, samples = blocks.EnvelopeMeter(), noise(length, 3, length).astype(np.complex64)
    assert meter.status() == {"envelope_ripple": None}
    meter.run([samples])
    assert meter.status()["envelope_ripple"] == pytest.approx(1 - abs(samples).min() / abs(samples).max())


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_envelope_meter_shows_a_bad_sample(value):
    meter = blocks.EnvelopeMeter()
    meter.run([np.insert(np.ones((1, 500)), 3, value, axis=1)])
    assert meter.status() == {"envelope_ripple": 1}


@pytest.mark.parametrize("length", [0, 1, 65536, 150_000])
def test_sources(length, tmp_path):
    def drain(source):
        items = []
        while not source.done:
            items += source.produce()
        return joined(items)

    data = drain(blocks.RandomSource(length, seed=1))
    assert len(data) == length
    assert drain(blocks.RandomSource(length, seed=1)) == data
    (tmp_path / "data").write_bytes(data)
    with (tmp_path / "data").open("rb") as file:
        assert drain(blocks.FileSource(file)) == data
