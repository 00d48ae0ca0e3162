"""What users stored with the release opens whole.

Commit d455ff3 wrote every file in that folder. The recordings are the ``rx`` of ``loopback --antennas 2 --calibration
none --payload-symbols 128 --snr-db 30 --record``, with the silence after the one burst cut off. ``profiles.json`` holds
what that commit read from ``simulator.toml``, and from each other profile where it differs.
"""

import json
import runpy
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

from ce_blocks import blocks, runtime
from ce_blocks.air.control import Report
from ce_blocks.flowgraphs import loopback
from ce_blocks.flowgraphs.job import Job
from ce_blocks.profiles import load_profile
from ce_blocks.profiles.calibration_file import read_coefficients
from ce_blocks.runtime import wire

STORED = Path(__file__).with_name("d455ff3")
PROFILES = json.loads((STORED / "profiles.json").read_text())


@pytest.mark.parametrize("pulse", ["hold", "shaped"])
def test_a_recording_decodes_to_its_payload(start, tmp_path, pulse):
    output, _ = start(f"decode {STORED / pulse}.sigmf-meta --output payload --json").communicate()
    assert json.loads(output)["complete"]
    assert (tmp_path / "payload").read_text() == "Recorded with the first release.\n"


def test_a_calibration_file_is_read_exactly_and_still_calibrates_its_array():
    changes = ["simulator.impairments.preset=typical", "link.calibration=none", "simulator.snr_db=30"]
    profile = load_profile("simulator", [*changes, f"link.calibration_file={STORED / 'calibration.json'}"])
    saved = json.loads((STORED / "calibration.json").read_text())["coefficients"]
    assert read_coefficients(profile).tolist() == [complex(*pair) for pair in saved]

    results = runtime.run(released_flowgraph("loopback")(profile, Job(frames=10))).results
    assert results["deframer"]["frames_intact"] == 10


@pytest.mark.parametrize("name", PROFILES)
def test_a_profile_means_what_it_meant(name):
    tables = load_profile(str(STORED / f"profiles/{name}.toml")).model_dump(mode="json")
    expected = PROFILES["simulator"] | PROFILES[name]
    for end in ("array", "terminal"):
        if f"{end}.driver" in expected:
            del expected[end]
    if expected["runtime.key_file"]:  # a path counts from the profile's folder
        expected["runtime.key_file"] = str(STORED / "profiles" / expected["runtime.key_file"])
    assert {key: reduce(dict.get, key.split("."), tables) for key in expected} == expected


def test_a_wire_message_is_read_and_written_byte_for_byte():
    parts = [bytes.fromhex(part) for part in json.loads((STORED / "wire.json").read_text())]
    message = wire.decode(parts)
    slot, estimate, selection, start, labels, end = message.items
    assert slot.report == Report(heard=1, newest=2, intact=3, noise=4, feedback=5, transfer=6, boot=7)
    assert estimate.h.tolist() == [1, 0.5j]
    assert selection == blocks.Selection(family="two-ring", size=16, ratio_code=9)
    assert start == blocks.BurstStart(time=7, frame=3, transfer=1)
    assert np.array_equal(labels, range(4))
    assert end == blocks.BurstEnd()
    assert [bytes(part) for part in wire.encode(*message)] == parts


def released_flowgraph(name):
    return runpy.run_path(str(STORED / f"flowgraphs/{name}.py"))["build"]


def test_a_copy_of_the_reciprocity_flowgraph_runs():
    graph = released_flowgraph("reciprocity")(load_profile("simulator"), Job(frames=10))
    assert runtime.run(graph).results["deframer"]["frames_received"] == 10


@pytest.mark.parametrize(("end", "block"), [("array", "framer"), ("terminal", "deframer")])
def test_a_copy_of_one_end_builds(end, block):
    graph = released_flowgraph(end)(load_profile("virtual"), Job())
    graph.check()
    assert graph.processes[block] == end


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("simulator", ["runtime.processes=1"]),
        ("simulator", ["simulator.latency_s=0.01"]),
        ("simulator", ["runtime.processes=3"]),
        ("b210", ["link.frequency_hz=915e6"]),
    ],
)
def test_a_copy_of_the_loopback_is_wired_as_the_shipped_one(name, changes):
    profile = load_profile(name, changes)
    copied = released_flowgraph("loopback")(profile, Job())
    shipped = loopback.build(profile, Job())
    assert (copied.processes, copied.links) == (shipped.processes, shipped.links)
