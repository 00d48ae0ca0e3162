"""Every parser of ours, on damaged and arbitrary input: it gives a value or a ValueError, and nothing else."""

import contextlib
import io
import json
import os

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ce_blocks import blocks
from ce_blocks.air.control import Header
from ce_blocks.air.layout import FrameLayout
from ce_blocks.air.sequences import PREAMBLE, bpsk
from ce_blocks.interop import pmt, streams, translation
from ce_blocks.profiles import Profile, load_profile
from ce_blocks.recordings.reader import opened
from ce_blocks.runtime import wire
from ce_blocks.simulator import open_channel

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 200))
seeded = settings(max_examples=EXAMPLES, derandomize=True, deadline=None, database=None)
refused = contextlib.suppress(ValueError)
H = np.array([1, 0.5j])
TAGS = [blocks.ChannelEstimate(H), blocks.Selection("psk", 4, 0), blocks.BurstStart(5, 0)]

scalars = st.none() | st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats() | st.text(max_size=5)
values = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
)


@st.composite
def damaged(draw, *originals):
    data = bytearray(draw(st.sampled_from(originals)))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        data[start : start + draw(st.sampled_from([0, 1, 1, 4, 10**6]))] = draw(st.binary(max_size=4))
    return bytes(data)


def saved(save):
    save(file := io.BytesIO())
    return file.getvalue()


@seeded
@given(damaged(wire.encode(0, [*TAGS, H])[0]), st.integers(0, 3))
def test_wire_header(head, parts):
    with refused:
        wire.decode([head, *[H.tobytes()] * parts])


@seeded
@given(st.sampled_from(TAGS[1:]), st.data())
def test_a_wire_tag_has_fields_of_its_own_types(tag, data):
    fields = vars(tag) | {data.draw(st.sampled_from(list(vars(tag)))): data.draw(values)}
    with refused:
        (decoded,) = wire.decode(
            [wire.encode(0, [])[0][:-2] + json.dumps([[type(tag).__name__, fields]]).encode()]
        ).items
        assert all(isinstance(value, type(getattr(tag, name))) for name, value in vars(decoded).items())


@seeded
@given(damaged(pmt.dumps(translation.to_messages(TAGS)[0]), pmt.dumps({"size": 8, "ratio": 0.1, "family": "qam"})))
def test_pmt(data):
    with refused:
        translation.from_message(pmt.loads(data))


@seeded
@given(st.sampled_from(["channel", "constellation", "noise_variance", "tx_time", "other"]), values)
def test_a_tag_with_any_value(key, value):
    with refused:
        translation.to_tags([(key, pmt.loads(pmt.dumps(value)))])


@seeded
@given(damaged(streams.pack(streams.Chunker(np.dtype("F"), 1).chunks([*TAGS, H, blocks.BurstEnd()])[0], 0, False)))
def test_tagged_stream(data):
    with refused:
        streams.to_items(streams.unpack(data, np.dtype("F"), 1, True, False)[0], False, 1e6)


@seeded
@given(st.builds(Header, *(st.integers(0, 2**width - 1) for width in Header.WIDTHS.values())), st.sampled_from([1, 4]))
def test_any_air_header_with_a_good_checksum(header, step):
    samples = np.repeat(np.pad(bpsk(np.concatenate([PREAMBLE, header.encode()])), (9, 5000), "edge"), step)
    synchroniser = blocks.Synchroniser(FrameLayout(samples_per_symbol=step))
    items = blocks.Deframer(reliable=False).run(blocks.MLDemapper().run(synchroniser.run([samples])))
    assert not any(isinstance(item, np.ndarray) and item.size for item in items)
    assert sum(synchroniser.status()[kind] for kind in ("bursts", "beacons", "unusable_bursts")) == 1


LOG = {"time_s": np.arange(6.0), "uplink": np.tile(H, (6, 1)), "downlink": np.tile(H, (6, 1)), "frame_s": 1.0}
FILES = {
    "csv": damaged(b"h1,h2\n1+2i,-0.5-1i\n3,0.25i\n", b"\xef\xbb\xbfre1;im1;re2;im2\r\n1;2;-0,5;-1\r\n"),
    "npy": damaged(saved(lambda file: np.save(file, [H]))),
    "npz": damaged(saved(lambda file: np.savez(file, **LOG))),
}


@seeded
@given(st.sampled_from(list(FILES)), st.data())
def test_channel_file(tmp_path_factory, suffix, data):
    (path := tmp_path_factory.getbasetemp() / f"fuzz.{suffix}").write_bytes(data.draw(FILES[suffix]))
    with refused:
        assert np.isfinite(open_channel(str(path), 2).vector(0)).all()


@seeded
@given(st.data())
def test_profile_with_any_value(data):
    tables = load_profile("b210").model_dump(
        exclude_none=True, exclude={"array": {"tx_endpoints", "rx_endpoints"}, "terminal": True}
    )
    table = data.draw(st.sampled_from([*tables.values(), tables["simulator"]["impairments"]]))
    table[data.draw(st.sampled_from(list(table)))] = data.draw(values)
    with refused:
        Profile.parse(tables)


@seeded
@given(
    st.sampled_from(["datatype", "offset", "num_channels", "dataset", "trailing_bytes", "sample_rate"]), values, values
)
def test_recording_with_any_value(tmp_path_factory, key, value, capture):
    meta = {"global": {"core:datatype": "ci8", f"core:{key}": value}, "captures": [{"core:header_bytes": capture or 0}]}
    (path := tmp_path_factory.getbasetemp() / "fuzz.sigmf-meta").write_text(json.dumps(meta))
    path.with_suffix(".sigmf-data").write_bytes(bytes(101))
    with refused, opened(str(path)) as source:
        assert sum(chunk.size for chunk in source.chunks()) == source.samples
