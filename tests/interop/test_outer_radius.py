"""Precoder, channel and demapper with nothing else: how the demapper learns the scale of its symbols."""

import numpy as np
import pytest
import zmq

from ce_blocks import ConstellationSelector, annulus, design
from ce_blocks.blocks import ChannelEstimate
from ce_blocks.interop import streams
from ce_blocks.interop.standalone import ScaledDemapper, SteeredPrecoder
from ce_blocks.maths import FAMILIES

POWER = 2.0
CHANNELS = np.array([[3, 0.75j], [-0.01j, 0.015], [0.5, 0.5]], np.complex64)
STARTS = [0, 1001, 9000]
LABELS = np.random.default_rng(0).integers(16, size=12_000).astype(np.uint8)
IN_FORCE = np.searchsorted(STARTS, np.arange(LABELS.size), side="right") - 1
PATHS = CHANNELS[IN_FORCE]
RADII = np.array([annulus(h, POWER)[1] for h in CHANNELS])[IN_FORCE, np.newaxis]

# What lies between the two blocks, the user's own tags, and the demapper's settings.
FLOWGRAPHS = {
    "only channel tags": (PATHS, [], {}),
    "it divides by R itself": (PATHS / RADII, [], {}),
    "a gain, and the setting": (5 * PATHS / RADII, [], {"outer_radius": 5}),
    "a gain, and a tag": (5 * PATHS / RADII, [(0, "outer_radius", 5.0)], {}),
}


def pairs(values):
    return [(float(value.real), float(value.imag)) for value in values]


def native_job(paths, tags, settings, labels=LABELS):
    channel_tags = [(start, "channel", pairs(h)) for start, h in zip(STARTS, CHANNELS, strict=True)]
    return {
        "labels": labels.tolist(),
        "tags": channel_tags + tags,
        "paths": [pairs(gains) for gains in paths.T],
        "power": POWER,
        "demapper": settings,
    }


@pytest.mark.parametrize("flowgraph", FLOWGRAPHS)
def test_the_gnuradio_blocks_return_every_label(native, flowgraph):
    assert native("unframed", native_job(*FLOWGRAPHS[flowgraph])).answer() == LABELS.tolist()


def test_a_constellation_tag_switches_both_gnuradio_blocks_at_its_sample(native):
    psk = {"size": 8, "family": "psk"}
    labels = LABELS % 8
    job = native_job(
        PATHS, tags=[(777, "constellation", psk), (1001, "constellation", psk)], settings={}, labels=labels
    )
    assert native("unframed", job).answer() == labels.tolist()


@pytest.mark.parametrize("flowgraph", FLOWGRAPHS)
def test_the_programs_return_every_label(block, socket, flowgraph):
    paths, own_tags, settings = FLOWGRAPHS[flowgraph]
    block(f"precoder --in @labels,tags --out @x,tags --set antennas=2 --set power={POWER}")
    block("demapper --in @y,tags --out @out" + "".join(f" --set {key}={value}" for key, value in settings.items()))
    tags = [(start, ("channel", h)) for start, h in zip(STARTS, CHANNELS, strict=True)]
    tags += [(start, (key, value)) for start, key, value in own_tags]
    socket(zmq.PUSH, "labels").send(streams.pack(streams.Chunk(LABELS[:, None], tags), offset=0, swap_c32=False))
    antennas = socket(zmq.PULL, "x")
    terminal = socket(zmq.PUSH, "y")
    sink = socket(zmq.PULL, "out")
    decided = b""
    while len(decided) < LABELS.size:
        sent, offset = streams.unpack(antennas.recv(), np.dtype(np.complex64), width=2, tagged=True, swap_c32=False)
        end = offset + len(sent.values)
        heard = (sent.values * paths[offset:end]).sum(axis=1, keepdims=True).astype(np.complex64)
        terminal.send(streams.pack(streams.Chunk(heard, sent.tags), offset, swap_c32=False))
        while len(decided) < end:
            decided += sink.recv()
    assert decided == LABELS.tobytes()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("divided", [False, True])
@pytest.mark.parametrize("outer", [1e-5, 1 / 3, 0.9, 1.1, 3, 1e5])
def test_the_scale_is_found_in_noise_after_silence_and_in_small_pieces(family, divided, outer):
    h = np.array([1, 1j]) * outer / 2**0.5
    precoder = SteeredPrecoder(antennas=2, selector=ConstellationSelector(16, family))
    *tags, x = precoder.run([ChannelEstimate(h), LABELS[:2000]])
    noise = np.random.default_rng(1).normal(scale=0.01, size=(2000, 2)) @ [1, 1j]
    symbols = h @ x / outer + noise
    if not divided:
        symbols *= outer
    silence = np.zeros(5000, np.complex64)
    *_, decided = ScaledDemapper(design(16, 0)).run([*tags, silence, symbols])
    np.testing.assert_array_equal(decided, LABELS[:2000])
    pieces = ScaledDemapper(design(16, 0)).run([*tags, *np.split(symbols[:200], 25)])
    np.testing.assert_array_equal(np.concatenate(pieces[len(tags) :]), LABELS[:200])
