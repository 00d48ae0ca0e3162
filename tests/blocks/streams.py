"""Streams for the block tests to feed and compare."""

import itertools

import numpy as np

from ce_blocks import blocks
from ce_blocks.air.layout import FrameLayout
from ce_blocks.air.sequences import REFERENCE_POINTS

LAYOUT = FrameLayout(256, 4)
H = np.array([1.0, 0.4j])


def noise(seed, *shape):
    """Complex Gaussian, of unit power."""
    return np.random.default_rng(seed).normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]


def random_bytes(length):
    return np.random.default_rng(length).integers(0, 256, length, np.uint8)


def only(kind, items):
    return [item for item in items if isinstance(item, kind)]


def joined(items):
    return b"".join(array.tobytes() for array in only(np.ndarray, items))


def rechunk(items, sizes):
    """The same stream in chunks of ``sizes``, in turn. Each is wiped after use, as a reused buffer would be."""
    sizes = itertools.cycle(sizes)
    for item in items:
        if isinstance(item, blocks.Tag):
            yield item
            continue
        while item.shape[-1]:
            size = next(sizes)
            chunk, item = item[..., :size].copy(), item[..., size:]
            yield chunk
            chunk[...] = 0


def canonical(items):
    """A stream with its chunk boundaries removed, in a form that ``==`` compares bit for bit."""
    out = []
    for is_tag, group in itertools.groupby(items, lambda item: isinstance(item, blocks.Tag)):
        if is_tag:
            out += [(type(tag), [np.asarray(value).tobytes() for value in vars(tag).values()]) for tag in group]
        elif (array := np.concatenate(list(group), axis=-1)).size:
            out.append((array.dtype, array.shape, array.tobytes()))
    return out


def framed(chunks, layout=LAYOUT, size=16, h=H, **options):
    """A framer's output for the data in ``chunks``, sent once."""
    framer, out = blocks.Framer(layout, reliable=False, **options), []
    chunks, selection = iter(chunks), blocks.ConstellationSelector(size).select(h)
    for time in itertools.count(0, layout.frame_samples):
        for tag in (blocks.Slot(time), blocks.ChannelEstimate(h), selection):
            out += framer.work(tag)
        while framer.wanted() == ("data",):
            chunk = next(chunks, None)
            out += framer.end_of("data") if chunk is None else framer.work(chunk, "data")
        if framer.done:
            return out


def on_air(items, length):
    """The timed bursts in ``items`` as ``length`` samples of each antenna."""
    bursts = only(np.ndarray, items)
    samples = np.zeros((bursts[0].shape[0], length), complex)
    for start, burst in zip(only(blocks.BurstStart, items), bursts, strict=True):
        samples[:, start.time : start.time + burst.shape[1]] = burst
    return samples


def downlink(sent, layout=LAYOUT, h=H):
    """What the terminal hears of a framer's output, without noise."""
    items = blocks.PulseShaper(layout).run(blocks.PhasePrecoder(extra_points=REFERENCE_POINTS).run(sent))
    return h @ on_air(items, len(only(blocks.BurstStart, items)) * layout.frame_samples)


def uplink(frames, h=H):
    """What the array hears of a terminal that has received frame 5, without noise."""
    items = blocks.UplinkSender(LAYOUT).run([blocks.Verdict(5, True), blocks.Tick((frames - 6) * LAYOUT.frame_samples)])
    return h[:, None] * on_air(items, frames * LAYOUT.frame_samples)
