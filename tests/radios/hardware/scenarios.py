"""Uses of one radio alone, which the tests run in the Python that has the drivers' bindings.

python scenarios.py FUNCTION END [table.key=value ...]
"""

import json
import multiprocessing
import sys
import time
from collections import Counter
from contextlib import closing, contextmanager

import numpy as np

from ce_blocks.errors import LinkError
from ce_blocks.profiles import load_profile
from ce_blocks.profiles.radios import one_radio
from ce_blocks.radios.hardware.bring_up import bring_up, open_device

PATTERN = np.repeat(np.random.default_rng(0).choice([-1, 1], 1024), 4).astype(np.complex64)
LEAD_S = 0.06
ATTEMPTS = 20
"""A busy host makes some bursts late, and they are sent again."""


class Ear:
    """An open radio, and how far it has received."""

    def __init__(self, radio, rate_hz):
        self.radio, self.rate_hz, self.time = radio, rate_hz, 0

    def listen(self, count, keep=True):
        stop, chunks = self.time + count, []
        while self.time < stop:
            if (samples := self.radio.receive()) is None:
                time.sleep(0.001)
                continue
            self.time += samples.shape[1]
            chunks += [samples] if keep else []
        return np.hstack(chunks) if keep else None

    def echo(self, burst, lead_s=LEAD_S):
        """What is received from 2000 samples before ``burst`` is sent until 2000 after it. A late one is sent again."""
        lead = round(lead_s * self.rate_hz)
        for _ in range(ATTEMPTS):
            before = self.events
            self.radio.transmit(self.time + lead, burst)
            heard = self.listen(lead + burst.shape[1] + 2000)
            if not self.events_since(before):
                return heard[:, lead - 2000 : lead + burst.shape[1] + 2000]
        raise AssertionError(f"no burst went out without a fault: {self.events}")

    def events_since(self, before):
        """The new events, with those of every burst that should have been heard by now.

        A thread counts a burst's events, and it may be behind. It has counted them once it takes the next entry.
        """
        self.radio.silent_until(self.time)
        while not all(transmitter.queue.empty() for transmitter in self.radio._transmitters):
            self.listen(1, keep=False)
        return Counter(self.events) - Counter(before)

    @property
    def events(self):
        return self.radio.status()["events"]


@contextmanager
def opened(profile, end):
    with closing(one_radio(profile, end)) as radio:
        radio.open()
        yield Ear(radio, profile.link.sample_rate_hz)


def arrival(heard):
    return int(np.abs(np.correlate(heard, PATTERN)).argmax()) - 2000


def from_one_antenna(antenna):
    burst = np.zeros((2, PATTERN.size), np.complex64)
    burst[antenna] = 0.7 * PATTERN
    return burst


def notes(profile, end):
    """What bring-up says of each step, and its ``error`` if it stops."""
    said = {}
    with closing(one_radio(profile, end, said.__setitem__)) as radio:
        try:
            radio.open()
        except LinkError as error:
            said["error"] = str(error)
    return said


def prepare_and_open(profile, end):
    errors = []
    with closing(one_radio(profile, end)) as radio:
        for step in (radio.prepare, radio.open):
            try:
                step()
            except LinkError as error:
                errors.append(str(error))
    return errors


def tunings(profile, end):
    said = {mhz: notes(profile.with_link(frequency_hz=1e6 * mhz), end) for mhz in (868, 2412, 2437, 5745)}
    return {mhz: steps.get("error") or steps["tuning"] for mhz, steps in said.items()}


def listen(profile, end):
    with opened(profile, end) as ear:
        ear.listen(round(0.1 * ear.rate_hz), keep=False)
        return ear.events


def delay_after_a_while(profile, end):
    with opened(profile, end) as ear:
        ear.listen(2_000_000, keep=False)
        return arrival(ear.echo(from_one_antenna(0), lead_s=0.15)[0])


def skew_after_a_pause(profile, end):
    with opened(profile, end) as ear:
        ear.listen(round(0.15 * ear.rate_hz), keep=False)
        first, second = (arrival(ear.echo(from_one_antenna(antenna))[antenna]) for antenna in (0, 1))
        return {"skew": second - first, "underflow": ear.events["underflow"]}


