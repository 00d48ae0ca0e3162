"""Every block gives the same output, bit for bit, however its input is cut."""

import io

import numpy as np
import pytest

from ce_blocks import blocks
from ce_blocks.air.sequences import REFERENCE_POINTS

from .streams import LAYOUT, canonical, downlink, framed, noise, random_bytes, rechunk, uplink

DATA = random_bytes(200)
pytestmark = pytest.mark.parametrize("sizes", [[1], [0, 7, 64, 3], [255, 1], [1000, 4099]], ids=str)


def noisy(samples):
    return [samples + 0.1 * noise(0, *samples.shape)]


def precoder():
    return blocks.PhasePrecoder(extra_points=REFERENCE_POINTS)


def synchronised():
    return blocks.Synchroniser(LAYOUT).run(noisy(downlink(framed([DATA]))))


CASES = {
    "uplink receiver": (lambda: blocks.UplinkReceiver(2, LAYOUT), lambda: noisy(uplink(6)[:, 3000:9000])),
    "estimator": (lambda: blocks.ChannelEstimator(3), lambda: [noise(1, 3, 700)]),
    "precoder": (precoder, lambda: framed([DATA])),
    "pulse": (lambda: blocks.PulseShaper(LAYOUT), lambda: precoder().run(framed([DATA]))),
    "envelope": (blocks.EnvelopeMeter, lambda: [noise(2, 2, 999)]),
    "synchroniser": (lambda: blocks.Synchroniser(LAYOUT), lambda: noisy(np.pad(downlink(framed([DATA])), (1530, 0)))),
    "demapper": (blocks.MLDemapper, synchronised),
    "deframer": (blocks.Deframer, lambda: blocks.MLDemapper().run(synchronised())),
}


@pytest.mark.parametrize("name", CASES)
def test_one_input(name, sizes):
    make, make_input = CASES[name]
    whole, pieces, items = make(), make(), make_input()
    expected = canonical(whole.run(items))
    assert expected or name == "envelope"
    assert canonical(pieces.run(rechunk(items, sizes))) == expected
    assert pieces.result() == whole.result()


def test_selector(sizes):
    channels, selector = noise(3, 300, 2), blocks.ConstellationSelector()
    rows = (chunk.T for chunk in rechunk([channels.T], sizes))
    assert canonical(selector.run(rows)) == canonical(selector.run([channels]))


@pytest.mark.parametrize("length", [0, 101, 117, 234, 1000])
def test_framer(length, sizes):
    data = random_bytes(length)
    assert canonical(framed(rechunk([data], sizes))) == canonical(framed([data]))


def test_error_counter(sizes):
    streams = {"sent": framed([DATA]), "symbols": synchronised(), "labels": blocks.MLDemapper().run(synchronised())}
    whole, pieces = blocks.ErrorCounter(), blocks.ErrorCounter()
    for port, other in zip(streams, reversed(streams), strict=True):
        for item in streams[port]:
            whole.work(item, port)
        for item in rechunk(streams[other], sizes):
            pieces.work(item, other)
    assert whole.result()["symbols"]
    assert pieces.result() == whole.result()


def test_file_sink(sizes):
    file = io.BytesIO()
    blocks.FileSink(file).run(rechunk([blocks.Tick(0), DATA], sizes))
    assert file.getvalue() == DATA.tobytes()
