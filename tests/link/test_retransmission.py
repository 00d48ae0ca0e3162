"""The sender's and the receiver's bookkeeping, with no block and no samples."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ce_blocks.air import payload
from ce_blocks.air.control import Report
from ce_blocks.air.payload import Segment
from ce_blocks.errors import LinkError
from ce_blocks.link._byte_ranges import ByteRanges
from ce_blocks.link._delivery import Delivery
from ce_blocks.link.retransmission import Reassembler, Sender


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 9)), max_size=12))
def test_byte_ranges_against_a_set(runs):
    ranges, plain = ByteRanges(), set()
    for start, length in runs:
        new = set(range(start, start + length)) - plain
        assert ranges.covers(start, start + length) == (not new)
        assert ranges.add(start, start + length) == len(new)
        plain |= new
        assert ranges.first_gap == min(set(range(60)) - plain)


def test_sender_stays_inside_the_window(monkeypatch):
    monkeypatch.setattr(payload, "WINDOW_BYTES", 250)
    sender = Sender()
    sender.write(bytes(1000))
    assert [sender.take(frame, 100) is not None for frame in range(4)] == [True, True, True, False]


def test_reassembler_refuses_a_wrong_stream():
    with pytest.raises(LinkError, match="digest"):
        Reassembler().add(Segment(0, bytes(20), last=True))
    with pytest.raises(LinkError, match="never came"):
        Reassembler().add(Segment(payload.WINDOW_BYTES + 1, b"x"))


def delivery_of(data, **options):
    delivery = Delivery(**options)
    delivery.sender.write(data)
    delivery.sender.close()
    return delivery


def test_a_lost_frame_goes_again_and_the_last_acknowledgement_finishes():
    delivery = delivery_of(b"abcd")  # with its digest, two bursts of 10 bytes
    first, _ = (delivery.take_reliably(None, capacity=10) for _ in range(2))
    report = Report().after(0, intact=False).after(1, intact=True)
    again = delivery.take_reliably(report, capacity=10)
    assert again == (2, first.segments, True, False)
    last = delivery.take_reliably(report.after(2, intact=True), capacity=10)
    assert (last.segments, last.finished) == ((), True)


def test_a_report_of_another_transfer_acknowledges_nothing():
    delivery = delivery_of(b"")
    delivery.take_reliably(None, capacity=100)
    turn = delivery.take_reliably(Report().after(0, intact=True, transfer=9), capacity=100)
    assert (turn.progress, turn.finished) == (False, False)


@pytest.mark.parametrize(("alone", "offset", "restarts"), [(True, 0, 1), (False, 10, 0)])
def test_only_an_array_that_runs_alone_starts_again_for_a_new_terminal(alone, offset, restarts):
    delivery = delivery_of(bytes(range(100)), alone=alone)
    transfer = delivery.transfer
    delivery.take_reliably(Report(boot=1), capacity=10)
    (segment,) = delivery.take_reliably(Report(boot=2), capacity=10).segments
    assert (segment.offset, segment.data[0], delivery.restarts) == (offset, offset, restarts)
    assert (delivery.transfer != transfer) == alone


def test_the_frame_limit_ends_a_stream_that_is_sent_once_and_fails_a_reliable_one():
    once = delivery_of(bytes(100), reliable=False)
    assert [once.take_once(capacity, max_frames=2).finished for capacity in (10, 0, 10)] == [False, False, True]
    reliable = delivery_of(bytes(100))
    reliable.take_reliably(None, capacity=10, max_frames=1)
    with pytest.raises(LinkError, match="limit of 1 frames"):
        reliable.take_reliably(None, capacity=10, max_frames=1)
