"""A burst that is given in parts is one burst to the device, and is ended whatever becomes of its parts."""

import threading
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from ce_blocks.radios.hardware.streams import Transmitter, _Part

PART = np.ones((1, 100), np.complex64)
ENDING_ZERO = (1, None, True)


class Device:
    """It notes the length, the tick and the end flag of each write. A write from ``late_from`` on takes a long time."""

    name = "fake"
    channels = (0,)
    settings = SimpleNamespace(timestamps=True)

    def __init__(self, must_be_fed=False, late_from=None):
        self._model = SimpleNamespace(must_be_fed=must_be_fed)
        self.receiver = SimpleNamespace(device=self, newest=0)
        self.late_from = late_from
        self.writes = []
        self.polls = threading.Semaphore(0)
        self.events = Counter()
        self.transmitter = Transmitter(self.receiver, self.events, wake=lambda: None)

    def write(self, samples, tick, end_burst):
        self.writes.append((samples.shape[1], tick, end_burst))
        if tick is not None and tick == self.late_from:
            self.receiver.newest = tick + samples.shape[1] + 1
        return samples.shape[1]

    def tx_events(self):
        self.polls.release()
        return []

    def put(self, *entries):
        for entry in entries:
            self.transmitter.queue.put(entry)

    def wait_for_polls(self, count):
        for _ in range(count):
            assert self.polls.acquire(timeout=30)

    def run(self, *entries):
        self.put(*entries, None)
        if not self.transmitter.is_alive():
            self.transmitter.start()
        self.transmitter.join(30)
        assert self.transmitter.failure is None
        return self.writes


def burst(tick):
    return _Part(tick, PART), _Part(tick + 100, PART), (tick + 200, PART)


def written(tick):
    return [(100, tick, False), (100, tick + 100, False), (100, tick + 200, True)]


def test_every_part_has_its_time_and_only_the_last_ends_the_burst():
    assert Device().run(*burst(1000), *burst(2000)) == written(1000) + written(2000)


def test_a_late_head_takes_its_parts_with_it_although_they_are_in_time():
    device = Device()
    device.receiver.newest = 1050
    assert device.run(*burst(1000), *burst(2000)) == written(2000)
    assert device.events == {"late": 1}


def test_a_late_part_ends_its_burst():
    device = Device(late_from=1000)
    assert device.run(*burst(1000), *burst(2000)) == [(100, 1000, False), ENDING_ZERO, *written(2000)]
    assert device.events == {"late": 1}


def test_a_burst_that_runs_dry_is_ended_without_waiting_for_its_next_part():
    device = Device(late_from=1000)
    head, *rest = burst(1000)
    device.put(head)
    device.transmitter.start()
    device.wait_for_polls(2)
    assert device.writes == [(100, 1000, False), ENDING_ZERO]
    assert device.run(*rest, *burst(2000))[2:] == written(2000)
    assert device.events == {"late": 1}


def test_a_device_that_must_be_fed_gets_no_zero_inside_a_burst():
    device = Device(must_be_fed=True)
    head, *rest = burst(1000)
    device.put(head)
    device.transmitter.start()
    device.wait_for_polls(15)  # longer than it goes unfed between bursts
    assert device.run(*rest)[1:4] == written(1000)


def test_a_stream_that_ends_inside_a_burst_ends_the_burst():
    assert Device().run(_Part(1000, PART)) == [(100, 1000, False), ENDING_ZERO]


@pytest.mark.parametrize("driver", ["soapy", "uhd"])
@pytest.mark.parametrize("held_up_in", [0, *(pytest.param(number, marks=pytest.mark.slow) for number in (1, 2, 3, 4))])
def test_parts_through_the_drivers(bench, driver, held_up_in):
    """The host is held up while it writes the burst numbered ``held_up_in``, which makes that one late. 0 is none."""
    device = f"channels=2,stall_in_burst={held_up_in},stall_s=0.3"
    bench.profile(driver, [device], link="antennas = 2", array_keys="channels = [0, 1]\ntx_rx_delay = 0")
    seen = bench.scenario("bursts_in_parts")
    assert seen["in_parts"] + seen["next"] == pytest.approx([1] * 8, abs=0.05)
    assert seen["late_rest"] < 0.1
    assert {"late", "underflow"} <= seen["events"].keys()
