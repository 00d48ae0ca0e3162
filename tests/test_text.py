"""Whatever encoding one reader of text takes, they all take."""

import json
import shutil
from pathlib import Path

import pytest

from ce_blocks.profiles import load_profile
from ce_blocks.recordings.reader import opened
from ce_blocks.simulator.channel_csv import parse_csv

WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]
SAVED_AS = [
    *((encoding, "") for encoding in ["utf-8", "cp1252", *WIDE]),
    *((encoding, "\ufeff") for encoding in ["utf-8", *WIDE]),
]
LINE_ENDS = ["\n", "\r\n", "\r"]


@pytest.mark.parametrize("end", LINE_ENDS)
@pytest.mark.parametrize(("encoding", "mark"), SAVED_AS)
def test_a_profile_and_a_channel_table(tmp_path, encoding, mark, end):
    path = tmp_path / "saved.toml"
    path.write_bytes(f'{mark}[simulator]{end}latency_s =\xa0"5 µs"{end}\x1a'.encode(encoding))
    assert load_profile(str(path)).simulator.latency_s == 5e-6

    table = f"{mark}# at 20 °C{end}1+2i,\xa03-4i{end}\x1a".encode(encoding)
    assert parse_csv(table).tolist() == [[1 + 2j, 3 - 4j]]


@pytest.mark.parametrize(("encoding", "mark"), SAVED_AS)
def test_a_recording_whose_metadata_names_its_samples(tmp_path, encoding, mark):
    stored = Path(__file__).parent / "release/d455ff3"
    shutil.copy(stored / "hold.sigmf-data", tmp_path / "20\xa0°C.bin")
    meta = json.loads((stored / "hold.sigmf-meta").read_text())
    meta["global"]["core:dataset"] = "20\xa0°C.bin"
    (tmp_path / "saved.sigmf-meta").write_bytes((mark + json.dumps(meta, ensure_ascii=False)).encode(encoding))
    with opened(str(tmp_path / "saved.sigmf-meta")) as source:
        assert source.samples == 2100
