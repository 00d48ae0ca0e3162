import numpy as np
import pytest

from ce_blocks.radios import RadioSource, _pace

RATE_HZ = 100_000
SAMPLES = np.arange(200_000, dtype=np.complex64).reshape(2, -1)


class EagerRadio:
    """It has all of its samples at once."""

    def __init__(self):
        self.chunks = np.array_split(SAMPLES, [70, 30_000, 30_001], axis=1)

    def receive(self):
        return self.chunks.pop(0) if self.chunks else None

    def alarms(self):
        return []

    @property
    def ended(self):
        return not self.chunks


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(_pace, "monotonic", lambda: now[0])
    return now


def given_now(source):
    """Everything that the source gives while the clock stands still."""
    return [chunk for _ in range(10) if not source.done for chunk in source.produce()]


def count(chunks):
    return sum(chunk.shape[1] for chunk in chunks)


@pytest.mark.parametrize("limit", [None, 45_678])
def test_every_sample_comes_in_order_and_none_before_its_time(clock, limit):
    source = RadioSource(EagerRadio(), limit=limit, pace_hz=RATE_HZ)
    chunks = []
    while not source.done:
        chunks += given_now(source)
        assert (clock[0] - 0.01) * RATE_HZ <= count(chunks) <= clock[0] * RATE_HZ + 1e-6
        clock[0] += 0.002
    assert np.array_equal(np.hstack(chunks), SAMPLES[:, :limit])


def test_time_that_was_lost_is_not_made_up(clock):
    source = RadioSource(EagerRadio(), pace_hz=RATE_HZ)
    assert given_now(source) == []
    clock[0] += 10
    assert 0 < count(given_now(source)) <= 0.05 * RATE_HZ


def test_the_runtime_is_told_to_keep_asking_only_while_samples_wait(clock):
    source = RadioSource(EagerRadio(), pace_hz=RATE_HZ)
    source.produce()
    assert source.alarms() is None
    clock[0] += 0.001
    assert count(source.produce()) == 70
    assert source.alarms() == []


def test_a_pace_of_zero_is_refused():
    with pytest.raises(ValueError, match="pace_hz"):
        RadioSource(EagerRadio(), pace_hz=0)