def dc_after_a_burst(profile, end):
    """The burst ends in a run of equal symbols, as a real one may."""
    with opened(profile, end) as ear:
        heard = ear.echo(np.tile(0.7 * np.append(PATTERN, np.ones(400, np.complex64)), (2, 1)))
        return float(np.abs(heard[:, -1800:].mean(axis=1)).max())


def open_both_at_once(profile, _):
    """How many devices each end's process found. The terminal's starts while the array's is opening."""
    found = {end: multiprocessing.Value("i", 0) for end in ("array", "terminal")}

    def find(end):
        settings = getattr(profile, end)
        open_device(settings.devices[0], settings).close()
        found[end].value += 1

    processes = [multiprocessing.get_context("fork").Process(target=find, args=(end,)) for end in found]
    for process in processes:
        process.start()
        time.sleep(0.6)
    for process in processes:
        process.join()
    return {end: count.value for end, count in found.items()}


def a_late_burst_and_the_next(profile, end):
    """As when the host is held up after it has judged a burst to be in time. The two bursts do not overlap."""
    settings, link = getattr(profile, end), profile.link
    device = open_device(settings.devices[0], settings)
    bring_up([device], link.frequency_hz, link.sample_rate_hz, lambda step, text: None)
    burst = np.full((len(settings.channels), 20_000), 0.1, np.complex64)
    first = device.now() - 10_000
    for tick in (first, first + 20_100):
        done = 0
        while done < burst.shape[1]:
            done += device.write(burst[:, done:], tick + done, end_burst=True)
    events = device.tx_events()
    device.close()
    return events


def bursts_in_parts(profile, end):
    """A burst in parts, one whose rest comes too late, another in parts, and one that is left open.

    The figures are how strongly the pattern is heard, beside a burst that was sent whole.
    """
    burst = from_one_antenna(0)
    with opened(profile, end) as ear:
        radio = ear.radio
        transmit = radio.transmit
        lead = round(LEAD_S * ear.rate_hz)
        whole = ear.echo(burst)[0]
        first = 2000 + arrival(whole)

        def by_quarter(heard):
            return np.abs((heard[first : first + PATTERN.size] * PATTERN).reshape(4, -1).sum(axis=1))

        def in_parts(start, samples):
            radio._transmit_part(start, samples[:, :1024])
            radio._transmit_part(start + 1024, samples[:, 1024:2500])
            transmit(start + 2500, samples[:, 2500:])

        def with_a_late_rest():
            """Only an attempt whose head was heard counts, as a late head leaves no burst open."""
            for _ in range(ATTEMPTS):
                before = ear.events
                start = ear.time + lead
                radio._transmit_part(start, burst)
                heard = ear.listen(lead + 2 * PATTERN.size)
                transmit(start + PATTERN.size, np.tile(burst, 12))  # most of it would still be in time
                heard = np.hstack([heard, ear.listen(12 * PATTERN.size)])[0, lead - 2000 :]
                events = ear.events_since(before)
                if np.all(by_quarter(heard) > 0.9 * by_quarter(whole)):
                    matches = np.abs(np.correlate(heard[first + PATTERN.size :], PATTERN))
                    return {"late_rest": float(matches.max() / by_quarter(whole).sum()), "events": events}
            raise AssertionError(f"no head was heard: {ear.events}")

        radio.transmit = in_parts
        seen = {"in_parts": (by_quarter(ear.echo(burst)[0]) / by_quarter(whole)).tolist()}
        seen |= with_a_late_rest()
        seen["next"] = (by_quarter(ear.echo(burst)[0]) / by_quarter(whole)).tolist()
        radio._transmit_part(ear.time + 2 * lead, burst)
        ear.listen(lead // 2)
        return seen


if __name__ == "__main__":
    name, end, *changes = sys.argv[1:]
    print(json.dumps(globals()[name](load_profile("p.toml", changes), end)))
