"""Both directions against the real GNU Radio."""

import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import zmq

import ce_blocks
from ce_blocks import ConstellationSelector, design, modulate
from ce_blocks.experiments.designs import gnuradio_points
from ce_blocks.radios.zeromq import ZmqRadio

ROOT = Path(__file__).parents[2]
EXAMPLES = {"ce_link": 16, "ce_exported": 16, "ce_bursts": 256}
H = np.array([1, 0.25j])
OTHER = np.array([-0.5j, 0.75])
LABELS = np.random.default_rng(0).integers(8, size=20_000)
PATTERNS = [("push", "pull"), ("pub", "sub"), ("rep", "req")]


def pairs(values):
    return [(value.real, value.imag) for value in values]


def sent(h, labels, size=16, family="two-ring"):
    return modulate(h, ConstellationSelector(size, family).select(h).constellation, labels)


@pytest.mark.parametrize(("tagged", "sockets"), [(False, 2), (True, 1)])
@pytest.mark.parametrize(("sink", "source"), PATTERNS)
def test_streams(start, gnuradio, sink, source, tagged, sockets):
    labels = f"ipc://{start.scratch}/labels"
    key = "ce" if sink == "pub" else ""
    outs = [f"ipc://{start.scratch}/x{m}" for m in range(sockets)]
    tags = [(0, "tx_sob", True), (0, "tx_time", (7, 0.25)), (5000, "mine", "kept"), (19_999, "tx_eob", True)]
    tags += [(9001, "channel", pairs(OTHER)), (12_345, "constellation", {"size": 8, "family": "psk"})]
    job = {"labels": LABELS.tolist(), "tags": tags, "tagged": tagged, "sink": sink, "source": source, "key": key}
    peer = gnuradio("streams", job | {"out": labels, "in": outs, "width": 2 // sockets})
    assert peer.stdout.readline() == "ready\n"
    options = ",tags" if tagged else ""
    if key:
        options += f",key={key}"
    line = f"block precoder --set antennas=2 --set channel=1,0.25j --in {labels},{source}{options}"
    process = start(line + "".join(f" --out {out},{sink}{options}" for out in outs))
    assert any(b"waiting" in line for line in process.stderr)  # so that a SUB has subscribed
    result = peer.answer()
    got = np.hstack([(np.array(values) @ [1, 1j]).reshape(LABELS.size, -1) for values in result["values"]]).T
    switched = [sent(H, LABELS[:9001]), sent(OTHER, LABELS[9001:12_345]), sent(OTHER, LABELS[12_345:], 8, "psk")]
    np.testing.assert_array_equal(got, np.hstack(switched) if tagged else sent(H, LABELS))
    if tagged:
        expected = [[0, "tx_sob", "#t"], [0, "tx_time", "{7 0.25}"], [5000, "mine", "kept"], [19_999, "tx_eob", "#t"]]
        assert all(tag in result["tags"] for tag in expected)
        assert [offset for offset, name, _ in result["tags"] if name == "constellation"] == [0, 9001, 12_345]


@pytest.mark.parametrize(("sink", "source"), PATTERNS)
def test_messages(start, gnuradio, sink, source):
    channel, choice = (f"ipc://{start.scratch}/{name}" for name in ("h", "choice"))
    start(f"block selector --in {channel},{source} --out {choice},{sink}")
    job = {"channel": pairs(H), "sink": sink, "source": source, "out": channel, "in": choice}
    result = gnuradio("messages", job).answer()
    assert (result["pdu"], result["size"], result["ratio_code"]) == (True, 16, 614)
    assert (np.array(result["channel"]) @ [1, 1j]).tolist() == H.tolist()
    np.testing.assert_allclose(np.array(result["points"]) @ [1, 1j], design(16, 0.6).points, atol=1e-7)


def test_the_virtual_radio_works_with_stock_blocks(start, gnuradio):
    tx, rx = (f"ipc://{start.scratch}/{name}" for name in ("tx", "rx"))
    gnuradio("radio", {"in": tx, "out": rx})
    radio = ZmqRadio([tx], [rx])
    burst = np.arange(100_000, dtype=np.complex64)
    heard = []
    radio.open()
    radio.transmit(30, burst)
    for _ in range(6000):
        if (samples := radio.receive()) is not None:
            heard.append(samples[0])
        elif sum(map(len, heard)) < 100_030:
            zmq.select(radio.alarms(), [], [], 0.01)
    radio.close()
    assert np.array_equal(np.concatenate(heard), np.pad(burst / 2, (30, 0)))


def run_as_a_user(command, folder, home):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    environment |= {"HOME": str(home), "PATH": "/usr/bin:/bin"}
    subprocess.run(command, cwd=folder, env=environment, check=True, timeout=300)


@pytest.fixture(scope="module")
def home(tmp_path_factory, system_python):
    """A home folder with the blocks installed and the examples compiled."""
    home = tmp_path_factory.mktemp("home")
    install = [system_python, "-m", "ce_blocks", "install-gnuradio", "--json"]
    printed = subprocess.check_output(install, cwd=home, env=os.environ | {"HOME": str(home), "PYTHONPATH": str(ROOT)})
    examples = [f"{json.loads(printed)['folder']}/{name}.grc" for name in EXAMPLES]
    run_as_a_user(["grcc", "-o", ".", *examples], folder=home, home=home)
    return home


@pytest.mark.slow
@pytest.mark.parametrize(("name", "values"), EXAMPLES.items())
def test_the_examples_compile_and_run(tmp_path, home, name, values):
    run_as_a_user([home / f"{name}.py"], folder=tmp_path, home=home)
    assert (tmp_path / "received.bin").read_bytes() == (tmp_path / "sent.bin").read_bytes()
    assert len(set((tmp_path / "sent.bin").read_bytes())) == values


def test_the_manuals_python_example_prints_what_it_says(warm_system_python):
    manual = ROOT / "docs/interop.md"
    (example,) = re.findall(r"```python\n(.*?)```", manual.read_text(), re.DOTALL)
    printed = warm_system_python.output(["-c", example], cwd=ROOT)
    assert printed.splitlines() == re.findall(r"^print.*  # (.*)", example, re.MULTILINE)


def test_the_example_has_the_points_that_design_exports():
    example = Path(ce_blocks.__file__).parent / "interop/grc/ce_exported.grc"
    assert gnuradio_points(design(16, 0.6)) in example.read_text()


def test_the_native_demapper_goes_on_past_a_bad_sample(native):
    assert native("not_finite", {}).answer() == 50_002
